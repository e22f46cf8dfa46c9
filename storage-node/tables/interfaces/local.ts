// The rows of this node's own shard, as the SQL executor reads and writes them.
import type { Dialect } from '../../../model/dialect.js';
import type { Value } from '../../../model/value.js';
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { CatalogTable, Index } from '../catalog/table.js';
import type { RequestId } from '../exactly-once.js';
import type { KeySpan } from '../stored/key-span.js';
import type { StoredRow } from '../stored/stored-row.js';
import type { ReadContext, TtlChange, WriteContext } from './operations.js';

export interface SpanScan {
  readonly span: KeySpan;
  readonly reverse?: boolean | undefined;
  /** Go on after this `position`, which need not exist. Positions mean the same on every shard. */
  readonly after?: Buffer | undefined;
  readonly maxRecords: number;
  readonly maxBytes: number;
}

export interface Scanned<T> {
  readonly items: T[];
  /** Pass it as `after` to go on. Absent when the span is exhausted. */
  readonly resume: Buffer | undefined;
}

export interface IndexEntry {
  /** The index key and then the primary key. `Index.decodeEntry` gives their values. */
  readonly position: Buffer;
  readonly primaryKey: Buffer;
  /** Absent unless rows were asked for. */
  readonly row: StoredRow | undefined;
}

/**
 * Sees the given partitions and no others. Any call fails with WRONG_SHARD once one of them has moved away, and with
 * STALE_CATALOG if this shard has dropped the table or cannot serve the index yet. A row's position is its `key`.
 */
export interface RowReader {
  /** Keys and values read so far. */
  readonly readBytes: number;
  get(table: CatalogTable, key: Buffer): Awaitable<StoredRow | undefined>;
  scanRows(table: CatalogTable, scan: SpanScan): Awaitable<Scanned<StoredRow>>;
  scanIndex(index: Index, scan: SpanScan, withRows: boolean): Awaitable<Scanned<IndexEntry>>;
}

export interface PutSettings {
  readonly dialect?: Dialect | undefined;
  /** The row was made from the one that it replaces. */
  readonly derived?: boolean | undefined;
  /** What `completeRow` generated for it. */
  readonly generated?: Value | undefined;
  readonly ttl?: TtlChange | undefined;
  readonly metadata?: Value | undefined;
}

/** Reads see the transaction's own writes. Writes fail with STALE_CATALOG unless the table's revision is the shard's. */
export interface RowTransaction extends RowReader {
  readonly writtenBytes: number;
  /** `row` has the table's types. `previous` is what this transaction reads under its key: if nothing, in its last `get`. */
  put(table: CatalogTable, row: Value, previous: StoredRow | undefined, settings?: PutSettings): StoredRow;
  delete(row: StoredRow, metadata?: Value): void;
}

export interface CompletedRow {
  readonly row: Value;
  readonly generated: Value | undefined;
}

export interface LocalTables {
  /** Waits for the consistency. `partitions` are ascending. */
  read(partitions: readonly number[], context: ReadContext): Awaitable<RowReader>;
  /**
   * Runs `body` as one atomic write, alone on the shard: see `Shard.write`. What it returns is kept with the request
   * id, and is the answer to a repeat. A statement that writes on several shards needs an id for each group of
   * partitions, since the records follow the partitions.
   */
  write(
    partitions: readonly number[],
    context: WriteContext,
    body: (transaction: RowTransaction) => Awaitable<Buffer>,
  ): Promise<Buffer>;
  /**
   * Makes a whole row of an object, on any node: converts its values, and gives the columns it lacks their default,
   * generated value or NULL. With a request id, a generated shard key is the same each time.
   */
  completeRow(
    table: CatalogTable,
    given: Value,
    deadlineMs: number,
    requestId?: RequestId,
    dialect?: Dialect,
  ): Awaitable<CompletedRow>;
  /** The partition of an encoded primary key, or of a prefix that has the whole shard key. */
  partitionOf(table: CatalogTable, key: Buffer): number;
}
