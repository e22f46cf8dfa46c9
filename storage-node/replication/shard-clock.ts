// A shard's time, which no one clock decides. The master takes it from the voters' clocks and sends it with each
// heartbeat, and in between every member carries it forward on its monotonic clock.
import type { ShardConfig, Voter } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Clock } from '../../runtime/clock.js';
import type { TimeSource } from '../engine/store-time.js';
import { reachedByMajority } from './quorum.js';

/** Clocks this close show the same time. */
const SAME_TIME_MS = 1000;

export const wireTime = (timeMs: number | undefined): number => Math.max(0, Math.floor(timeMs ?? 0));

export class ShardClock implements TimeSource {
  readonly #clock: Clock;
  readonly #isOnlyVoter: () => boolean;
  #agreed: { readonly timeMs: number; readonly atMs: number } | undefined;

  constructor(clock: Clock, isOnlyVoter: () => boolean) {
    this.#clock = clock;
    this.#isOnlyVoter = isOnlyVoter;
  }

  nowMs(): number | undefined {
    const ownMs = this.#clock.nowMs();
    if (this.#isOnlyVoter()) return ownMs;
    if (!this.#agreed) return undefined;
    const sharedMs = this.#agreed.timeMs + this.#clock.monotonicMs() - this.#agreed.atMs;
    // A clock that agrees is the better reading, since no message has delayed it.
    return Math.abs(ownMs - sharedMs) <= SAME_TIME_MS ? ownMs : Math.floor(sharedMs);
  }

  confirmedMs(): number | undefined {
    return this.#isOnlyVoter() ? this.#clock.nowMs() : this.#agreed?.timeMs;
  }

  /** How far this node's own clock is ahead. */
  get skewMs(): number {
    const sharedMs = this.nowMs();
    return sharedMs === undefined ? 0 : this.#clock.nowMs() - sharedMs;
  }

  set(timeMs: number): void {
    this.#agreed = { timeMs, atMs: this.#clock.monotonicMs() };
  }
}

export interface Agreement {
  readonly timeMs: number;
  /** The clocks that were not read could not change it. */
  readonly certain: boolean;
}

/**
 * The median of the voters' clocks. With an even number, or some unread, a majority only bounds the time from each side,
 * and the bound nearer to `expectedMs` is taken: the clock that has jumped is the one that is not followed.
 */
export function agreeOnTime(
  config: Pick<ShardConfig, 'voters' | 'nextVoters'>,
  read: (voter: Voter) => number | undefined,
  expectedMs: number,
): Agreement | undefined {
  const earliestMs = reachedByMajority(config, (voter) => read(voter) ?? Number.NEGATIVE_INFINITY);
  const latestMs = -reachedByMajority(config, (voter) => -(read(voter) ?? Number.POSITIVE_INFINITY));
  if (!Number.isFinite(latestMs - earliestMs)) return undefined;
  const certain = latestMs - earliestMs <= SAME_TIME_MS;
  return { timeMs: expectedMs - earliestMs <= latestMs - expectedMs ? earliestMs : latestMs, certain };
}
