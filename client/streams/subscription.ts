// A subscription to the changes of some tables.
import { KVStoreError } from '../../model/errors.js';
import { fullTableName, splitTableName } from '../../model/table.js';
import { ValueFormat } from '../../proto/gen/kvstore/v1/request.js';
import type { Change, OpenStreamRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { systemClock as clock } from '../../runtime/clock.js';
import type { RequestOptions } from '../options.js';
import type { Session } from '../session.js';
import { ChangeFeed } from './change-feed.js';
import { type ChangeEvent, changeEventOf, type StreamWarning, transactionEventOf } from './events.js';
import { formatPosition, parsePosition } from './position.js';

export const DEFAULT_SILENCE_MS = 10_000;
const MAX_SILENCE_MS = 2 ** 31 - 1;

/** `timeoutMs` and `retry` are for opening it. From then on it retries for as long as it takes. `signal` cancels it. */
export interface SubscribeOptions extends RequestOptions {
  /** `'all'` has those that are made later too. */
  readonly tables: readonly string[] | 'all';
  /** `'now'` by default. `'checkpoint'` is the last under `name`, or the start if there is none. */
  readonly from?: 'now' | 'start' | 'checkpoint' | { readonly position: string } | undefined;
  /** Names its checkpoint, and its group. Each user has names of its own. */
  readonly name?: string | undefined;
  /** Take only the shards whose number, modulo `count`, is `index`. */
  readonly group?: { readonly index: number; readonly count: number } | undefined;
  readonly beforeImages?: boolean | undefined;
  /** Deliver each atomic write as one event. */
  readonly transactions?: boolean | undefined;
  /** How long a shard may be silent before each warning. 10000 by default. */
  readonly silenceMs?: number | undefined;
  readonly onWarning?: ((warning: StreamWarning) => void) | undefined;
}

export interface CheckpointOptions extends RequestOptions {
  /** The current one by default. */
  readonly position?: string | undefined;
  /** Save that very position, and not the optimized one. */
  readonly exact?: boolean | undefined;
}

export interface SubscriptionMetrics {
  /** Delivered so far. The puts and deletes within transactions count too. */
  readonly puts: number;
  readonly deletes: number;
  readonly transactions: number;
  readonly checkpoints: number;
  readonly warnings: number;
  /** From the last event's write to its delivery, by this machine's clock and the store's. */
  readonly lastDelayMs: number | undefined;
  readonly shards: readonly {
    readonly shard: number;
    /** Changes that have been fetched and not delivered. */
    readonly buffered: number;
    /** Writes to any table that had committed and were not fetched, when the shard last answered. */
    readonly backlog: number;
    readonly sinceAnswerMs: number;
  }[];
}

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

/** @internal */
export async function subscribe<E>(session: Session, options: SubscribeOptions): Promise<Subscription<E>> {
  const { beforeImages = false, transactions = false, silenceMs = DEFAULT_SILENCE_MS } = options;
  if (!(silenceMs >= 1)) throw invalid(`silenceMs must be 1 or more, not ${silenceMs}.`);
  const ending = new AbortController();
  const counts = { puts: 0, deletes: 0, transactions: 0, checkpoints: 0, warnings: 0 };
  const settings = {
    beforeImages,
    transactions,
    silenceMs: Math.min(silenceMs, MAX_SILENCE_MS),
    format: ValueFormat.TYPED,
    clock,
    signal: ending.signal,
    onWarning(warning: StreamWarning) {
      counts.warnings++;
      options.onWarning?.(warning);
    },
  };
  const request = openRequestOf(session, options);
  const cancel = () => ending.abort();
  if (options.signal?.aborted) cancel();
  options.signal?.addEventListener('abort', cancel, { signal: ending.signal });
  try {
    return new Subscription(session, await ChangeFeed.open(session, request, settings, options), {
      request,
      ending,
      counts,
    });
  } catch (error) {
    cancel();
    throw error;
  }
}

/** @internal */
export function openRequestOf(
  session: Session,
  { tables, from = 'now', name = '', group }: SubscribeOptions,
): OpenStreamRequest {
  if (tables !== 'all' && !Array.isArray(tables)) throw invalid("tables is a list of names, or 'all'.");
  const base = {
    tables: tables === 'all' ? [] : tables.map((table) => session.qualify(table)),
    allTables: tables === 'all',
    name,
    member: group,
  };
  if (from === 'now') return { ...base, from: undefined };
  if (from === 'start' || from === 'checkpoint') return { ...base, from: { $case: from, value: true } };
  if (typeof from !== 'object') throw invalid("from is 'now', 'start', 'checkpoint' or { position }.");
  return { ...base, from: { $case: 'position', value: parsePosition(from.position) } };
}

interface Opened {
  readonly request: OpenStreamRequest;
  readonly ending: AbortController;
  readonly counts: Record<'puts' | 'deletes' | 'transactions' | 'checkpoints' | 'warnings', number>;
}

/** Iterate it for its events. It fetches only a little ahead of what is taken. Leaving the loop cancels it. */
export class Subscription<E = ChangeEvent> implements AsyncIterableIterator<E> {
  readonly #session: Session;
  readonly #feed: ChangeFeed;
  readonly #opened: Opened;
  #lastCheckpoint: string | undefined;
  #lastDelayMs: number | undefined;
  #checkpointing: Promise<unknown> = Promise.resolve();

  /** @internal */
  constructor(session: Session, feed: ChangeFeed, opened: Opened) {
    this.#session = session;
    this.#feed = feed;
    this.#opened = opened;
    this.#lastCheckpoint = feed.firstCheckpoint && formatPosition(feed.firstCheckpoint);
  }

  /** After every event that has been delivered. Opaque and URL-safe. */
  get position(): string {
    return formatPosition(this.#feed.position);
  }

  /** As it was found at the start, or as this subscription last saved it. */
  get lastCheckpoint(): string | undefined {
    return this.#lastCheckpoint;
  }

  get tables(): readonly string[] | 'all' {
    return this.#feed.tables ?? 'all';
  }

  get group(): SubscribeOptions['group'] {
    return this.#opened.request.member;
  }

  /** It is also cancelled by an error. */
  get cancelled(): boolean {
    return this.#feed.signal.aborted;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async next(): Promise<IteratorResult<E, undefined>> {
    const feed = this.#feed;
    try {
      while (!this.cancelled) {
        feed.check();
        const unit = feed.take();
        if (unit) return { done: false, value: this.#eventOf(unit) };
        await feed.changed();
      }
      return { done: true, value: undefined };
    } catch (error) {
      this.cancel();
      throw error;
    }
  }

  async return(): Promise<IteratorResult<E, undefined>> {
    this.cancel();
    return { done: true, value: undefined };
  }

  /** Its position stays, and can still be saved. */
  cancel(): void {
    this.#opened.ending.abort();
  }

  /** A position with the same events behind it, but past writes to other tables, so that it is retained for longer. */
  optimizedPosition(position?: string): string {
    return formatPosition(this.#feed.optimized(position === undefined ? this.#feed.position : parsePosition(position)));
  }

  /** Saves a position in the store under the subscription's name, and gives it. Calls take effect in order. */
  async checkpoint(options: CheckpointOptions = {}): Promise<string> {
    const {
      request: { name, member },
      counts,
    } = this.#opened;
    const saved = options.exact ? (options.position ?? this.position) : this.optimizedPosition(options.position);
    const request = { name, member, position: parsePosition(saved), passedOnly: false };
    const saving = this.#checkpointing.then(() => this.#session.send('saveCheckpoint', request, { shard: 0 }, options));
    this.#checkpointing = saving.catch(() => {});
    await saving;
    counts.checkpoints++;
    return (this.#lastCheckpoint = saved);
  }

  /** Gives the position after which the table's changes are delivered. A failure leaves the subscription as it was. */
  async addTable(name: string, options: RequestOptions = {}): Promise<string> {
    this.#namedTables();
    const { member, name: checkpointName } = this.#opened.request;
    const from = { $case: 'position', value: this.#feed.position } as const;
    const request = { tables: [this.#session.qualify(name)], allTables: false, from, name: checkpointName, member };
    const { tables } = await this.#session.send('openStream', request, {}, options);
    this.#feed.tables = [...new Set([...this.#namedTables(), ...tables])];
    return this.position;
  }

  /** Gives the position after which none of the table's changes are delivered. */
  async removeTable(name: string): Promise<string> {
    const tables = this.#namedTables();
    const removed = fullTableName(splitTableName(this.#session.qualify(name).toLowerCase()));
    const kept = tables.filter((table) => table.toLowerCase() !== removed);
    if (kept.length === tables.length) throw invalid(`The subscription does not have a table ${name}.`);
    this.#feed.tables = kept;
    return this.position;
  }

  metrics(): SubscriptionMetrics {
    const nowMs = clock.monotonicMs();
    const shards = this.#feed.followers
      .filter(({ ended, buffered }) => !ended || buffered > 0)
      .map(({ place, buffered, backlog, answeredMs }) => ({
        shard: place.shard,
        buffered,
        backlog,
        sinceAnswerMs: Math.round(nowMs - answeredMs),
      }));
    return { ...this.#opened.counts, lastDelayMs: this.#lastDelayMs, shards };
  }

  #namedTables(): readonly string[] {
    if (this.cancelled) throw new KVStoreError('CANCELLED', 'The subscription has been cancelled.');
    if (!this.#feed.tables) throw invalid('A subscription to all tables can neither gain nor lose one.');
    return this.#feed.tables;
  }

  #eventOf(unit: Change[]): E {
    const { counts } = this.#opened;
    for (const { row } of unit) counts[row ? 'puts' : 'deletes']++;
    const first = unit[0] as Change;
    this.#lastDelayMs = clock.nowMs() - first.timeMs;
    if (!this.#feed.transactions) return changeEventOf(this.#session, first) as E;
    counts.transactions++;
    return transactionEventOf(this.#session, unit) as E;
  }
}
