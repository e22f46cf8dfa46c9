// What the request layer needs from each operation.
import type { Method, RequestOf, ResponseOf } from '../../rpc/methods.js';
import type { Consistency } from '../../model/consistency.js';
import type { Dialect } from '../../model/dialect.js';
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import type { Caller } from '../security/guard.js';
import type { Routed } from '../tables/interfaces/operations.js';
import type { RequestMemory } from './request-memory.js';

/** A checked request, and where it can run. */
export interface Plan<T> {
  /** Absent if any node can run it. */
  readonly shard?: number;
  /** Absent if it needs the shard's master. */
  readonly consistency?: Consistency | undefined;
  run(): Awaitable<T>;
}

/** Who made a request, and how. */
export interface Sender extends Caller {
  readonly dialect: Dialect;
  /** 0 if the caller set none. */
  readonly timeoutMs: number;
  readonly memory: RequestMemory;
}

/** `deadlineMs` is on the monotonic clock. A handler may be called again for the same request. */
export type Handlers<M extends Method = Method> = {
  readonly [K in M]: (request: RequestOf<K>, deadlineMs: number, caller: Sender) => Awaitable<Plan<ResponseOf<K>>>;
};

export function planOf<T, U>(routed: Routed<T>, respond: (result: T) => U, consistency?: Consistency): Plan<U> {
  return { shard: routed.shard, consistency, run: () => andThen(routed.run(), respond) };
}

/** A handler for an operation that any node can run. */
export function anywhere<R, T>(run: (request: R, deadlineMs: number, caller: Sender) => Awaitable<T>) {
  return (request: R, deadlineMs: number, caller: Sender): Plan<T> => ({ run: () => run(request, deadlineMs, caller) });
}
