// Keeps a background write short, since every other write of the shard waits behind it.
import type { Clock } from '../../../runtime/clock.js';

const SLICE_MS = 5;

export class SliceTimer {
  readonly #clock: Clock;
  #endMs: number | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** True the first time, so that each slice makes progress. */
  allowsMore(): boolean {
    const nowMs = this.#clock.monotonicMs();
    this.#endMs ??= nowMs + SLICE_MS;
    return nowMs < this.#endMs;
  }
}
