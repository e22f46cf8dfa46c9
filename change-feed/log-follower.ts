// Fetches the pages of one shard's changes, at most two ahead of the subscriber, through any number of failovers.
import { KVStoreError } from '../model/errors.js';
import type { Change, LogPlace, ReadChangesRequest, ReadChangesResponse } from '../proto/gen/kvstore/v1/streams.js';
import { type Clock, every, sleep } from '../runtime/clock.js';
import type { Sender } from './sender.js';

const MAX_PAGES = 2;
const TIMEOUT_MS = 30_000;
const RETRY_MS = 100;
/** Once it has caught up, pages are at least this far apart, so that a busy shard's changes share them. */
const PACE_MS = 5;

/** What a follower needs of its subscription. */
export interface FollowerHost {
  readonly sender: Sender;
  readonly clock: Clock;
  readonly silenceMs: number;
  /** A page must not end within a transaction. */
  readonly transactions: boolean;
  requestFor(after: LogPlace | undefined): ReadChangesRequest;
  heard(response: ReadChangesResponse): void;
  silent(shard: number, forMs: number): void;
  /** A page has come, or a failure. */
  wake(): void;
}

/** Gives nothing once the signal has aborted. Fails only with an error that is not worth retrying. */
export async function persist<T>(clock: Clock, signal: AbortSignal, attempt: () => Promise<T>): Promise<T | undefined> {
  while (!signal.aborted) {
    try {
      const result = await attempt();
      return signal.aborted ? undefined : result;
    } catch (error) {
      if (signal.aborted) break;
      if (!(error instanceof KVStoreError && error.retryable)) throw error;
      await sleep(clock, RETRY_MS);
    }
  }
  return undefined;
}

export class LogFollower {
  /** All up to here has been delivered, or had nothing to deliver. */
  place: LogPlace;
  /** Where the last change was delivered, and where it last waited for another shard. */
  lastChange: LogPlace;
  lastTakeover: LogPlace;
  failure: unknown;
  /** Its shard has been removed. */
  ended = false;
  /** Of the last page that came. */
  backlog = 0;
  answeredMs: number;
  readonly #host: FollowerHost;
  #pages: ReadChangesResponse[] = [];
  /** How many changes of the first page have been delivered. */
  #taken = 0;
  #fetchedTo: LogPlace;
  #fetching: AbortController | undefined;
  #stopped = false;

  constructor(host: FollowerHost, place: LogPlace) {
    this.#host = host;
    this.place = this.lastChange = this.lastTakeover = this.#fetchedTo = place;
    this.answeredMs = host.clock.monotonicMs();
    this.#fetch();
  }

  /** The first page, if all its changes have been delivered. */
  get finishedPage(): ReadChangesResponse | undefined {
    const page = this.#pages[0];
    return page?.changes.length === this.#taken ? page : undefined;
  }

  get buffered(): number {
    return this.#pages.reduce((sum, { changes }) => sum + changes.length, -this.#taken);
  }

  get hasNext(): boolean {
    return this.#taken < (this.#pages[0]?.changes.length ?? 0);
  }

  /** The next change or transaction of the first page, if it `hasNext`. */
  take(): Change[] {
    const { changes } = this.#pages[0] as ReadChangesResponse;
    const first = changes[this.#taken] as Change;
    const place = first.place as LogPlace;
    const { transactions } = this.#host;
    const start = this.#taken++;
    if (transactions) while (changes[this.#taken]?.place?.seq === place.seq) this.#taken++;
    this.place = this.lastChange = transactions || first.last ? place : { ...place, offset: first.index + 1 };
    return changes.slice(start, this.#taken);
  }

  /** Moves past `finishedPage`. */
  turnPage(): void {
    const { reached, awaits } = this.#pages.shift() as ReadChangesResponse;
    this.place = reached as LogPlace;
    if (awaits) this.lastTakeover = this.place;
    this.#taken = 0;
    this.#fetch();
  }

  /** Fetches again all that has not been delivered. */
  restart(): void {
    this.#discard();
    this.ended = false;
    this.#fetch();
  }

  stop(): void {
    this.#stopped = true;
    this.#discard();
  }

  #discard(): void {
    this.#fetching?.abort();
    this.#fetching = this.failure = undefined;
    this.#pages = [];
    this.#taken = 0;
    this.#fetchedTo = this.place;
  }

  #fetch(): void {
    if (this.#fetching || this.#stopped || this.failure) return;
    const fetching = (this.#fetching = new AbortController());
    this.#fill(fetching.signal).catch((error: unknown) => {
      this.failure = error;
      this.#host.wake();
    });
  }

  async #fill(signal: AbortSignal): Promise<void> {
    const { clock, transactions } = this.#host;
    while (!this.ended && this.#pages.length < MAX_PAGES) {
      const startMs = clock.monotonicMs();
      let page = await this.#read(this.#fetchedTo, signal);
      while (transactions && page?.reached?.offset) {
        const rest: ReadChangesResponse | undefined = await this.#read(page.reached, signal);
        page = rest && { ...rest, changes: page.changes.concat(rest.changes) };
      }
      if (!page || signal.aborted) return;
      this.#fetchedTo = page.reached as LogPlace;
      this.ended = page.ended;
      this.backlog = page.backlog;
      this.#pages.push(page);
      this.#host.wake();
      const earlyMs = startMs + PACE_MS - clock.monotonicMs();
      if (page.backlog === 0 && !page.reached?.offset && earlyMs >= 1) await sleep(clock, earlyMs);
      if (signal.aborted) return;
    }
    this.#fetching = undefined;
  }

  async #read(after: LogPlace, signal: AbortSignal): Promise<ReadChangesResponse | undefined> {
    const host = this.#host;
    const { sender, clock } = host;
    const { shard } = after;
    const askedMs = clock.monotonicMs();
    const stopWarning = every(
      clock,
      host.silenceMs,
      () => signal.aborted || host.silent(shard, clock.monotonicMs() - askedMs),
    );
    const ask = () => sender.send('readChanges', host.requestFor(after), { shard }, { timeoutMs: TIMEOUT_MS, signal });
    const response = await persist(clock, signal, ask).finally(stopWarning);
    if (!response) return undefined;
    this.answeredMs = clock.monotonicMs();
    host.heard(response);
    return response;
  }
}
