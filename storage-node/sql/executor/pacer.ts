// Lets a long piece of work give way every few milliseconds, so that heartbeats and other requests go on.
import { KVStoreError } from '../../../model/errors.js';
import { type Clock, yieldTurn } from '../../../runtime/clock.js';

const TURN_MS = 4;
/** How much work may pass between two looks at the clock. A unit is about one step of an expression. */
const UNITS_PER_LOOK = 500;
/** Leaves the caller time to use the answer, and a client a sign of life. */
const MAX_SHARE_MS = 2000;

export class Pacer {
  private readonly enoughAtMs: number;
  private turnEndsAtMs: number;
  private units = 0;
  /** Half of the time has gone: work that can be resumed should stop. */
  hasHadEnough = false;

  constructor(
    private readonly clock: Clock,
    private readonly deadlineMs: number,
  ) {
    const nowMs = clock.monotonicMs();
    this.turnEndsAtMs = nowMs + TURN_MS;
    this.enoughAtMs = nowMs + Math.min((deadlineMs - nowMs) / 2, MAX_SHARE_MS);
  }

  /** Counts work, and tells whether it is time to `pause`. */
  isDue(units = UNITS_PER_LOOK): boolean {
    this.units += units;
    if (this.units < UNITS_PER_LOOK) return false;
    this.units = 0;
    const nowMs = this.clock.monotonicMs();
    this.hasHadEnough = nowMs >= this.enoughAtMs;
    return nowMs >= this.turnEndsAtMs;
  }

  async pause(): Promise<void> {
    await yieldTurn(this.clock);
    const nowMs = this.clock.monotonicMs();
    if (nowMs >= this.deadlineMs)
      throw new KVStoreError('TIMEOUT', 'The statement ran out of time. Give it a longer timeout.');
    this.turnEndsAtMs = nowMs + TURN_MS;
  }
}

const RUN_LENGTH = 256;

/** A stable merge sort that gives way as it goes. */
export async function sortPaced<T>(items: readonly T[], compare: (a: T, b: T) => number, pacer: Pacer): Promise<T[]> {
  if (items.length <= RUN_LENGTH) return items.toSorted(compare);
  const left = await sortPaced(items.slice(0, items.length >> 1), compare, pacer);
  const right = await sortPaced(items.slice(items.length >> 1), compare, pacer);
  const merged: T[] = [];
  for (let i = 0, j = 0; merged.length < items.length; ) {
    const fromLeft = j === right.length || (i < left.length && compare(left[i] as T, right[j] as T) <= 0);
    merged.push((fromLeft ? left[i++] : right[j++]) as T);
    if (pacer.isDue(4)) await pacer.pause();
  }
  return merged;
}
