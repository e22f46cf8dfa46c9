/** A result that is there at once when nothing has to be waited for, as on a cache hit. */
export type Awaitable<T> = T | Promise<T>;

/** Continues with `next`, without leaving the current tick unless `value` is still pending. */
export function andThen<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}
