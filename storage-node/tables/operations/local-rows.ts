// This shard's rows, for the SQL executor.
import type { Dialect } from '../../../model/dialect.js';
import { KVStoreError } from '../../../model/errors.js';
import { partitionOfKey } from '../../../model/partitioning.js';
import type { Value } from '../../../model/value.js';
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { ShardTime, ShardTransaction } from '../../replication/shard.js';
import type { CatalogTable } from '../catalog/table.js';
import { type RequestId, reusedId } from '../exactly-once.js';
import type { CompletedRow, LocalTables, PutSettings, RowReader, RowTransaction } from '../interfaces/local.js';
import type { ReadContext, WriteContext } from '../interfaces/operations.js';
import { RecordWriter } from '../record-writer.js';
import { mayHide } from '../steps/hidden.js';
import type { StoredRow } from '../stored/stored-row.js';
import { generateValues } from './generated-values.js';
import { GivenRow, wholeOf } from './given-row.js';
import type { OperationContext } from './operation-context.js';
import { PartitionReader } from './partition-reader.js';
import { type PartitionWrite, writePartitions } from './partition-write.js';
import type { WriteScope } from './point-writes.js';
import { deleteRow, EncodedRow, packMetadata } from './row-write.js';

const STATEMENT_ANSWER = Buffer.from([3]);

export class LocalRows implements LocalTables {
  readonly #context: OperationContext;

  constructor(context: OperationContext) {
    this.#context = context;
  }

  read(partitions: readonly number[], { consistency, deadlineMs }: ReadContext): Awaitable<RowReader> {
    const { states } = this.#context;
    return andThen(
      states.read(consistency, deadlineMs),
      (store) => new PartitionReader(store, () => states.applied, partitions, this.#context),
    );
  }

  write(
    partitions: readonly number[],
    options: WriteContext,
    body: (transaction: RowTransaction) => Awaitable<Buffer>,
  ): Promise<Buffer> {
    const context = this.#context;
    const { identities } = context;
    const write: PartitionWrite<Buffer> = {
      run(transaction, state, origin, nowMs) {
        const scope = { state, writer: new RecordWriter(transaction), origin, nowMs };
        const rows = new PartitionTransaction(transaction, scope, partitions, context);
        return andThen(body(rows), (answer) => {
          identities.checkPassed(rows.withNewIdentity);
          return answer;
        });
      },
      pack: (answer) => Buffer.concat([STATEMENT_ANSWER, answer]),
      unpack(answer) {
        if (answer[0] !== STATEMENT_ANSWER[0]) throw reusedId();
        return answer.subarray(1);
      },
    };
    return identities.around(() => writePartitions(this.#context, partitions, options, write), options);
  }

  completeRow(
    table: CatalogTable,
    value: Value,
    deadlineMs: number,
    requestId?: RequestId,
    dialect?: Dialect,
  ): Awaitable<CompletedRow> {
    const given = new GivenRow(table, value, { dialect });
    return andThen(generateValues(this.#context, [given], { deadlineMs, requestId }), () => ({
      row: given.rowAsGiven,
      generated: given.generated,
    }));
  }

  partitionOf(table: CatalogTable, key: Buffer): number {
    return partitionOfKey(key, table.schema.shardKeyLength, this.#context.states.applied.partitions);
  }
}

class PartitionTransaction extends PartitionReader implements RowTransaction {
  readonly withNewIdentity: GivenRow[] = [];
  readonly #scope: WriteScope;
  readonly #transaction: ShardTransaction;
  readonly #time: ShardTime;
  readonly #admitted = new Set<number>();
  /** Of the key that was last read and had no row. A put cannot wait for a read, and follows one of its key. */
  #tombstone: Buffer | undefined;

  constructor(
    transaction: ShardTransaction,
    scope: WriteScope,
    partitions: readonly number[],
    context: OperationContext,
  ) {
    super(transaction, () => scope.state, partitions, context);
    this.#scope = scope;
    this.#time = context.shard.time;
    this.#transaction = transaction;
  }

  override get(table: CatalogTable, key: Buffer): Awaitable<StoredRow | undefined> {
    let row = super.get(table, key);
    if (mayHide(this.#time))
      row = andThen(row, (found) => found ?? this.#scope.writer.findHidden(this.state.current(table), key));
    if (!this.state.current(table).schema.replicas) return row;
    const keep = (tombstone: Buffer | undefined) => void (this.#tombstone = tombstone);
    return andThen(row, (found) => found ?? andThen(this.#transaction.get(table.tombstones, key), keep));
  }

  get writtenBytes(): number {
    return this.#scope.writer.writtenBytes;
  }

  put(given: CatalogTable, row: Value, previous: StoredRow | undefined, settings: PutSettings = {}): StoredRow {
    const { ttl, metadata, dialect, derived, generated } = settings;
    const table = this.state.withSameColumns(given);
    const whole = new GivenRow(table, row, { replaces: true, dialect, derived, generated });
    const encoded = new EncodedRow(whole, metadata);
    encoded.checkFree(previous);
    const { identity } = table.schema;
    if (identity && whole.identity !== wholeOf(previous?.row.get(identity.column))) this.withNewIdentity.push(whole);
    if (previous && !previous.key.equals(encoded.key)) {
      throw new KVStoreError('INVALID_ARGUMENT', `The primary key of a row of ${table.fullName} cannot be changed.`);
    }
    this.usage.checkStorage(table);
    return this.#metered(table, encoded.key, () =>
      encoded.put(this.#scope, table, previous?.as(table), this.#tombstone, ttl),
    );
  }

  delete(row: StoredRow, metadata?: Value): void {
    const table = this.state.current(row.table);
    this.#metered(table, row.key, () => deleteRow(this.#scope, table, row.key, row.as(table), packMetadata(metadata)));
  }

  #metered<T>(table: CatalogTable, key: Buffer, write: () => T): T {
    if (!this.covers(partitionOfKey(key, table.schema.shardKeyLength, this.state.partitions))) {
      throw new KVStoreError('INTERNAL', `A row of ${table.fullName} lies outside the partitions of its transaction.`);
    }
    const meter = this.usage.meterOf(table);
    if (!this.#admitted.has(table.id)) meter.admitWrite(table, this.state);
    this.#admitted.add(table.id);
    const beforeBytes = this.writtenBytes;
    const result = write();
    meter.chargeWrite(table, this.writtenBytes - beforeBytes);
    return result;
  }
}
