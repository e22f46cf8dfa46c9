// A row that is ready to be stored, and the put or delete of one row.
import { toJsonValue } from '../../../model/coerce.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import type { Value } from '../../../model/value.js';
import { HEAVY, ValueTally } from '../../../model/value-tally.js';
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { ShardTime, ShardTransaction } from '../../replication/shard.js';
import type { CatalogTable } from '../catalog/table.js';
import type { RowDelete, RowPut, TtlChange } from '../interfaces/operations.js';
import { buryRow, putRegionalRow } from '../regions/local-writes.js';
import type { ShardState } from '../shard-state.js';
import { mayHide } from '../steps/hidden.js';
import { expiryOf } from '../stored/expiry.js';
import { noteChange } from '../stored/notes.js';
import { packRecord } from '../stored/stored-record.js';
import { type Row, StoredRow } from '../stored/stored-row.js';
import { packValue } from '../stored/value-codec.js';
import type { UsageTracker } from '../usage/usage.js';
import type { GivenRow } from './given-row.js';
import type { OperationContext } from './operation-context.js';
import type { PointWrite, WriteScope } from './point-writes.js';
import { checkIdentityKept, keptCounters } from './replaced-row.js';
import { IdentityTaken } from './taken-identities.js';

export function packMetadata(metadata: Value | undefined): Buffer | undefined {
  const packed = metadata === undefined ? undefined : packValue(toJsonValue(metadata));
  if (packed) checkLimit(packed.length, LIMITS.rowBytes, 'The row metadata', 'bytes');
  return packed;
}

export const needsRowToDelete = ({ indexes, schema }: CatalogTable): boolean =>
  indexes.length > 0 || schema.beforeImageTtl !== undefined || schema.replicas !== undefined;

/** A user's delete. `row` may be left out unless `needsRowToDelete`. */
export function deleteRow(
  scope: WriteScope,
  table: CatalogTable,
  key: Buffer,
  row: StoredRow | undefined,
  metadata: Buffer | undefined,
): void {
  noteChange(scope, table, row, metadata);
  if (!row) return scope.writer.delete(table.database, key);
  scope.writer.deleteRow(row);
  if (table.schema.replicas) buryRow(scope, row, metadata);
}

export class EncodedRow {
  readonly key: Buffer;
  readonly sizeBytes: number;
  readonly generated: Value | undefined;
  readonly #row: Row;
  readonly #given: GivenRow;
  readonly #data: Buffer;
  readonly #metadata: Buffer | undefined;

