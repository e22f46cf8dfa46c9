// Keeps the shard's state in memory, twice: as applied, for reads, and as of the end of the master's log, for writes.
import type { Consistency } from '../../model/consistency.js';
import type { WriteOrigin } from '../../model/version.js';
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import type { Cancel } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import type { StoreReader } from '../engine/replicated-store.js';
import type { Shard, ShardTransaction, WriteOptions } from '../replication/shard.js';
import type { ServiceContext } from '../service-context.js';
import { BudgetedReader } from './budgeted-reader.js';
import { Catalog, changesBetween } from './catalog/catalog.js';
import { putStamp, removeStamp } from './indexes/stamp.js';
import type { IndexCompiler } from './interfaces/index-compiler.js';
import { ShardState } from './shard-state.js';
import { buildKey, CATALOG, indexDatabase, PROGRESS, sequenceKey } from './stored/databases.js';
import { packJson, packText, unpackJson, unpackText } from './stored/json-record.js';
import { noteGroup } from './stored/notes.js';

export interface Head {
  readonly version: number;
  readonly handedOver: number;
}

/** Written last, and sorts last, so that its trigger ends each change. */
const HEAD = '~head';
export const HEAD_KEY = Buffer.from(HEAD);
const RELOAD_RETRY_MS = 1000;

export type StateWrite<T> = (transaction: ShardTransaction, state: ShardState, origin: WriteOrigin) => Awaitable<T>;

export class StateKeeper {
  /** Empty while it is being loaded. */
  applied: ShardState;
  readonly #context: ServiceContext;
  readonly #shard: Shard;
  readonly #empty: ShardState;
  readonly #listeners = new Listeners();
  readonly #subscriptions: Cancel[];
  /** Applied entries that `applied` does not have yet. */
  readonly #arrived = new Map<string, Buffer | undefined>();
  #loading: Promise<void> | undefined;
  #cancelRetry: Cancel | undefined;
  /** Not `confirmed` after a change, because the body that made it may yet fail, and so may its append. */
  #latest: { state: ShardState; epoch: number; confirmed: boolean } | undefined;

