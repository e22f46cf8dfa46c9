// A row that is ready to be stored, and the put or delete of one row.
import { ByteWriter } from '../../../model/bytes.js';
import { toJsonValue } from '../../../model/coerce.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import type { Value } from '../../../model/value.js';
import type { Table } from '../catalog/table.js';
import type { RowDelete, RowPut, TtlChange } from '../interfaces/operations.js';
import type { ShardState } from '../shard-state.js';
import { expiryOf } from '../stored/expiry.js';
import type { Shape } from '../stored/shape.js';
import { packRecord } from '../stored/stored-record.js';
import { type Row, StoredRow } from '../stored/stored-row.js';
import { writeValue } from '../stored/value-codec.js';
import type { Usage } from '../usage/usage.js';
import type { GivenRow } from './given-row.js';
import type { PointWrite, WriteScope } from './point-writes.js';

const writer = new ByteWriter();

function encode(value: Value, shape?: Shape): Buffer {
  writeValue(writer.reset(), value, shape);
  return writer.take();
}

export class EncodedRow {
  readonly key: Buffer;
  readonly sizeBytes: number;
  readonly generated: Value | undefined;
  readonly #row: Row;
  readonly #data: Buffer;
  readonly #metadata: Buffer | undefined;

  constructor(given: GivenRow, metadata: Value | undefined) {
    if (given.awaited >= 0) throw new TypeError('The row still waits for a generated value.');
    this.key = given.key();
    this.generated = given.generated;
    this.#row = given.row;
    this.#data = encode(this.#row, given.table.shape);
    this.#metadata = metadata === undefined ? undefined : encode(toJsonValue(metadata));
    this.sizeBytes = this.#data.length + (this.#metadata?.length ?? 0);
    checkLimit(this.sizeBytes, LIMITS.rowBytes, 'The row', 'bytes', 'ROW_SIZE');
  }

  /** `table` is the shard's version, with the same columns as the one that the row was made with. */
  put(
    { writer, origin, nowMs }: WriteScope,
    table: Table,
    previous: StoredRow | undefined,
    ttl: TtlChange | undefined,
  ): StoredRow {
    const keepsExpiry = ttl === undefined && previous;
    const expiresAtMs = keepsExpiry
      ? previous.expiresAtMs
      : expiryOf(typeof ttl === 'object' ? ttl : table.schema.ttl, nowMs);
    const stamp = { origin, modifiedMs: nowMs, createdMs: previous?.createdMs ?? nowMs, expiresAtMs };
    const row = new StoredRow(table, this.key, packRecord(stamp, this.#data, this.#metadata), this.#row);
    writer.putRow(row, previous);
    return row;
  }
}

export class RowWrite implements PointWrite<StoredRow> {
  readonly request: RowPut | RowDelete;
  readonly database: string;
  readonly key: Buffer;
  readonly sizeBytes: number;
  readonly generated: Value | undefined;
  readonly #encoded: EncodedRow | undefined;
  readonly #usage: Usage;
  #table: Table;

  /** `subject` is the row to put, or the key to delete. */
  constructor(request: RowPut | RowDelete, subject: EncodedRow | Buffer, usage: Usage) {
    this.request = request;
    this.#table = request.table;
    this.#usage = usage;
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

  open(bytes: Buffer): StoredRow {
    return new StoredRow(this.#table, this.key, bytes);
  }

  apply(scope: WriteScope, previous: StoredRow | undefined): StoredRow | undefined {
    const table = this.#table;
    const beforeBytes = scope.writer.writtenBytes;
    const row = this.#encoded?.put(scope, table, previous, this.request.kind === 'put' ? this.request.ttl : undefined);
    if (!row && previous) scope.writer.deleteRow(previous);
    this.#usage.meterOf(table).chargeWrite(table, scope.writer.writtenBytes - beforeBytes);
    return row;
  }
}
