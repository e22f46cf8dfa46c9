// A subscription to the changes of some tables.
import { KVStoreError } from '../../model/errors.js';
import { fullTableName, splitTableName } from '../../model/table.js';
import { ValueFormat } from '../../proto/gen/kvstore/v1/request.js';
import type { Change, OpenStreamRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { systemClock as clock } from '../../runtime/clock.js';
import type { RequestOptions } from '../options.js';
import type { Session } from '../session.js';
import { ChangeFeed } from '../../change-feed/change-feed.js';
import { DEFAULT_SILENCE_MS } from '../../change-feed/feed-settings.js';
import { type ChangeEvent, changeEventOf, type StreamWarning, transactionEventOf } from './events.js';
import {
  addTableOptions,
  type CheckpointOptions,
  checkpointOptions,
  openRequestOf,
  type SubscribeOptions,
  subscribeOptions,
} from './options.js';
import { formatPosition, parsePosition } from './position.js';

const MAX_SILENCE_MS = 2 ** 31 - 1;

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
export async function subscribe<E>(session: Session, given: SubscribeOptions): Promise<Subscription<E>> {
  const options = subscribeOptions(given);
  const { beforeImages = false, transactions = false, silenceMs = DEFAULT_SILENCE_MS } = options;
  const ending = new AbortController();
  const counts = { puts: 0, deletes: 0, transactions: 0, checkpoints: 0, warnings: 0 };
  const settings = {
    beforeImages,
    transactions,
    silenceMs: Math.min(silenceMs, MAX_SILENCE_MS),
    format: ValueFormat.TYPED,
    passDroppedTables: options.onWarning !== undefined,
    clock,
    signal: ending.signal,
    onWarning(warning: StreamWarning) {
      counts.warnings++;
      if (options.onWarning) options.onWarning(warning);
      else process.emitWarning(warning.message, { type: 'KVStoreWarning', code: warning.code });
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

interface Opened {
  readonly request: OpenStreamRequest;
  readonly ending: AbortController;
  readonly counts: Record<'puts' | 'deletes' | 'transactions' | 'checkpoints' | 'warnings', number>;
}

/**
 * Iterate it for its events. It fetches only a little ahead of what is taken. Leaving the loop cancels it. An event
 * counts as handled once the next is asked for.
 */
export class Subscription<E = ChangeEvent> implements AsyncIterableIterator<E> {
  readonly #session: Session;
  readonly #feed: ChangeFeed;
  readonly #opened: Opened;
  #lastCheckpoint: string | undefined;
  #lastDelayMs: number | undefined;
  #checkpointing: Promise<unknown> = Promise.resolve();
  /** Set by a checkpoint that had to stop short of an event. It is taken again once that has been handled. */
  #owed: CheckpointOptions | undefined;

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
    this.markHandled();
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

  /** @internal */
  markHandled(): void {
    this.#feed.markHandled();
    if (!this.#owed) return;
    this.#save(this.#owed).catch((error: Error) => {
      const message = `The checkpoint was not moved past the last event, which would come again. ${error.message}`;
      if (!this.cancelled) this.#feed.warn({ code: 'CHECKPOINT_FAILED', message });
    });
    this.#owed = undefined;
  }

  /** Its position stays, and can still be saved. */
  cancel(): void {
    this.#opened.ending.abort();
  }

  /** A position with the same events behind it, but past writes to other tables, so that it is retained for longer. */
  optimizedPosition(position?: string): string {
    return formatPosition(this.#feed.optimized(position === undefined ? this.#feed.position : parsePosition(position)));
  }

  /**
   * Saves a position in the store under the subscription's name, and gives it. Calls take effect in order. Unless a
   * position is given, an event that is being handled is covered only once it has been.
   */
  async checkpoint(given: CheckpointOptions = {}): Promise<string> {
    const options = checkpointOptions(given);
    const stopsShort = options.position === undefined && this.#feed.hasUnhandled && this.#opened.request.name !== '';
    this.#owed = stopsShort ? options : undefined;
    const saved = await this.#save(options);
    this.#opened.counts.checkpoints++;
    return saved;
  }

  /** Gives the position after which the table's changes are delivered. A failure leaves the subscription as it was. */
  async addTable(name: string, given: RequestOptions = {}): Promise<string> {
    const options = addTableOptions(given);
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

  async #save(options: CheckpointOptions): Promise<string> {
    const { name, member } = this.#opened.request;
    const chosen = options.position === undefined ? this.#feed.handledPosition : parsePosition(options.position);
    const position = options.exact ? chosen : this.#feed.optimized(chosen);
    const request = { name, member, position, passedOnly: false };
    const saving = this.#session.writing(options, (underWay) =>
      this.#checkpointing.then(() => this.#session.send('saveCheckpoint', request, { shard: 0 }, underWay)),
    );
    this.#checkpointing = saving.catch(() => {});
    await saving;
    return (this.#lastCheckpoint = formatPosition(position));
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
