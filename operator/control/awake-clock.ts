// A clock that stands still while the operator does. Silence is measured on it, because a node's status that lay
// unread through the operator's own pause says nothing against the node.
import type { Clock } from '../../runtime/clock.js';

export class AwakeClock {
  readonly #clock: Clock;
  readonly #maxGapMs: number;
  #lastReadMs: number;
  #awakeMs = 0;

  /** It must be read more often than every `maxGapMs`. Any time beyond that between two readings was a pause. */
  constructor(clock: Clock, maxGapMs: number) {
    this.#clock = clock;
    this.#maxGapMs = maxGapMs;
    this.#lastReadMs = clock.monotonicMs();
  }

  nowMs(): number {
    const readMs = this.#clock.monotonicMs();
    this.#awakeMs += Math.min(readMs - this.#lastReadMs, this.#maxGapMs);
    this.#lastReadMs = readMs;
    return this.#awakeMs;
  }
}
