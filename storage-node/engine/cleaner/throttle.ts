// Holds writers to the pace of a cleaning pass. Without it, a writer that never pauses makes obsolete entries faster
// than the cleaner removes them, and the log grows without bound.
import { sleep } from '../../../runtime/clock.js';
import type { StoreParts } from '../store-parts.js';
import { type FileUse, sum } from './choose-files.js';

/** In the course of a pass the log may grow by this share of what the pass gives back, so each pass gains ground. */
const GROWTH_SHARE = 0.75;
/** Looking through a leaf takes about as long as copying this many bytes of records. */
const LEAF_WORK_BYTES = 1024;
const LOOK_EVERY_BYTES = 64 * 1024;
const POLL_MS = 2;
/** A cleaner that makes no headway slows writers, but does not stop them. */
const MAX_WAIT_MS = 250;

interface Pass {
  readonly appendedBytes: number;
  readonly obsoleteBytes: number;
  /** The growth that needs no progress to pay for it. */
  readonly spareBytes: number;
  /** The work that it has to do, and has done. */
  readonly totalWorkBytes: number;
  workBytes: number;
  copiedBytes: number;
}

export class Throttle {
  private pass: Pass | undefined;
  private lookedAtBytes = 0;
  private waiting: Promise<void> | undefined;

  constructor(private readonly parts: StoreParts) {}

  start(victims: ReadonlySet<number>, files: readonly FileUse[]): void {
    const { log, settings, forest } = this.parts;
    const chosen = files.filter(({ number }) => victims.has(number));
    const allowedBytes = (sum(files, 'liveBytes') * 100) / Math.max(1, settings.current.cleanerMinUtilizationPercent);
    const walked = [...forest.trees.values()].filter(({ usage }) => usage.isInAny(victims));
    const leaves = walked.reduce((total, { counts }) => total + counts.leaves, 0);
    this.pass = {
      appendedBytes: log.appendedBytes,
      obsoleteBytes: sum(chosen, 'bytes') - sum(chosen, 'liveBytes'),
      spareBytes: Math.max(settings.current.logFileBytes, allowedBytes - sum(files, 'bytes')),
      totalWorkBytes: sum(chosen, 'liveBytes') + leaves * LEAF_WORK_BYTES,
      workBytes: 0,
      copiedBytes: 0,
    };
  }

  noteLeaf(): void {
    if (this.pass) this.pass.workBytes += LEAF_WORK_BYTES;
  }

  noteCopied(bytes: number): void {
    if (!this.pass) return;
    this.pass.workBytes += bytes;
    this.pass.copiedBytes += bytes;
  }

  /** Only the checkpoint is left. Records that were replaced meanwhile needed no copying, so this may come early. */
  noteEvacuated(): void {
    if (this.pass) this.pass.workBytes = this.pass.totalWorkBytes;
  }

  stop(): void {
    this.pass = undefined;
  }

  /** What every writer is to await before it appends more, if anything. It never rejects. */
  pause(): Promise<void> | undefined {
    if (this.waiting || this.parts.log.appendedBytes - this.lookedAtBytes < LOOK_EVERY_BYTES) return this.waiting;
    this.lookedAtBytes = this.parts.log.appendedBytes;
    if (this.isBehind()) this.waiting = this.wait();
    return this.waiting;
  }

  private async wait(): Promise<void> {
    const { clock, log } = this.parts;
    const deadlineMs = clock.monotonicMs() + MAX_WAIT_MS;
    do await sleep(clock, POLL_MS);
    while (clock.monotonicMs() < deadlineMs && this.isBehind());
    this.lookedAtBytes = log.appendedBytes;
    this.waiting = undefined;
  }

  private isBehind(): boolean {
    const { pass } = this;
    const { backgroundReadLimit, backgroundWriteLimit } = this.parts.settings.current;
    // Whoever limits background work has chosen to put writers first.
    if (!pass || backgroundReadLimit > 0 || backgroundWriteLimit > 0) return false;
    const progress = pass.workBytes >= pass.totalWorkBytes ? 1 : pass.workBytes / pass.totalWorkBytes;
    const grownBytes = this.parts.log.appendedBytes - pass.appendedBytes - pass.copiedBytes;
    return grownBytes > pass.spareBytes + pass.obsoleteBytes * GROWTH_SHARE * progress;
  }
}
