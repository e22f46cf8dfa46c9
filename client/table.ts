// The rows of one table.
import { KVStoreError } from '../model/errors.js';
import type { TableLimits, Ttl } from '../model/table.js';
import type { Value } from '../model/value.js';
import { ValueFormat } from '../proto/gen/kvstore/v1/request.js';
import type * as wire from '../proto/gen/kvstore/v1/rows.js';
import type {
  DeleteConditions,
  PageOptions,
  PutConditions,
  ReadOptions,
  RequestOptions,
  WriteOptions,
} from './options.js';
import {
  changeReplica,
  type ReplicaOptions,
  type ReplicaStatistics,
  type ReplicaStatisticsOptions,
  replicaStatistics,
} from './regions.js';
import { type BatchResult, pageOf, Results, type Stamps, type WriteResult } from './results.js';
import { describeTable, finish, submit, type TableDescription, type TableUsage } from './schema.js';
import type { Session } from './session.js';
import { toValue, toWire } from './values.js';
import { consistencyToWire, RETURN_PREVIOUS, ttlToWire } from './wire/policies.js';
import { encodeValue } from '../model/wire-value.js';
import { batchResultOf, putCondition, versionCondition, writeResultOf } from './wire/writes.js';

export type Row = Record<string, unknown>;

export interface StoredRow<R = Row> extends Stamps {
  readonly row: R;
  readonly metadata: unknown;
}

export interface PutOptions extends PutConditions {
  /** `'table'` is the table's default. Without this, a new row takes that and an existing one keeps its expiry. */
  readonly ttl?: Ttl | 'table' | undefined;
  /** In place of `ttl`, for copying a row: the `expiresMs` that it was read with, or 0 for never. */
  readonly expiresMs?: number | undefined;
  /** Refuse a row that lacks a column. A field that the table lacks is always refused. */
  readonly exactMatch?: boolean | undefined;
  /** Take the row's own value for a GENERATED ALWAYS column, for copying a row. */
  readonly overrideIdentity?: boolean | undefined;
  /** Any JSON value. It belongs to this write: a later one without any removes it. */
  readonly metadata?: unknown;
}

export interface DeleteOptions extends DeleteConditions {
  /** Any JSON value, for change streams to show. */
  readonly metadata?: unknown;
}

export type RowWrite<R = Row> = { readonly abortIfUnsuccessful?: boolean | undefined } & (
  | (({ readonly put: R; readonly table?: undefined } | { readonly put: object; readonly table: string }) & PutOptions)
  | ((
      | { readonly delete: Partial<R>; readonly table?: undefined }
      | { readonly delete: object; readonly table: string }
    ) &
      DeleteOptions)
);

/** Bounds on the key column or index field that follows those given a value. */
export interface FieldRange {
  readonly field: string;
  readonly start?: { readonly value: unknown; readonly inclusive: boolean } | undefined;
  readonly end?: { readonly value: unknown; readonly inclusive: boolean } | undefined;
}

export interface ScanOptions extends ReadOptions, PageOptions {
  /** Go in this index's order instead of the primary key's. */
  readonly index?: string | undefined;
  /** Values for leading columns of the primary key, or leading fields of the index. */
  readonly key?: object | undefined;
  readonly range?: FieldRange | undefined;
  readonly reverse?: boolean | undefined;
}

/** `R` is the type of a row, and `K` names its primary key's columns. Only the store checks rows against the schema. */
export class Table<R extends object = Row, K extends keyof R = never> {
  readonly name: string;
  readonly #session: Session;

  /** @internal */
  constructor(session: Session, name: string) {
    this.#session = session;
    this.name = session.qualify(name);
  }

  async get(key: Pick<R, K> & Partial<R>, options: ReadOptions = {}): Promise<StoredRow<R> | undefined> {
    const session = this.#session;
    const value = toValue(key);
    const consistency = session.consistency(options);
    const request = { table: this.name, key: encodeValue(value), consistency: consistencyToWire(consistency), format };
    const { row } = await session.send('get', request, session.route(this.name, value, consistency), options);
    return row && this.#stored(row);
  }

  /** Writes a whole row: a column that is left out takes its default. */
  async put(row: R, options: PutOptions & WriteOptions = {}): Promise<WriteResult<StoredRow<R>>> {
    const session = this.#session;
    const value = toValue(row);
    const request = putOf(this.name, value, options);
    request.durability = session.durability(options);
    return this.#result(await session.send('put', request, session.route(this.name, value), options), options);
  }

  async delete(
    key: Pick<R, K> & Partial<R>,
    options: DeleteOptions & WriteOptions = {},
  ): Promise<WriteResult<StoredRow<R>>> {
    const session = this.#session;
    const value = toValue(key);
    const request = deleteOf(this.name, value, options);
    request.durability = session.durability(options);
    return this.#result(await session.send('delete', request, session.route(this.name, value), options), options);
  }

