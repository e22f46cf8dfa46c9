// The newest accounts that this node has heard of. They come through its shard's log, and also straight from the first
// shard's master, so that a revoke reaches a node that lags, has no data yet, or whose shard has no master.
import { ADMIN } from '../../model/credentials.js';
import { KVStoreError } from '../../model/errors.js';
import { AccountServiceService } from '../../proto/gen/kvstore/internal/v1/accounts.js';
import { type Cancel, type Clock, sleep } from '../../runtime/clock.js';
import type { Tables } from '../tables/tables.js';
import { Accounts } from './accounts.js';

const FOLLOW_WAIT_MS = 20_000;
const FOLLOW_RETRY_MS = 100;
/** How long a refusal or a login waits for the first shard, before it goes by what this node knows. */
const ASK_MS = 1000;
const MAX_ASKERS = 1024;

export class AccountSource {
  current: Accounts;
  readonly #tables: Tables;
  readonly #clock: Clock;
  readonly #stopWatching: Cancel;
  readonly #closed = new AbortController();
  #asking: Promise<void> = Promise.resolve();
  /** The question that has not been sent yet, which all who ask meanwhile share. */
  #next: Promise<void> | undefined;
  #askers = 0;

  constructor(tables: Tables, clock: Clock) {
    this.#tables = tables;
    this.#clock = clock;
    this.current = new Accounts(tables.catalog.entries);
    this.#stopWatching = tables.onChange(() => this.#take(tables.catalog.entries));
  }

  /** Runs until `close`. */
  async follow(): Promise<void> {
    const { signal } = this.#closed;
    while (!signal.aborted) {
      await this.#ask(FOLLOW_WAIT_MS).catch(() => sleep(this.#clock, FOLLOW_RETRY_MS, signal));
    }
  }

  /** With every change that had finished before the call, if the first shard answers. */
  async latest(deadlineMs: number): Promise<Accounts> {
    // A flood of refusals is answered from what is known.
    if (this.#askers < MAX_ASKERS && this.#clock.monotonicMs() < deadlineMs) {
      this.#askers++;
      this.#next ??= this.#asking.then(() => {
        this.#next = undefined;
        this.#asking = this.#ask(0).catch(() => {});
        return this.#asking;
      });
      await this.#next;
      this.#askers--;
    }
    if (this.current.findUser(ADMIN)?.managed) return this.current;
    throw new KVStoreError('UNAVAILABLE', "This node does not have the store's users yet. Retry in a moment.");
  }

  close(): void {
    this.#closed.abort();
    this.#stopWatching();
  }

  async #ask(waitMs: number): Promise<void> {
    const request = { revision: this.current.revision, waitMs };
    const call = { deadlineMs: this.#clock.monotonicMs() + waitMs + ASK_MS };
    const { entries } = await this.#tables.peers.call(0, AccountServiceService.followAccounts, request, call);
    this.#take(new Map(Object.entries(entries)));
  }

  #take(entries: ReadonlyMap<string, string>): void {
    const accounts = new Accounts(entries);
    if (accounts.revision > this.current.revision) this.current = accounts;
  }
}
