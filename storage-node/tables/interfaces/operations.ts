// Operations on rows and raw keys, as the request layer calls them.
import type { Consistency } from '../../../model/consistency.js';
import type { Dialect } from '../../../model/dialect.js';
import type { KeyPath } from '../../../model/key-path.js';
import type { KeyRange } from '../../../model/key-range.js';
import type { Ttl } from '../../../model/table.js';
import type { Value } from '../../../model/value.js';
import type { Version } from '../../../model/version.js';
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { WriteOptions } from '../../replication/shard.js';
import type { Actor } from '../actor.js';
import type { CatalogTable } from '../catalog/table.js';
import type { RequestId } from '../exactly-once.js';
import type { StoredRecord } from '../stored/stored-record.js';
import type { StoredRow } from '../stored/stored-row.js';

export interface ReadContext {
  readonly consistency: Consistency;
  /** On the monotonic clock. */
  readonly deadlineMs: number;
  readonly actor?: Actor | undefined;
}

export interface WriteContext extends WriteOptions {
  readonly actor?: Actor | undefined;
  /** A generated shard key follows from it, so a request that is forwarded or retried must have one. */
  readonly requestId?: RequestId | undefined;
}

/** A checked request and its place. `run` fails with WRONG_SHARD on a node of any other shard. */
export interface Routed<T> {
  readonly shard: number;
  run(): Awaitable<T>;
}

export type Condition = 'absent' | 'present' | { readonly version: Version };

/** `'table'` is the table's default. With none given, a new row gets that, and an existing one keeps its expiry. */
export type TtlChange = Ttl | 'table' | { readonly expiresAtMs: number };

interface WriteSettings {
  readonly condition?: Condition | undefined;
  /** Report what was there before, whether or not the condition held. */
  readonly returnPrevious?: 'version' | 'all' | undefined;
  /** In a batch: write nothing at all if this operation does not succeed. */
  readonly abortIfUnsuccessful?: boolean | undefined;
}

export interface RowPut extends WriteSettings {
  readonly kind: 'put';
  readonly table: CatalogTable;
  /** An object. Its values are converted to the columns' types. */
  readonly row: Value;
  readonly dialect?: Dialect | undefined;
  /** Refuse a row that lacks a column. */
  readonly exactMatch?: boolean | undefined;
  /** Take the row's own value for a column that is GENERATED ALWAYS. */
  readonly overrideIdentity?: boolean | undefined;
  readonly ttl?: TtlChange | undefined;
  /** Any JSON value. It belongs to this write: a later one without any removes it. */
  readonly metadata?: Value | undefined;
}

export interface RowDelete extends WriteSettings {
  readonly kind: 'delete';
  readonly table: CatalogTable;
  readonly key: Value;
  readonly dialect?: Dialect | undefined;
  /** Any JSON value, for change streams to show. */
  readonly metadata?: Value | undefined;
}

export interface KeyPut extends WriteSettings {
  readonly kind: 'put';
  readonly key: KeyPath;
  readonly value: Buffer;
  readonly ttl?: Ttl | undefined;
}

export interface KeyDelete extends WriteSettings {
  readonly kind: 'delete';
  readonly key: KeyPath;
}

export interface WriteResult<Previous> {
  /** False if the condition did not hold, or there was nothing to delete. */
  readonly success: boolean;
  /** Of the record that a put wrote. */
  readonly version: Version | undefined;
  /** The identity or UUID that a put generated. */
  readonly generated: Value | undefined;
  /** Present if asked for and there was one; `previous` only for `'all'`. */
  readonly previousVersion: Version | undefined;
  readonly previous: Previous | undefined;
}

export interface BatchResult<Previous> {
  /** The position of the operation that aborted the batch. `results` then has that one's alone. */
  readonly abortedAt: number | undefined;
  readonly results: readonly WriteResult<Previous>[];
}

/** Bounds on the key or index field after those that were given a value. */
export interface FieldRange {
  /** The column, or the index field as it was written. */
  readonly field: string;
  readonly start?: { readonly value: Value; readonly inclusive: boolean } | undefined;
  readonly end?: { readonly value: Value; readonly inclusive: boolean } | undefined;
}

export interface RowSelection {
  readonly table: CatalogTable;
  /** An object with values for leading fields of the primary key or the index. */
  readonly key?: Value | undefined;
  readonly range?: FieldRange | undefined;
  readonly dialect?: Dialect | undefined;
}

export interface RowsDelete extends RowSelection, Pick<RowDelete, 'metadata'> {
  /** Delete only the first so many. */
  readonly limit?: number | undefined;
}

export interface KeySelection {
  readonly parent?: KeyPath | undefined;
  readonly range?: KeyRange | undefined;
  /** The parent and its descendants when absent. */
  readonly depth?: 'children' | 'descendants' | 'parent-and-children' | 'parent-and-descendants' | undefined;
}

export interface Paging {
  readonly reverse?: boolean | undefined;
  /** The most that one page holds. */
  readonly limit?: number | undefined;
  readonly continuation?: Buffer | undefined;
}

/** A page may be short, or empty, and still have a continuation. */
export interface Page<T> {
  readonly items: T[];
  readonly continuation: Buffer | undefined;
}

export interface KeyEntry {
  readonly key: KeyPath;
  /** `data` is the value. */
  readonly record: StoredRecord;
}

export interface RowOperations {
  get(table: CatalogTable, key: Value, context: ReadContext, dialect?: Dialect): Routed<StoredRow | undefined>;
  write(write: RowPut | RowDelete, context: WriteContext): Awaitable<Routed<WriteResult<StoredRow>>>;
  /** Atomic. The rows share a shard key, and their tables a top-level table. */
  batch(writes: readonly (RowPut | RowDelete)[], context: WriteContext): Awaitable<Routed<BatchResult<StoredRow>>>;
  /** Atomic. The key has the whole shard key. Gives the number of rows deleted. */
  multiDelete(selection: RowsDelete, context: WriteContext): Routed<number>;
  /** In key order, or in the index's. Runs on any node, and calls the shards itself. */
  scan(scan: RowSelection & Paging & { index?: string | undefined }, context: ReadContext): Promise<Page<StoredRow>>;
}

export interface KeyOperations {
  get(key: KeyPath, context: ReadContext): Routed<StoredRecord | undefined>;
  write(write: KeyPut | KeyDelete, context: WriteContext): Routed<WriteResult<StoredRecord>>;
  /** Atomic. The keys share their major path. */
  batch(writes: readonly (KeyPut | KeyDelete)[], context: WriteContext): Routed<BatchResult<StoredRecord>>;
  /** Atomic. The parent has a whole major path, and the range is on the next minor component. */
  multiDelete(selection: KeySelection, context: WriteContext): Routed<number>;
  /** The selection is as for `multiDelete`. Each page is one atomic read. Runs on any node. */
  multiGet(selection: KeySelection & Paging, context: ReadContext): Promise<Page<KeyEntry>>;
  /** The parent, if any, is the start of a major path, and the range is on the next major component. Any node. */
  scan(selection: KeySelection & Paging, context: ReadContext): Promise<Page<KeyEntry>>;
}
