// Reads a given set of this shard's partitions. It checks before and after each read that the shard has them all, and
// leaves out the rows of any other, so a caller that covers every partition once sees every row once, even during a move.
import { partitionOfKey, partitionOfRawKey } from '../../../model/partitioning.js';
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { ScanPage, StoreReader } from '../../engine/replicated-store.js';
import type { Shard } from '../../replication/shard.js';
import type { CatalogTable, Index } from '../catalog/table.js';
import { hasLapsed, IndexOutOfUse, type Stamp, stampOf } from '../indexes/stamp.js';
import type { IndexEntry, RowReader, Scanned, SpanScan } from '../interfaces/local.js';
import { keysOrNone } from '../record-writer.js';
import { type ShardState, staleCatalog } from '../shard-state.js';
import { RAW_KEYS } from '../stored/databases.js';
import { spanAfter } from '../stored/key-span.js';
import { StoredRow } from '../stored/stored-row.js';
import { unitsOf } from '../usage/meter.js';
import type { UsageTracker } from '../usage/usage.js';

export interface ReaderContext {
  readonly shard: Shard;
  readonly usage: UsageTracker;
}

type KeyValue = ScanPage['records'][number];

export class PartitionReader implements RowReader {
  readBytes = 0;
  protected readonly usage: UsageTracker;
  readonly #shard: Shard;
  readonly #store: StoreReader;
  readonly #currentState: () => ShardState;
  readonly #partitions: readonly number[];
  #partitionSet: Set<number> | undefined;
  #checked: ShardState | undefined;
  /** A reader is one request: it is admitted to each table once, and pays by the bytes it has read of it. */
  readonly #bytesByTable = new Map<number, number>();
  /** Of the indexes with rules that it has found sound, by id. */
  #stamps: Map<number, Stamp> | undefined;

  constructor(
    store: StoreReader,
    currentState: () => ShardState,
    partitions: readonly number[],
    { shard, usage }: ReaderContext,
  ) {
    this.#shard = shard;
    this.#store = store;
    this.#currentState = currentState;
    this.#partitions = partitions;
    this.usage = usage;
  }

