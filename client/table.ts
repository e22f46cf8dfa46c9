// The rows of one table.
import type { TableLimits } from '../model/table.js';
import type { Value } from '../model/value.js';
import { encodeValue } from '../model/wire-value.js';
import { ValueFormat } from '../proto/gen/kvstore/v1/request.js';
import type * as wire from '../proto/gen/kvstore/v1/rows.js';
import { requestOptions } from './option-rules.js';
import type { DeleteConditions, ReadOptions, RequestOptions, WriteOptions } from './options.js';
import {
  type AddReplicaOptions,
  changeReplica,
  type ReplicaOptions,
  type ReplicaStatistics,
  type ReplicaStatisticsOptions,
  replicaStatistics,
} from './regions.js';
import { type BatchResult, lazyResults, pageOf, type Results, type Stamps, type WriteResult } from './results.js';
import { describeTable, execute, type TableDescription, type TableUsage } from './schema.js';
import type { Session } from './session.js';
import {
  type DeleteOptions,
  type FieldRange,
  given,
  type MultiDeleteOptions,
  type PutOptions,
  type Row,
  type RowWrite,
  type ScanOptions,
  type UsageOptions,
} from './table-options.js';
import { keyToValue, toValue, toWire } from './values.js';
import { consistencyToWire, RETURN_PREVIOUS, ttlToWire } from '../rpc/policies.js';
import { batchResultOf, onFailureOf, putCondition, versionCondition, writeResultOf } from './wire/writes.js';

export type { Row };

export interface StoredRow<R = Row> extends Stamps {
  readonly row: R;
  readonly metadata: unknown;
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
    options = given.get(options);
    const value = keyToValue(key);
    const consistency = session.consistency(options);
    const request = { table: this.name, key: encodeValue(value), consistency: consistencyToWire(consistency), format };
    const { row } = await session.send('get', request, session.route(this.name, value, consistency), options);
    return row && this.#stored(row);
  }

  /** Writes a whole row: a column that is left out takes its default. */
  async put(row: R, options: PutOptions & WriteOptions = {}): Promise<WriteResult<StoredRow<R>>> {
    const session = this.#session;
    options = given.put(options);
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
    options = given.delete(options);
    const value = keyToValue(key);
    const request = deleteOf(this.name, value, options);
    request.durability = session.durability(options);
    return this.#result(await session.send('delete', request, session.route(this.name, value), options), options);
  }

  /** All or nothing. The rows must share a shard key. A write may name another table under the same top-level one. */
  async batch(writes: readonly RowWrite<R>[], options: WriteOptions = {}): Promise<BatchResult<StoredRow<R>>> {
    const session = this.#session;
    options = given.batch(options);
    const entries = given.writes(writes);
    const values = entries.map((write) => ('put' in write ? toValue(write.put) : keyToValue(write.delete)));
    const request: wire.BatchRequest = {
      writes: entries.map((write, i) => {
        const table = write.table === undefined ? this.name : session.qualify(write.table);
        const value = values[i] as Value;
        return {
          operation:
            'put' in write
              ? { $case: 'put', value: putOf(table, value, write) }
              : { $case: 'delete', value: deleteOf(table, value, write) },
          ...onFailureOf(write.abortIfUnsuccessful),
        };
      }),
      durability: session.durability(options),
      requestId: undefined,
      format,
    };
    const response = await session.send('batch', request, session.route(this.name, values[0]), options);
    return batchResultOf(response, (result, i) => this.#result(result, entries[i] as DeleteConditions));
  }

  /** Atomically deletes the rows under a key that has the whole shard key, and gives their number. */
  async multiDelete(key: Partial<R>, options: MultiDeleteOptions = {}): Promise<number> {
    const session = this.#session;
    options = given.multiDelete(options);
    const value = keyToValue(key);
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
    return lazyResults(() => {
      options = given.scan(options);
      const { index = '', reverse = false, pageSize: limit = 0 } = options;
      const key = options.key && keyToValue(options.key);
      const consistency = session.consistency(options);
      const request: Omit<wire.ScanRequest, 'continuation'> = {
        table: this.name,
        index,
        key: key === undefined ? undefined : encodeValue(key),
        range: rangeOf(options.range),
        reverse,
        limit,
        consistency: consistencyToWire(consistency),
        format,
      };
      const route = session.route(this.name, index ? undefined : key, consistency);
      const fetch = async (continuation: Buffer) => {
        const response = await session.send('scan', { ...request, continuation }, route, options);
        return pageOf(response.rows.map(this.#stored), response.continuation);
      };
      return { start: options.continuation, fetch };
    });
  }

  /** Its state, columns, keys, indexes and limits. */
  async describe(options: RequestOptions = {}): Promise<TableDescription> {
    return describeTable(this.#session, this.name, requestOptions('describe', options));
  }

  /** A limit that is left out is lifted. */
  async setLimits(limits: Partial<TableLimits>, options: RequestOptions = {}): Promise<void> {
    await execute(
      this.#session,
      '',
      { ...requestOptions('setLimits', options), limits: given.limits(limits) },
      this.name,
    );
  }

  async usage(options: UsageOptions = {}): Promise<TableUsage> {
    const { startMs = 0, endMs = 0, ...rest } = given.usage(options);
    return this.#session.send('getTableUsage', { table: this.name, startMs, endMs }, {}, rest);
  }

  /**
   * Makes the table in another region if need be, and has its rows and changes flow both ways, with its other replicas
   * too. Resolves once that has begun. It may be repeated.
   */
  addReplica(region: string, options: AddReplicaOptions = {}): Promise<void> {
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
  if (expiresMs !== undefined) return { $case: 'expiresMs', value: expiresMs };
  return ttl === 'table' ? { $case: 'useTableTtl', value: true } : ttl && { $case: 'ttl', value: ttlToWire(ttl) };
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
