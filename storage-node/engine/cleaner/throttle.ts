// Holds writers to the pace of a cleaning pass. Without it, a writer that never pauses makes obsolete entries faster
// than the cleaner removes them, and the log grows without bound.
import { sleep } from '../../../runtime/clock.js';
import type { StoreParts } from '../store-parts.js';
import { type FileUse, sum } from './choose-files.js';

/** In the course of a pass the log may grow by this share of what the pass gives back, so each pass gains ground. */
const GROWTH_SHARE = 0.75;
const POLL_MS = 2;
/** A cleaner that makes no headway slows writers, but does not stop them. */
const MAX_WAIT_MS = 1000;

interface Pass {
  readonly victims: ReadonlySet<number>;
  readonly appendedBytes: number;
  readonly liveBytes: number;
  readonly obsoleteBytes: number;
  /** The growth that needs no progress to pay for it. */
  readonly spareBytes: number;
}

export class Throttle {
  private pass: Pass | undefined;

  constructor(private readonly parts: StoreParts) {}

  start(victims: ReadonlySet<number>, files: readonly FileUse[]): void {
    const { log, settings } = this.parts;
    const chosen = files.filter(({ number }) => victims.has(number));
    const allowedBytes = (sum(files, 'liveBytes') * 100) / Math.max(1, settings.current.cleanerMinUtilizationPercent);
    this.pass = {
      victims,
      appendedBytes: log.appendedBytes,
      liveBytes: this.liveBytesIn(victims),
      obsoleteBytes: sum(chosen, 'bytes') - sum(chosen, 'liveBytes'),
      spareBytes: Math.max(settings.current.logFileBytes, allowedBytes - sum(files, 'bytes')),
    };
  }

  stop(): void {
    this.pass = undefined;
  }

  async wait(): Promise<void> {
    for (let waitedMs = 0; waitedMs < MAX_WAIT_MS && this.isBehind(); waitedMs += POLL_MS) {
      await sleep(this.parts.clock, POLL_MS);
    }
  }

  private isBehind(): boolean {
    const { pass } = this;
    const { backgroundReadLimit, backgroundWriteLimit } = this.parts.settings.current;
    // Whoever limits background work has chosen to put writers first.
    if (!pass || backgroundReadLimit > 0 || backgroundWriteLimit > 0) return false;
    const doneBytes = pass.liveBytes - this.liveBytesIn(pass.victims);
    const progress = pass.liveBytes === 0 ? 1 : doneBytes / pass.liveBytes;
    const grownBytes = this.parts.log.appendedBytes - pass.appendedBytes - doneBytes;
    return grownBytes > pass.spareBytes + pass.obsoleteBytes * GROWTH_SHARE * progress;
  }

  private liveBytesIn(files: ReadonlySet<number>): number {
    let bytes = 0;
    for (const { usage } of this.parts.forest.trees.values()) {
      for (const file of usage.fileNumbers()) if (files.has(file)) bytes += usage.bytesIn(file);
    }
    return bytes;
  }
}
