// Lets an operation of several steps read like an async function, yet finish within the tick when no step has to wait.
import type { Awaitable } from '../../runtime/awaitable.js';

export type Steps<T> = Generator<Promise<unknown>, T, unknown>;

/** `yield* wait(x)` stands for `await x`. */
export function* wait<T>(value: Awaitable<T>): Steps<T> {
  return value instanceof Promise ? ((yield value) as T) : value;
}

/** As `wait`, for what an application's function gives: any thenable, and a promise of any realm. */
export function waitForUser<T>(value: T | PromiseLike<T>): Steps<T> {
  const pending = typeof (value as Partial<PromiseLike<T>> | null | undefined)?.then === 'function';
  return wait<T>(pending ? Promise.resolve(value) : (value as T));
}

export function run<T>(steps: Steps<T>): Awaitable<T> {
  const first = steps.next();
  return first.done ? first.value : resume(steps, first.value);
}

async function resume<T>(steps: Steps<T>, pending: Promise<unknown>): Promise<T> {
  for (;;) {
    const next = await pending.then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    );
    if (next.done) return next.value;
    pending = next.value;
  }
}