  constructor(context: ServiceContext, compileIndex: IndexCompiler) {
    this.#context = context;
    this.#shard = context.shard;
    this.#empty = new ShardState(context.shard.id, new Catalog(0, new Map(), compileIndex), 0);
    this.applied = this.#empty;
    this.#subscriptions = [
      context.shard.addTrigger(CATALOG, (key, value) => this.#arrive(key.toString(), value)),
      context.shard.onReload(() => this.#reload()),
    ];
    this.#reload();
  }

  onChange(listener: () => void): Cancel {
    return this.#listeners.add(listener);
  }

  /** Waits until the shard may be read and `applied` goes with it. */
  read(consistency: Consistency, deadlineMs: number): Awaitable<StoreReader> {
    const reader = andThen(
      this.#shard.read(consistency, deadlineMs),
      (store): StoreReader => new BudgetedReader(store, this.#context, deadlineMs),
    );
    return this.#loading ? Promise.all([reader, this.#loading]).then(([store]) => store) : reader;
  }

  /** Waits until `applied` has every change that had finished before the call. */
  sync(deadlineMs: number): Awaitable<ShardState> {
    const timeoutMs = deadlineMs - this.#context.clock.monotonicMs();
    return andThen(this.read({ kind: 'time', lagMs: 0, timeoutMs }, deadlineMs), () => this.applied);
  }

  write<T>(body: StateWrite<T>, options: WriteOptions): Promise<T> {
    return this.#shard.write((transaction, origin) => {
      const latest = this.#latest;
      if (latest?.confirmed && latest.epoch === origin.epoch) return body(transaction, latest.state, origin);
      return andThen(this.#stateOf(transaction, origin.epoch), (state) => {
        this.#latest = { state, epoch: origin.epoch, confirmed: true };
        return body(transaction, state, origin);
      });
    }, options);
  }

  /** Within `write`: puts the shard in a new state, and removes the data of whatever the catalog has dropped. */
  change(transaction: ShardTransaction, from: ShardState, catalog: Catalog, handedOver = from.handedOver): void {
    removeDropped(transaction, from.catalog, catalog);
    stampCreated(transaction, from.catalog, catalog, this.#shard.masterEpoch ?? 0);
    for (const [key, text] of changesBetween(from.catalog.entries, catalog.entries)) {
      if (text === undefined) transaction.delete(CATALOG, Buffer.from(key));
      else transaction.put(CATALOG, Buffer.from(key), packText(text));
    }
    transaction.put(CATALOG, HEAD_KEY, packJson({ version: catalog.version, handedOver } satisfies Head));
    const state = new ShardState(from.shard, catalog, handedOver);
    this.#latest &&= { state, epoch: this.#latest.epoch, confirmed: false };
  }

  close(): void {
    this.#cancelRetry?.();
    this.#loading = undefined;
    for (const cancel of this.#subscriptions) cancel();
  }

  #stateOf(transaction: ShardTransaction, epoch: number): Awaitable<ShardState> {
    return andThen(transaction.get(CATALOG, HEAD_KEY), (bytes) => {
      const head = unpackJson<Head>(bytes);
      if (!head) return this.#empty;
      if (this.#latest?.epoch === epoch && isAt(this.#latest.state, head)) return this.#latest.state;
      if (isAt(this.applied, head)) return this.applied;
      return andThen(readAll(transaction), (records) => this.#advanced(this.#empty, records));
    });
  }

  #arrive(key: string, value: Buffer | undefined): void {
    this.#arrived.set(key, value);
    if (key === HEAD && !this.#loading) this.#publish(this.#advanced(this.applied, this.#arrived));
  }

  #advanced(from: ShardState, records: ReadonlyMap<string, Buffer | undefined>): ShardState {
    const head = unpackJson<Head>(records.get(HEAD));
    if (!head) return from;
    const latest = this.#latest;
    if (latest && latest.epoch === this.#shard.masterEpoch && isAt(latest.state, head)) return latest.state;
    const changes = new Map<string, string | undefined>();
    for (const [key, value] of records) if (key !== HEAD) changes.set(key, value && unpackText(value));
    return new ShardState(from.shard, from.catalog.with(head.version, changes), head.handedOver);
  }

  #publish(state: ShardState): void {
    this.#arrived.clear();
    this.applied = state;
    // Not at once: the rest of the group may still be on its way into the trees.
    queueMicrotask(() => this.#listeners.notify());
  }

  #reload(): void {
    this.#cancelRetry?.();
    this.#latest = undefined;
    this.#publish(this.#empty);
    const load = async () => {
      const records = await readAll(this.#shard.local);
      if (this.#loading !== loading) return;
      this.#publish(this.#advanced(this.#empty, new Map([...records, ...this.#arrived])));
      this.#loading = undefined;
    };
    // After a failure `#loading` stays set, so that no change is taken for the whole catalog.
    const loading: Promise<void> = load().catch((error: unknown) => {
      if (this.#loading !== loading) return;
      this.#context.logger.error({ err: error }, 'Cannot read the catalog');
      this.#cancelRetry = this.#context.clock.after(RELOAD_RETRY_MS, () => this.#reload(), { background: true });
    });
    this.#loading = loading;
  }
}

const isAt = (state: ShardState, head: Head) =>
  state.catalog.version === head.version && state.handedOver === head.handedOver;

/** In one call, so that it sees one version. */
function readAll(reader: StoreReader): Awaitable<Map<string, Buffer | undefined>> {
  const everything = { maxRecords: Number.MAX_SAFE_INTEGER, maxBytes: Number.MAX_SAFE_INTEGER };
  return andThen(
    reader.scan(CATALOG, everything),
    ({ records }) => new Map(records.map(({ key, value }) => [key.toString(), value])),
  );
}

/** An index that arrives ready, on a shard that may have rows for it, has missed its build here and gets no stamp. */
function stampCreated(transaction: ShardTransaction, before: Catalog, after: Catalog, epoch: number): void {
  for (const table of after.tables) {
    const earlier = before.byId(table.id);
    for (const index of earlier === table ? [] : table.indexes) {
      const isCreated = !earlier || (!earlier.indexWithId(index.schema.id) && !index.schema.ready);
      if (isCreated && index.compiled.rules) putStamp(transaction, index, epoch);
    }
  }
}

function removeDropped(transaction: ShardTransaction, before: Catalog, after: Catalog): void {
  const dropped = before.tables.filter(({ id }) => !after.byId(id)).map(({ id, fullName }) => [id, fullName]);
  if (dropped.length > 0) noteGroup(transaction, { droppedNames: Object.fromEntries(dropped) });
  for (const table of before.tables) {
    const kept = after.byId(table.id);
    if (kept === table) continue;
    if (!kept) transaction.removeDatabase(table.database);
    if (!kept && table.schema.replicas) transaction.removeDatabase(table.tombstones);
    for (const { id, ready } of table.schema.indexes) {
      const keptIndex = kept?.schema.indexes.find((index) => index.id === id);
      if (!keptIndex) transaction.removeDatabase(indexDatabase(id));
      if (!ready && keptIndex?.ready !== false) transaction.delete(PROGRESS, buildKey(id));
    }
    for (const index of table.indexes) if (!kept?.indexWithId(index.schema.id)) removeStamp(transaction, index);
    const sequenceId = table.schema.identity?.sequenceId;
    if (sequenceId !== undefined && sequenceId !== kept?.schema.identity?.sequenceId) {
      transaction.delete(PROGRESS, sequenceKey(sequenceId));
    }
  }
}