  constructor(given: GivenRow, metadata: Value | undefined) {
    if (given.awaited >= 0) throw new TypeError('The row still waits for a generated value.');
    this.key = given.key();
    this.generated = given.generated;
    this.#row = given.row;
    this.#given = given;
    this.#data = packValue(this.#row, given.table.shape);
    this.#metadata = packMetadata(metadata);
    this.sizeBytes = this.#data.length + (this.#metadata?.length ?? 0);
    checkLimit(this.sizeBytes, LIMITS.rowBytes, 'The row', 'bytes', 'ROW_SIZE');
    // Each value takes a byte or more, so a short row need not be counted.
    if (HEAVY * this.#data.length > LIMITS.rowValues) new ValueTally('row').addWhole(this.#row);
  }

  /** A generated key must not be that of a row. */
  checkFree(previous: StoredRow | undefined): void {
    const { table, generated } = this.#given;
    const { identity, primaryKey } = table.schema;
    if (previous && generated !== undefined && primaryKey.includes(identity?.column ?? '')) {
      throw new IdentityTaken(table, this.#given.identity as bigint);
    }
  }

  /**
   * `table` is the shard's version, with the same columns as the one that the row was made with. In a multi-region
   * table, `tombstone` is what the key has when it has no row.
   */
  put(
    scope: WriteScope,
    table: CatalogTable,
    previous: StoredRow | undefined,
    tombstone: Buffer | undefined,
    ttl: TtlChange | undefined,
  ): StoredRow {
    const { writer, origin, nowMs } = scope;
    const expiresAtMs = expiryAfter(ttl, table, previous, nowMs);
    if (previous) checkIdentityKept(this.#given, previous);
    noteChange(scope, table, previous, undefined);
    if (table.schema.replicas) {
      const content = { row: this.#row, data: this.#data, metadata: this.#metadata, expiresAtMs };
      const omitted = keptCounters(this.#given, previous);
      return putRegionalRow(scope, table, this.key, content, { previous, tombstone, omitted });
    }
    const stamp = { origin, modifiedMs: nowMs, createdMs: previous?.createdMs ?? nowMs, expiresAtMs };
    const row = new StoredRow(table, this.key, packRecord(stamp, this.#data, this.#metadata), this.#row);
    writer.putRow(row, previous);
    return row;
  }
}

function expiryAfter(
  ttl: TtlChange | undefined,
  table: CatalogTable,
  previous: StoredRow | undefined,
  nowMs: number,
): number {
  if (ttl === undefined && previous) return previous.expiresAtMs;
  if (typeof ttl !== 'object') return expiryOf(table.schema.ttl, nowMs);
  return 'expiresAtMs' in ttl ? ttl.expiresAtMs : expiryOf(ttl, nowMs);
}

export class RowWrite implements PointWrite<StoredRow> {
  readonly request: RowPut | RowDelete;
  readonly database: string;
  readonly key: Buffer;
  readonly sizeBytes: number;
  readonly generated: Value | undefined;
  readonly #encoded: EncodedRow | undefined;
  readonly #usage: UsageTracker;
  readonly #time: ShardTime;
  #table: CatalogTable;
  #tombstone: Buffer | undefined;

  /** `subject` is the row to put, or the key to delete. */
  constructor(request: RowPut | RowDelete, subject: EncodedRow | Buffer, { usage, shard }: OperationContext) {
    this.request = request;
    this.#table = request.table;
    this.#usage = usage;
    this.#time = shard.time;
    this.#encoded = subject instanceof EncodedRow ? subject : undefined;
    this.database = request.table.database;
    this.key = subject instanceof EncodedRow ? subject.key : subject;
    this.sizeBytes = this.#encoded?.sizeBytes ?? 0;
    this.generated = this.#encoded?.generated;
  }

  bind(state: ShardState): void {
    const table = (this.#table = state.withSameColumns(this.request.table));
    this.#usage.meterOf(table).admitWrite(table, state);
    if (this.#encoded) this.#usage.checkStorage(table);
  }

  read(transaction: ShardTransaction, { writer }: WriteScope): Awaitable<Buffer | undefined> {
    let bytes = transaction.get(this.database, this.key);
    if (this.#table.indexes.length > 0 && mayHide(this.#time))
      bytes = andThen(bytes, (found) => found ?? writer.findHidden(this.#table, this.key));
    if (!this.#table.schema.replicas) return bytes;
    const keep = (tombstone: Buffer | undefined) => void (this.#tombstone = tombstone);
    return andThen(bytes, (found) => found ?? andThen(transaction.get(this.#table.tombstones, this.key), keep));
  }

  open(bytes: Buffer): StoredRow {
    return new StoredRow(this.#table, this.key, bytes);
  }

  check(previous: StoredRow | undefined): void {
    this.#encoded?.checkFree(previous);
  }

  apply(scope: WriteScope, previous: StoredRow | undefined): StoredRow | undefined {
    const table = this.#table;
    const beforeBytes = scope.writer.writtenBytes;
    const { request } = this;
    const row = this.#encoded?.put(
      scope,
      table,
      previous,
      this.#tombstone,
      request.kind === 'put' ? request.ttl : undefined,
    );
    if (!row && previous) deleteRow(scope, table, this.key, previous, packMetadata(request.metadata));
    this.#usage.meterOf(table).chargeWrite(table, scope.writer.writtenBytes - beforeBytes);
    return row;
  }
}
