// A number that only rises, and the requests that wait for it to reach theirs.
import { Queue } from '../../runtime/queue.js';

export interface Waiter {
  readonly target: number;
  readonly deadlineMs: number;
  resolve(): void;
  reject(error: Error): void;
}

export class Watermark {
  #value: number;
  /** Ordered by target. Targets nearly always arrive in order; the others wait in `#early`. */
  readonly #waiters = new Queue<Waiter>();
  readonly #early = new Queue<Waiter>();
  #highestTarget = Number.NEGATIVE_INFINITY;

  constructor(value = 0) {
    this.#value = value;
  }

  get value(): number {
    return this.#value;
  }

  get waiting(): number {
    return this.#waiters.length + this.#early.length;
  }

  add(waiter: Waiter): void {
    if (waiter.target <= this.#value) return waiter.resolve();
    if (this.#waiters.length > 0 && waiter.target < this.#highestTarget) return this.#early.push(waiter);
    this.#highestTarget = waiter.target;
    this.#waiters.push(waiter);
  }

  reach(target: number, deadlineMs: number): Promise<void> {
    return new Promise((resolve, reject) => this.add({ target, deadlineMs, resolve, reject }));
  }

  raise(value: number): void {
    if (value <= this.#value) return;
    this.#value = value;
    if (this.#early.length > 0) {
      for (const waiter of this.#early.remove(({ target }) => target <= value)) waiter.resolve();
    }
    while (this.#waiters.first && this.#waiters.first.target <= value) this.#waiters.shift()?.resolve();
  }

  /** Fails the waiters whose deadline is at or before `nowMs`: all of them, for Infinity. */
  expire(nowMs: number, reason: () => Error): void {
    if (this.waiting === 0) return;
    const due = ({ deadlineMs }: Waiter) => deadlineMs <= nowMs;
    let error: Error | undefined;
    for (const waiter of [...this.#early.remove(due), ...this.#waiters.remove(due)]) {
      waiter.reject((error ??= reason()));
    }
  }
}
