// Where this shard's subscribers have lately been, so that it is not removed under one that is still reading it. A
// subscriber has no name here: it is known by the place that it was last given, and from which it will ask next.
import type { Clock } from '../../runtime/clock.js';

/** One that has not come back for this long has stopped. */
const ABSENCE_MS = 30_000;
/** The longest that subscribers can hold up the removal of a shard. */
const MAX_DELAY_MS = 10 * 60 * 1000;
const MAX_PLACES = 4096;

export class LogReaders {
  readonly #clock: Clock;
  /** By sequence number, the least recent first. */
  readonly #places = new Map<number, { readers: number; seenMs: number }>();
  #awaited = { seq: 0, sinceMs: 0 };

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** A subscriber that had the groups up to `fromSeq` now has those up to `toSeq`. */
  advance(fromSeq: number, toSeq: number): void {
    const places = this.#places;
    const left = places.get(fromSeq);
    if (left && --left.readers === 0) places.delete(fromSeq);
    const readers = (places.get(toSeq)?.readers ?? 0) + 1;
    places.delete(toSeq);
    places.set(toSeq, { readers, seenMs: this.#clock.monotonicMs() });
    if (places.size > MAX_PLACES) places.delete(places.keys().next().value as number);
  }

  /** Whether it is still worth waiting for some subscriber to reach the group. */
  areBefore(seq: number): boolean {
    const nowMs = this.#clock.monotonicMs();
    if (this.#awaited.seq !== seq) this.#awaited = { seq, sinceMs: nowMs };
    if (nowMs - this.#awaited.sinceMs > MAX_DELAY_MS) return false;
    return [...this.#places].some(([reached, { seenMs }]) => reached < seq && nowMs - seenMs < ABSENCE_MS);
  }
}
