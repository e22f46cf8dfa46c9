// A clock that moves only when a test moves it.
import type { Cancel, Clock } from '../../../runtime/clock.js';

export class ManualClock implements Clock {
  private elapsedMs = 0;
  private readonly timers = new Set<{ dueMs: number; callback: () => void }>();

  nowMs(): number {
    return 1_700_000_000_000 + this.elapsedMs;
  }

  monotonicMs(): number {
    return this.elapsedMs;
  }

  after(delayMs: number, callback: () => void): Cancel {
    const timer = { dueMs: this.elapsedMs + delayMs, callback };
    this.timers.add(timer);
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
