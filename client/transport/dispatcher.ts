// Carries one request to its answer: picks a node, and tries again while the error and the deadline allow.
import { KVStoreError, withMayHaveApplied } from '../../model/errors.js';
import type { RequestId } from '../../proto/gen/kvstore/v1/request.js';
import { sleep, systemClock as clock } from '../../runtime/clock.js';
import type { Access } from '../access.js';
import type { RequestOptions, RetryPolicy } from '../options.js';
import { type OperationStatistics, Tally } from '../statistics.js';
import { cancelled } from '../../rpc/connection.js';
import { errorOf } from '../../rpc/failures.js';
import { Login } from './login.js';
import type { Method, Request, RequestOf, ResponseOf } from '../../rpc/methods.js';
import { RequestIds } from '../../rpc/request-ids.js';
import { RETRIES } from '../../rpc/retries.js';
import { type Route, Router } from './router.js';

const DEFAULT_TIMEOUT_MS = 5000;
/** Well within the time for which the store remembers a write. */
const MAX_TIMEOUT_MS = 30 * 60 * 1000;
const DEFAULT_RETRY = { maxAttempts: Number.POSITIVE_INFINITY, initialDelayMs: 5, maxDelayMs: 100 };
/** The requests that change something by themselves. A query may or may not, which only its sender knows. */
const WRITES = new Set<Method>([
  'put',
  'delete',
  'batch',
  'multiDelete',
  'keyPut',
  'keyDelete',
  'keyBatch',
  'keyMultiDelete',
  'submit',
  'saveCheckpoint',
  'deleteCheckpoint',
]);

export interface SendOptions extends RequestOptions {
  /** It is a step of work that was given to `writing`, so a client that is closing still sends it. */
  readonly underWay?: boolean;
}

export class Dispatcher {
  readonly #router: Router;
  readonly #login: Login | undefined;
  readonly #defaults: RequestOptions;
  readonly #ids = new RequestIds();
  readonly #tallies = new Map<Method, Tally>();
  #writesInFlight = 0;
  #closing: Promise<void> | undefined;
  #onWritesEnded: (() => void) | undefined;
  #closed = false;

  constructor(access: Access, defaults: RequestOptions) {
    this.#login =
      access.account &&
      new Login(clock, access.account, {
        logIn: (account, timeoutMs) =>
          this.send('login', { ...account, lifetimeMs: 0 }, {}, { timeoutMs, underWay: true }),
        renew: () => this.send('renewToken', { lifetimeMs: 0 }, {}, {}),
      });
    this.#router = new Router(clock, access, this.#login);
    this.#defaults = defaults;
  }

