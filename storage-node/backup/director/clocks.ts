// The time by several clocks: those of the nodes that answer, and that of whoever asked for the backup. Retention by
// age goes by these, so that no one clock that is wrong can make a backup look old.
import type { ShardCalls } from './shard-calls.js';

export class Clocks {
  readonly #calls: ShardCalls;
  /** How far the caller's clock is ahead of this node's monotonic one. */
  readonly #callerAheadMs: number | undefined;

  /** `callerMs` is 0 if the caller did not say. */
  constructor(calls: ShardCalls, callerMs: number) {
    this.#calls = calls;
    this.#callerAheadMs = callerMs === 0 ? undefined : callerMs - calls.context.clock.monotonicMs();
  }

  /** It is at least this late by every clock. Undefined if there is only one. */
  async earliestMs(): Promise<number | undefined> {
    const times = await this.#read();
    return times.length < 2 ? undefined : times[0];
  }

  /** Of two, the later. */
  async middleMs(): Promise<number> {
    const times = await this.#read();
    return Math.floor(times[times.length >> 1] ?? 0);
  }

  async #read(): Promise<number[]> {
    const times = (await this.#calls.readNodes()).map(({ clockMs }) => clockMs);
    if (this.#callerAheadMs !== undefined) times.push(this.#calls.context.clock.monotonicMs() + this.#callerAheadMs);
    return times.sort((a, b) => a - b);
  }
}
