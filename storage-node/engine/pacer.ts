// Keeps long work from holding the event loop, and background work within its limits on I/O.
import { type Clock, sleep, yieldTurn } from '../../runtime/clock.js';
import { isEngineError } from './errors.js';
import type { Log } from './log/log.js';
import type { Settings } from './settings/settings.js';

const SLICE_MS = 3;
const URGENT_SLICE_MS = 10;
/** A slice also ends after this many steps, for a clock that stands still while code runs. */
const SLICE_STEPS = 1024;

export class Slicer {
  private steps = 0;
  private startMs: number;

  constructor(private readonly clock: Clock) {
    this.startMs = clock.monotonicMs();
  }

  /** Call between small pieces of work, and await what it returns. */
  step(sliceMs = SLICE_MS): Promise<void> | undefined {
    if (++this.steps < SLICE_STEPS && this.clock.monotonicMs() - this.startMs < sliceMs) return undefined;
    return yieldTurn(this.clock).then(() => {
      this.steps = 0;
      this.startMs = this.clock.monotonicMs();
    });
  }
}

/** Waits for the log to be written, if too much of it is not. On a full disk there is nothing to wait for. */
export function relieveBacklog(log: Log): Promise<void> | undefined {
  if (!log.backlogged || log.stuck) return undefined;
  return log.flush().catch((error) => {
    if (!isEngineError(error, 'DISK_FULL')) throw error;
  });
}

export class Pacer {
  private readonly slicer: Slicer;
  private readonly hurry = new AbortController();
  private reads = 0;
  private writes = 0;
  private resting: Promise<void> | undefined;

  constructor(private readonly context: { clock: Clock; settings: Settings; log: Log }) {
    this.slicer = new Slicer(context.clock);
  }

  /** Counts the reads and writes of one piece of work. Await what it returns before the next. */
  step(reads: number, writes: number, urgent = false): Promise<void> | undefined {
    const { settings, clock, log } = this.context;
    const { backgroundReadLimit, backgroundWriteLimit, backgroundSleepMs } = settings.current;
    this.reads += reads;
    this.writes += writes;
    const over = (count: number, limit: number) => limit > 0 && count >= limit;
    if (over(this.reads, backgroundReadLimit) || over(this.writes, backgroundWriteLimit)) {
      this.reads = this.writes = 0;
      this.resting ??= sleep(clock, backgroundSleepMs, this.hurry.signal).then(() => (this.resting = undefined));
    }
    return this.resting ?? relieveBacklog(log) ?? this.slicer.step(urgent ? URGENT_SLICE_MS : SLICE_MS);
  }

  /** Ends the pauses for good, so that closing does not wait on them. */
  stopResting(): void {
    this.hurry.abort();
  }
}