  /** A request with a `requestId` field may write. Unless it has an id, it is lent one while it is being sent. */
  async send<M extends Method>(
    method: M,
    value: RequestOf<M>,
    route: Route,
    options: SendOptions,
  ): Promise<ResponseOf<M>> {
    if (this.#closing && !options.underWay) throw closed();
    const startMs = clock.monotonicMs();
    const call = { deadlineMs: startMs + this.timeoutMs(options), signal: options.signal, token: '' };
    const login = method === 'login' ? undefined : this.#login;
    let loggedInAgain = false;
    const request = { $case: method, value } as Request;
    const write = 'requestId' in value ? (value as { requestId: RequestId | undefined }) : undefined;
    const borrowedId = write && !write.requestId ? (write.requestId = this.#ids.borrow()) : undefined;
    const tally = this.#tally(method);
    let mayHaveApplied = false;
    let lastError: KVStoreError | undefined;
    let address: string | undefined;
    const writes = WRITES.has(method);
    if (writes) this.#writesInFlight++;
    try {
      for (let attempt = 1; ; attempt++) {
        let error: KVStoreError;
        try {
          if (login) call.token = login.current() ?? (await login.obtain(call));
          const direct = this.#router.direct(route, attempt, address);
          const connection = direct ?? this.#router.any(route, address) ?? (await this.#router.whenAny(call));
          if (call.signal?.aborted) throw cancelled(call.signal, false);
          if (!connection) throw closed();
          address = connection.address;
          if (route.affinity) route.affinity.address = address;
          const { result, forwarded } = await connection.call(request, call, direct !== undefined);
          if (forwarded) tally.forwarded++;
          if (forwarded && direct) this.#router.refresh(address);
          if (result?.$case === method) {
            tally.finish(clock.monotonicMs() - startMs);
            return result.value as ResponseOf<M>;
          }
          error = result?.$case === 'failure' ? errorOf(result.value) : unreadable();
        } catch (thrown) {
          if (!(thrown instanceof KVStoreError)) throw thrown;
          error = thrown;
        }
        mayHaveApplied ||= write !== undefined && error.mayHaveApplied;
        if (this.#closed) error = closed();
        if (login && call.token !== '' && error.code === 'UNAUTHENTICATED' && !loggedInAgain) {
          loggedInAgain = true;
          login.forget(call.token);
          continue;
        }
        const delayMs = delayMsAfter(error, attempt, options.retry ?? this.#defaults.retry);
        if (delayMs === undefined || clock.monotonicMs() + delayMs >= call.deadlineMs) {
          // What kept the request from succeeding says more than that its last attempt ran out of time.
          const final = error.code === 'TIMEOUT' ? (lastError ?? error) : error;
          tally.finish(clock.monotonicMs() - startMs, final.code);
          throw withMayHaveApplied(final, mayHaveApplied);
        }
        lastError = error;
        tally.retries++;
        const reaction = RETRIES[error.code].client;
        if (reaction !== 'wait') this.#router.refresh(address);
        if (reaction !== 'elsewhere') address = undefined;
        // Node warns of a leak when many calls listen to one signal, and a short wait has no need to.
        if (delayMs > 0) await sleep(clock, delayMs, delayMs > DEFAULT_RETRY.maxDelayMs ? call.signal : undefined);
      }
    } finally {
      if (borrowedId) this.#ids.giveBack(borrowedId);
      if (writes) this.#writeEnded();
    }
  }

  /** Runs a write of several requests, which `finishAndClose` waits for. `work` sends each with the options it gets. */
  async writing<O extends RequestOptions, T>(options: O, work: (options: O) => Promise<T>): Promise<T> {
    if (this.#closing) throw closed();
    this.#writesInFlight++;
    try {
      return await work(Object.assign({ underWay: true }, options));
    } finally {
      this.#writeEnded();
    }
  }

  statistics(reset: boolean): Record<string, OperationStatistics> {
    const summaries = [...this.#tallies].map(([method, tally]) => [method, tally.summary()]);
    if (reset) this.#tallies.clear();
    return Object.fromEntries(summaries);
  }

  /** Refuses new requests, and closes once the writes in flight have ended. */
  finishAndClose(): Promise<void> {
    return (this.#closing ??= new Promise((resolve) => {
      this.#onWritesEnded = () => {
        this.close();
        resolve();
      };
      if (this.#writesInFlight === 0) this.#onWritesEnded();
    }));
  }

  /** Requests under way fail, and so do later ones. */
  close(): void {
    this.#closed = true;
    this.#router.close();
  }

  timeoutMs({ timeoutMs = this.#defaults.timeoutMs ?? DEFAULT_TIMEOUT_MS }: RequestOptions): number {
    if (timeoutMs > 0) return Math.min(timeoutMs, MAX_TIMEOUT_MS);
    throw new KVStoreError('INVALID_ARGUMENT', `timeoutMs must be more than 0, not ${timeoutMs}.`);
  }

  #writeEnded(): void {
    if (--this.#writesInFlight === 0) this.#onWritesEnded?.();
  }

  #tally(method: Method): Tally {
    let tally = this.#tallies.get(method);
    if (!tally) this.#tallies.set(method, (tally = new Tally()));
    return tally;
  }
}

/** Nothing if the request is not to be sent again. */
function delayMsAfter(error: KVStoreError, attempt: number, policy: RetryPolicy | undefined): number | undefined {
  const reaction = RETRIES[error.code].client;
  if (reaction === 'fail') return undefined;
  if (typeof policy === 'function') {
    const delayMs = policy(error, attempt);
    // No deadline would ever end the retries that NaN asks for.
    return typeof delayMs === 'number' && !Number.isNaN(delayMs) ? delayMs : undefined;
  }
  if (attempt >= (policy?.maxAttempts ?? DEFAULT_RETRY.maxAttempts)) return undefined;
  // Another node can take the request at once.
  if (attempt === 1 && reaction === 'elsewhere') return 0;
  const { initialDelayMs = DEFAULT_RETRY.initialDelayMs, maxDelayMs = DEFAULT_RETRY.maxDelayMs } = policy ?? {};
  return Math.min(maxDelayMs, initialDelayMs * 2 ** Math.min(attempt - 1, 30)) * (0.5 + Math.random() / 2);
}

const closed = () => new KVStoreError('INVALID_ARGUMENT', 'This client is closed. Make another with connect().');

const unreadable = () =>
  new KVStoreError('INTERNAL', 'The store sent a reply that this client cannot read.', { mayHaveApplied: true });