  get(table: CatalogTable, key: Buffer): Awaitable<StoredRow | undefined> {
    this.#admit(table);
    if (!this.covers(partitionOfKey(key, table.schema.shardKeyLength, this.state.partitions))) return undefined;
    return andThen(this.#store.get(table.database, key), (bytes) => {
      this.state.current(table);
      this.#charge(table, key.length + (bytes?.length ?? 0));
      return bytes && new StoredRow(table, key, bytes);
    });
  }

  scanRows(table: CatalogTable, scan: SpanScan): Awaitable<Scanned<StoredRow>> {
    this.#admit(table);
    const partitionOf = (key: Buffer, count: number) => partitionOfKey(key, table.schema.shardKeyLength, count);
    return andThen(this.#scan(table.database, scan, false, partitionOf), ({ items, resume }) => {
      this.state.current(table);
      this.#charge(table, sizeOf(items));
      return { items: items.map(({ key, value }) => new StoredRow(table, key, value)), resume };
    });
  }

  scanKeys(scan: SpanScan): Awaitable<Scanned<KeyValue>> {
    return this.#scan(RAW_KEYS, scan, false, partitionOfRawKey);
  }

  scanIndex(index: Index, scan: SpanScan, withRows: boolean): Awaitable<Scanned<IndexEntry>> {
    this.#admit(index.table);
    this.#checkReady(index);
    if (!index.compiled.rules || this.#stamps?.has(index.schema.id)) return this.#scanEntries(index, scan, withRows);
    return andThen(stampOf(this.#store, this.#shard, index), (stamp) => {
      if (!stamp || stamp.rebuild) throw new IndexOutOfUse(index, stamp);
      (this.#stamps ??= new Map()).set(index.schema.id, stamp);
      return this.#scanEntries(index, scan, withRows);
    });
  }

  #scanEntries(index: Index, scan: SpanScan, withRows: boolean): Awaitable<Scanned<IndexEntry>> {
    const { table } = index;
    const partitionOf = (key: Buffer, count: number) =>
      partitionOfKey(index.primaryKeyOf(key), table.schema.shardKeyLength, count);
    const scanned = this.#scan(index.database, scan, true, partitionOf);
    return andThen(scanned, (page) => {
      this.#checkReady(index);
      this.#charge(table, sizeOf(page.items));
      if (withRows) return this.#withRows(index, page, scan.maxBytes, scanned instanceof Promise);
      const items = page.items.map(({ key }) => ({
        position: key,
        primaryKey: index.primaryKeyOf(key),
        row: undefined,
      }));
      return { items, resume: page.resume };
    });
  }

  /** The shard's state, having checked that it owns the partitions. */
  protected get state(): ShardState {
    const state = this.#currentState();
    if (state !== this.#checked) for (const partition of this.#partitions) state.checkOwns(partition);
    return (this.#checked = state);
  }

  protected covers(partition: number): boolean {
    if (this.#partitions.length === 1) return this.#partitions[0] === partition;
    return (this.#partitionSet ??= new Set(this.#partitions)).has(partition);
  }

  #scan(
    database: string,
    { span, after, reverse = false, maxRecords, maxBytes }: SpanScan,
    keysOnly: boolean,
    partitionOf: (key: Buffer, partitions: number) => number,
  ): Awaitable<Scanned<KeyValue>> {
    const before = this.state;
    const { from, to } = spanAfter(span, after, reverse);
    if (to && from.compare(to) >= 0) return { items: [], resume: undefined };
    return andThen(
      this.#store.scan(database, { from, to, reverse, keysOnly, maxRecords, maxBytes }),
      ({ records, next }) => {
        const state = this.state;
        const whole = state === before && !state.hasStrays && state.ownedCount === this.#partitions.length;
        const items = whole ? records : records.filter(({ key }) => this.covers(partitionOf(key, state.partitions)));
        if (!next || records.length > 0) return { items, resume: next && records[records.length - 1]?.key };
        // The engine passed over nothing but expired records, which gives no position to resume after.
        const rest = reverse ? { from, to: next } : { from: next, to };
        return this.#scan(database, { span: rest, reverse, maxRecords, maxBytes }, keysOnly, partitionOf);
      },
    );
  }

  /** After any wait a row may have changed since its entry was read, and is then given only if it still has that entry. */
  async #withRows(
    index: Index,
    page: Scanned<KeyValue>,
    maxBytes: number,
    waited: boolean,
  ): Promise<Scanned<IndexEntry>> {
    const { table } = index;
    const items: IndexEntry[] = [];
    let { resume } = page;
    let bytes = 0;
    let mayHaveChanged = waited;
    for (const [i, { key: position }] of page.items.entries()) {
      const primaryKey = index.primaryKeyOf(position);
      let value = this.#store.get(table.database, primaryKey);
      if (value instanceof Promise) [value, mayHaveChanged] = [await value, true];
      const row = value && new StoredRow(table, primaryKey, value);
      if (row && (!mayHaveChanged || keysOrNone(index, row).some((key) => key.equals(position))))
        items.push({ position, primaryKey, row });
      bytes += row?.storageBytes ?? 0;
      if (bytes < maxBytes || i === page.items.length - 1) continue;
      resume = position;
      break;
    }
    this.#checkReady(index);
    this.#charge(table, bytes);
    return { items, resume };
  }

  #checkReady(index: Index): void {
    const { table, schema } = index;
    const current = this.state.current(table).schema.indexes.find(({ id }) => id === schema.id);
    if (!current?.ready) throw staleCatalog(`Index ${schema.name} of ${table.fullName}`);
    const stamp = this.#stamps?.get(schema.id);
    if (stamp && hasLapsed(stamp, this.#shard)) throw new IndexOutOfUse(index, undefined);
  }

  #admit(table: CatalogTable): void {
    if (this.#bytesByTable.has(table.id)) return;
    this.usage.meterOf(table).admitRead(this.state.current(table), this.state);
    this.#bytesByTable.set(table.id, 0);
  }

  #charge(table: CatalogTable, bytes: number): void {
    this.readBytes += bytes;
    const beforeBytes = this.#bytesByTable.get(table.id) ?? 0;
    this.#bytesByTable.set(table.id, beforeBytes + bytes);
    this.usage.meterOf(table).chargeRead(table, unitsOf(beforeBytes + bytes) - unitsOf(beforeBytes));
  }
}

const sizeOf = (records: readonly KeyValue[]) =>
  records.reduce((sum, { key, value }) => sum + key.length + value.length, 0);
