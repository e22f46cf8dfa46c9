// The time for which this node is a shard's master, and so drives schema changes, moves or rebuilds. All that it
// does is recorded in the shards and may be repeated, so the next master simply takes up what is unfinished.
import { DEFAULT_DURABILITY } from '../../../model/durability.js';
import { KVStoreError } from '../../../model/errors.js';
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { Clock } from '../../../runtime/clock.js';
import { Listeners } from '../../../runtime/listeners.js';
import type { Logger } from '../../../runtime/logger.js';
import type { WriteOptions } from '../../replication/shard.js';

const ATTEMPT_MS = 30_000;
const MAX_BACKOFF_MS = 250;
/** Failures are expected during a failover, so only one in this many is logged. */
const LOG_EVERY = 40;

/** Whatever the store's default: other shards act on these writes, so they must never be taken back. */
export const durably = (deadlineMs: number): WriteOptions => ({ durability: DEFAULT_DURABILITY, deadlineMs });

export class Term {
  readonly epoch: number;
  readonly #clock: Clock;
  readonly #logger: Logger;
  readonly #waiters = new Listeners();
  #ended = false;

  constructor(epoch: number, clock: Clock, logger: Logger) {
    this.epoch = epoch;
    this.#clock = clock;
    this.#logger = logger;
  }

  end(): void {
    this.#ended = true;
    this.wake();
  }

  /** Has `until` look at its condition again. */
  wake(): void {
    this.#waiters.notify();
  }

  /** Resolves when the condition holds or the time is up. Fails with NOT_MASTER when the term ends. */
  until(condition: () => boolean, timeoutMs?: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const finish = () => {
        stopWaiting();
        cancelTimer?.();
        if (this.#ended) reject(termEnded());
        else resolve();
      };
      const check = () => (this.#ended || condition()) && finish();
      const stopWaiting = this.#waiters.add(check);
      const cancelTimer = timeoutMs === undefined ? undefined : this.#clock.after(timeoutMs, finish);
      check();
    });
  }

  sleep(delayMs: number): Promise<void> {
    return this.until(() => false, delayMs);
  }

  /** Tries until it succeeds. Fails only when the term ends. */
  async persist<T>(what: string, attempt: (deadlineMs: number) => Awaitable<T>): Promise<T> {
    for (let failures = 1; !this.#ended; failures++) {
      try {
        return await attempt(this.#clock.monotonicMs() + ATTEMPT_MS);
      } catch (error) {
        const unexpected = failures === 1 && !this.#ended && !(error instanceof KVStoreError && error.retryable);
        if (unexpected || failures % LOG_EVERY === 0)
          this.#logger.warn({ err: error, failures }, `Still trying to ${what}`);
        await this.sleep(Math.min(2 ** failures, MAX_BACKOFF_MS));
      }
    }
    throw termEnded();
  }

  /** Lets a job run by itself until it is done or the term ends. */
  spawn(job: Promise<void>): void {
    job.catch((error: unknown) => {
      if (!this.#ended) this.#logger.error({ err: error }, 'A background job failed');
    });
  }
}

const termEnded = () =>
  new KVStoreError('NOT_MASTER', 'This node is no longer the master of its shard. Retry.', { mayHaveApplied: true });