  /** Atomic. The rows must share a shard key. A write may name another table under the same top-level one. */
  async batch(writes: readonly RowWrite<R>[], options: WriteOptions = {}): Promise<BatchResult<StoredRow<R>>> {
    const session = this.#session;
    const values = writes.map((write) => toValue('put' in write ? write.put : write.delete));
    const request: wire.BatchRequest = {
      writes: writes.map((write, i) => {
        const table = write.table === undefined ? this.name : session.qualify(write.table);
        const value = values[i] as Value;
        return {
          operation:
            'put' in write
              ? { $case: 'put', value: putOf(table, value, write) }
              : { $case: 'delete', value: deleteOf(table, value, write) },
          abortIfUnsuccessful: write.abortIfUnsuccessful ?? false,
          continueIfUnsuccessful: write.abortIfUnsuccessful === false,
        };
      }),
      durability: session.durability(options),
      requestId: undefined,
      format,
    };
    const response = await session.send('batch', request, session.route(this.name, values[0]), options);
    return batchResultOf(response, (result, i) => this.#result(result, writes[i] as RowWrite<R>));
  }

  /** Atomically deletes the rows under a key that has the whole shard key, and gives their number. */
  async multiDelete(
    key: Partial<R>,
    options: { readonly range?: FieldRange } & Pick<DeleteOptions, 'metadata'> & WriteOptions = {},
  ): Promise<number> {
    const session = this.#session;
    const value = toValue(key);
    const request = {
      table: this.name,
      key: encodeValue(value),
      range: rangeOf(options.range),
      metadata: metadataOf(options),
      durability: session.durability(options),
      requestId: undefined,
    };
    return (await session.send('multiDelete', request, session.route(this.name, value), options)).deleted;
  }

  scan(options: ScanOptions = {}): Results<StoredRow<R>> {
    const session = this.#session;
    return new Results(options.continuation, async (continuation) => {
      const { index = '', reverse = false, pageSize: limit = 0 } = options;
      const key = options.key && toValue(options.key);
      const consistency = session.consistency(options);
      const request: wire.ScanRequest = {
        table: this.name,
        index,
        key: key === undefined ? undefined : encodeValue(key),
        range: rangeOf(options.range),
        reverse,
        limit,
        continuation,
        consistency: consistencyToWire(consistency),
        format,
      };
      const route = session.route(this.name, index ? undefined : key, consistency);
      const response = await session.send('scan', request, route, options);
      return pageOf(response.rows.map(this.#stored), response.continuation);
    });
  }

  /** Its state, columns, keys, indexes and limits. */
  describe(options: RequestOptions = {}): Promise<TableDescription> {
    return describeTable(this.#session, this.name, options);
  }

  /** A limit that is left out is lifted. */
  async setLimits(limits: Partial<TableLimits>, options: RequestOptions = {}): Promise<void> {
    await finish(this.#session, await submit(this.#session, '', { ...options, limits }, this.name), options);
  }

  usage(options: { readonly startMs?: number; readonly endMs?: number } & RequestOptions = {}): Promise<TableUsage> {
    const { startMs = 0, endMs = 0 } = options;
    return this.#session.send('getTableUsage', { table: this.name, startMs, endMs }, {}, options);
  }

  /**
   * Makes the table in another region if need be, and has its rows and changes flow both ways, with its other replicas
   * too. Resolves once that has begun. It may be repeated.
   */
  addReplica(region: string, options: ReplicaOptions & { readonly limits?: Partial<TableLimits> } = {}): Promise<void> {
    return changeReplica(this.#session, 'addReplica', { table: this.name, region }, options);
  }

  /** The region keeps its rows, as a table of its own. It may be repeated, and the region need not be reachable. */
  dropReplica(region: string, options: ReplicaOptions = {}): Promise<void> {
    return changeReplica(this.#session, 'dropReplica', { table: this.name, region }, options);
  }

  replicaStatistics(options: ReplicaStatisticsOptions = {}): Promise<ReplicaStatistics> {
    return replicaStatistics(this.#session, this.name, options);
  }

  readonly #stored = (row: wire.Row) => storedRowOf(this.#session, row) as StoredRow<R>;

  #result(result: wire.DeleteResponse & Partial<wire.PutResponse>, conditions: DeleteConditions) {
    return writeResultOf(result, conditions, this.#stored, this.#session.read(result.generated));
  }
}

const format = ValueFormat.TYPED;

/** @internal */
export function storedRowOf(
  session: Session,
  { value, metadata, version, createdMs, modifiedMs, expiresMs }: wire.Row,
): StoredRow {
  const row = session.read(value) as Row;
  return { row, version, createdMs, modifiedMs, expiresMs: expiresMs || undefined, metadata: session.read(metadata) };
}

const metadataOf = ({ metadata }: { metadata?: unknown }) => (metadata === undefined ? undefined : toWire(metadata));

function expiryOf({ ttl, expiresMs }: PutOptions): wire.PutRequest['expiry'] {
  if (expiresMs === undefined) {
    return ttl === 'table' ? { $case: 'useTableTtl', value: true } : ttl && { $case: 'ttl', value: ttlToWire(ttl) };
  }
  if (ttl !== undefined) throw new KVStoreError('INVALID_ARGUMENT', 'Give only one of ttl and expiresMs.');
  return { $case: 'expiresMs', value: expiresMs };
}

function putOf(table: string, row: Value, options: PutOptions): wire.PutRequest {
  return {
    table,
    row: encodeValue(row),
    condition: putCondition(options),
    returnPrevious: RETURN_PREVIOUS.optional(options.returnPrevious),
    expiry: expiryOf(options),
    exactMatch: options.exactMatch ?? false,
    overrideIdentity: options.overrideIdentity ?? false,
    metadata: metadataOf(options),
    durability: undefined,
    requestId: undefined,
    format,
  };
}

function deleteOf(table: string, key: Value, options: DeleteOptions): wire.DeleteRequest {
  return {
    table,
    key: encodeValue(key),
    condition: versionCondition(options),
    metadata: metadataOf(options),
    returnPrevious: RETURN_PREVIOUS.optional(options.returnPrevious),
    durability: undefined,
    requestId: undefined,
    format,
  };
}

function rangeOf(range: FieldRange | undefined): wire.FieldRange | undefined {
  const boundOf = (bound: FieldRange['start']) => bound && { value: toWire(bound.value), inclusive: bound.inclusive };
  return range && { field: range.field, start: boundOf(range.start), end: boundOf(range.end) };
}
