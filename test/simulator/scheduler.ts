// Simulated time. Events run one at a time in a fixed order, so a run depends on its seed alone.
import type { Clock } from '../../runtime/clock.js';

export const START_OF_TIME_MS = Date.UTC(2030, 0, 1);
/** What a turn of the event loop costs, so that code which only ever yields still lets time pass. */
const TURN_MS = 0.01;

type Event = { atMs: number; order: number; run: (() => void) | undefined };

const before = (a: Event, b: Event) => a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);

export class Scheduler {
  nowMs = 0;
  events = 0;
  /** How wrong each host's wall clock is. */
  readonly aheadMs = new Map<string, number>();
  /** The first thing that went wrong. It ends the run. */
  failure: unknown;
  #heap: Event[] = [];
  #order = 0;

  after(delayMs: number, run: () => void) {
    const event: Event = { atMs: this.nowMs + Math.max(0, delayMs), order: this.#order++, run };
    const heap = this.#heap;
    let index = heap.length;
    for (; index > 0 && before(event, heap[(index - 1) >> 1]); index = (index - 1) >> 1) {
      heap[index] = heap[(index - 1) >> 1];
    }
    heap[index] = event;
    return () => void (event.run = undefined);
  }

  fail(error: unknown) {
    this.failure ??= error;
  }

  /** Runs for `durationMs`, or until `done`, which is asked every `pollMs`. Says whether it was done. */
  async run(durationMs: number, done = () => false, pollMs = 50): Promise<boolean> {
    const endMs = this.nowMs + durationMs;
    for (let pollAtMs = this.nowMs; ; ) {
      // A tick queued from a promise job runs only when no promise job is left.
      await new Promise((resolve) => process.nextTick(resolve));
      if (this.failure !== undefined) throw this.failure;
      if (this.nowMs >= pollAtMs) {
        if (done()) return true;
        pollAtMs = this.nowMs + pollMs;
      }
      while (this.#heap.length > 0 && !this.#heap[0].run) this.#pop();
      if (this.#heap.length === 0 || this.#heap[0].atMs > endMs) break;
      const { atMs, run } = this.#pop();
      this.nowMs = atMs;
      this.events++;
      run?.();
    }
    this.nowMs = endMs;
    return done();
  }

  #pop() {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop() as Event;
    if (heap.length === 0) return first;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && before(heap[child + 1], heap[child])) child++;
      if (!before(heap[child], last)) break;
      heap[index] = heap[child];
      index = child;
    }
    heap[index] = last;
    return first;
  }
}

/** One life of one program. Everything it does begins with a callback from its clock, so this can freeze or end it. */
export class SimulatedProcess implements Clock {
  alive = true;
  #deferred: (() => void)[] | undefined;
  readonly #bornMs: number;

  constructor(
    readonly scheduler: Scheduler,
    readonly host: string,
  ) {
    this.#bornMs = scheduler.nowMs;
  }

  get paused() {
    return this.#deferred !== undefined;
  }

  nowMs = () => Math.floor(START_OF_TIME_MS + this.scheduler.nowMs + (this.scheduler.aheadMs.get(this.host) ?? 0));
  monotonicMs = () => this.scheduler.nowMs - this.#bornMs;
  soon = (callback: () => void) => void this.after(TURN_MS, callback);

  after = (delayMs: number, callback: () => void) => {
    let cancelled = false;
    const run = () => {
      if (cancelled || !this.alive) return;
      if (this.#deferred) this.#deferred.push(run);
      else callback();
    };
    const cancel = this.scheduler.after(delayMs, run);
    return () => {
      cancelled = true;
      cancel();
    };
  };

  pause() {
    this.#deferred ??= [];
  }

  resume() {
    for (const run of this.#deferred ?? []) this.scheduler.after(0, run);
    this.#deferred = undefined;
  }
}
