// A clock that moves only when a test moves it.
import type { Cancel, Clock } from '../../../runtime/clock.js';

export class ManualClock implements Clock {
  /** How wrong the wall clock is. */
  aheadMs = 0;
  private elapsedMs = 0;
  private readonly timers = new Set<{ dueMs: number; callback: () => void }>();

  /** A timer of up to `unattendedMs` fires by itself, after that many turns of the event loop. */
  constructor(private readonly unattendedMs = 0) {}

  nowMs(): number {
    return 1_700_000_000_000 + this.elapsedMs + this.aheadMs;
  }

  monotonicMs(): number {
    return this.elapsedMs;
  }

  after(delayMs: number, callback: () => void): Cancel {
    const timer = { dueMs: this.elapsedMs + delayMs, callback };
    this.timers.add(timer);
    const countDown = (turns: number) => {
      if (turns > 0) setImmediate(countDown, turns - 1);
      else if (this.timers.delete(timer)) callback();
    };
    if (delayMs <= this.unattendedMs) setImmediate(countDown, delayMs);
    return () => void this.timers.delete(timer);
  }

  soon(callback: () => void): void {
    setImmediate(callback);
  }

  advance(byMs: number): void {
    this.elapsedMs += byMs;
    for (const timer of [...this.timers].sort((a, b) => a.dueMs - b.dueMs)) {
      if (timer.dueMs <= this.elapsedMs && this.timers.delete(timer)) timer.callback();
    }
  }
}
