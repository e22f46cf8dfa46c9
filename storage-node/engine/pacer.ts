// Keeps background work within its limits on I/O, and within the turn's budget.
import { type Clock, sleep } from '../../runtime/clock.js';
import { type TurnBudget, turnBudgetOf } from '../../runtime/turn-budget.js';
import { isEngineError } from './errors.js';
import type { Log } from './log/log.js';
import type { Settings } from './settings/settings.js';

/** Waits for the log to be written, if too much of it is not. On a full disk there is nothing to wait for. */
export function relieveBacklog(log: Log): Promise<void> | undefined {
  if (!log.backlogged || log.stuck) return undefined;
  return log.flush().catch((error) => {
    if (!isEngineError(error, 'DISK_FULL')) throw error;
  });
}

export class Pacer {
  private readonly turns: TurnBudget;
  private readonly hurry = new AbortController();
  private reads = 0;
  private writes = 0;
  private resting: Promise<void> | undefined;

  constructor(private readonly context: { clock: Clock; settings: Settings; log: Log }) {
    this.turns = turnBudgetOf(context.clock);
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
    return this.resting ?? relieveBacklog(log) ?? (urgent ? this.turns.commits : this.turns).pause();
  }

  /** Ends the pauses for good, so that closing does not wait on them. */
  stopResting(): void {
    this.hurry.abort();
  }
}
