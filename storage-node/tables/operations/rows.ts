// Operations on the rows of tables.
import type { Dialect } from '../../../model/dialect.js';
import { KVStoreError } from '../../../model/errors.js';
import { skipComponents } from '../../../model/key-order.js';
import { partitionOfKey } from '../../../model/partitioning.js';
import type { Value } from '../../../model/value.js';
import { type Awaitable, andThen } from '../../../runtime/awaitable.js';
import type { CatalogTable, Index } from '../catalog/table.js';
import type {
  BatchResult,
  Page,
  Paging,
  ReadContext,
  Routed,
  RowDelete,
  RowOperations,
  RowPut,
  RowSelection,
  RowsDelete,
  WriteContext,
  WriteResult,
} from '../interfaces/operations.js';
import { checkExpiry, checkTtl } from '../stored/expiry.js';
import { StoredRow } from '../stored/stored-row.js';
import { unitsOf } from '../usage/meter.js';
import { generateValues } from './generated-values.js';
import { GivenRow } from './given-row.js';
import {
  checkCondition,
  deleteSpan,
  type OperationContext,
  readPoint,
  type SpanDelete,
  writePoints,
} from './operation-context.js';
import { checkBatchLength, soleResult } from './point-writes.js';
import { selectRows } from './row-selection.js';
import { deleteRow, EncodedRow, needsRowToDelete, packMetadata, RowWrite } from './row-write.js';
import { scanStore } from './store-scan.js';

type Request = RowPut | RowDelete;
/** The row of a put, or the encoded key of a delete. */
type Subject = GivenRow | Buffer;

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

export class Rows implements RowOperations {
  readonly #context: OperationContext;

  constructor(context: OperationContext) {
    this.#context = context;
  }

  get(table: CatalogTable, object: Value, options: ReadContext, dialect?: Dialect): Routed<StoredRow | undefined> {
    const { states, usage } = this.#context;
    const key = table.keyOf(object, dialect);
    return this.#routed(table, key, (partition) => {
      const meter = usage.meterOf(table);
      meter.admitRead(table, states.applied);
      return andThen(readPoint(this.#context, partition, table.database, key, options), (bytes) => {
        // The columns may have changed while the read waited.
        const current = states.applied.current(table);
        meter.chargeRead(table, unitsOf(bytes?.length ?? 0) - 1);
        return bytes && new StoredRow(current, key, bytes);
      });
    });
  }

  write(request: Request, options: WriteContext): Awaitable<Routed<WriteResult<StoredRow>>> {
    return this.#write([request], options, soleResult);
  }

  batch(requests: readonly Request[], options: WriteContext): Awaitable<Routed<BatchResult<StoredRow>>> {
    checkBatchLength(requests.length);
    return this.#write(requests, options, (result) => result);
  }

  multiDelete(selection: RowsDelete, options: WriteContext): Routed<number> {
    const { table } = selection;
    const { span, shardKey } = selectRows(selection);
    if (!shardKey) {
      const columns = table.schema.primaryKey.slice(0, table.schema.shardKeyLength).join(', ');
      throw invalid(`An atomic delete needs the whole shard key of ${table.fullName}: ${columns}.`);
    }
    const meter = this.#context.usage.meterOf(table);
    const metadata = packMetadata(selection.metadata);
    const deletion: SpanDelete = {
      database: table.database,
      span,
      limit: selection.limit,
      keysOnly: (state) => !needsRowToDelete(state.current(table)),
      remove(scope, key, value) {
        const { state, writer } = scope;
        const current = state.current(table);
        const beforeBytes = writer.writtenBytes;
        deleteRow(
          scope,
          current,
          key,
          needsRowToDelete(current) ? new StoredRow(current, key, value) : undefined,
          metadata,
        );
        meter.chargeWrite(current, writer.writtenBytes - beforeBytes);
        return true;
      },
    };
    return this.#routed(table, shardKey, (partition) => {
      meter.admitWrite(table, this.#context.states.applied);
      return deleteSpan(this.#context, partition, deletion, options);
    });
  }

  async scan(
    scan: RowSelection & Paging & { index?: string | undefined },
    options: ReadContext,
  ): Promise<Page<StoredRow>> {
    const { states } = this.#context;
    const index = scan.index ? await this.#readyIndex(scan.table, scan.index, options.deadlineMs) : undefined;
    let { table } = scan;
    const { span, shardKey } = selectRows(scan, index);
    const partition = shardKey && partitionOfKey(shardKey, table.schema.shardKeyLength, states.applied.partitions);
    const source = { tableId: table.id, indexId: index?.readId ?? 0, span, partition };
    const { items, continuation, schemaVersion } = await scanStore(this.#context, source, scan, options);
    if (schemaVersion > table.schema.schemaVersion) table = (await states.sync(options.deadlineMs)).current(table);
    return { items: items.map(({ key, value }) => new StoredRow(table, key, value)), continuation };
  }

  async #readyIndex(table: CatalogTable, name: string, deadlineMs: number): Promise<Index> {
    let index = table.index(name);
    if (!index?.schema.ready) index = (await this.#context.states.sync(deadlineMs)).current(table).index(name);
    if (index?.schema.ready) return index;
    const problem = index
      ? `Index ${name} of ${table.fullName} is still being built.`
      : `Table ${table.fullName} has no index ${name}.`;
    throw new KVStoreError('INDEX_NOT_FOUND', problem);
  }

  #write<T>(
    requests: readonly Request[],
    options: WriteContext,
    finish: (result: BatchResult<StoredRow>) => T,
  ): Awaitable<Routed<T>> {
    const subjects = requests.length === 1 ? requests.map(subjectOf) : requests.map(numberedSubjectOf);
    const waiting = subjects.filter(
      (subject): subject is GivenRow => subject instanceof GivenRow && subject.awaited >= 0,
    );
    // A node that only forwards the request generates no more than it needs to route it.
    const early =
      waiting.length > 0 &&
      generateValues(
        this.#context,
        waiting.filter((row) => row.awaitsShardKey),
        options,
      );
    const write = (partition: number) =>
      andThen(waiting.length > 0 && generateValues(this.#context, waiting, options), () => {
        const writes = requests.map((request, i) => this.#encode(request, subjects[i] as Subject));
        return writePoints(this.#context, partition, writes, options);
      });
    return andThen(early, () =>
      this.#routed((requests[0] as Request).table, sharedShardKey(requests, subjects), (partition) => {
        if (!requests.some(({ table }) => table.schema.identity)) return andThen(write(partition), finish);
        const { identities } = this.#context;
        // The given values are passed first, so that none of them is generated for another row of the batch.
        const checked = () => {
          identities.checkPassed(subjects.filter((subject) => subject instanceof GivenRow));
          return write(partition);
        };
        return identities.around(checked, options).then(finish);
      }),
    );
  }

  #encode(request: Request, subject: Subject): RowWrite {
    return new RowWrite(
      request,
      subject instanceof GivenRow ? new EncodedRow(subject, request.metadata) : subject,
      this.#context,
    );
  }

  #routed<T>(table: CatalogTable, key: Buffer, run: (partition: number) => Awaitable<T>): Routed<T> {
    const state = this.#context.states.applied;
    const partition = partitionOfKey(key, table.schema.shardKeyLength, state.partitions);
    return { shard: state.ownerOf(partition), run: () => run(partition) };
  }
}

function subjectOf(request: Request): Subject {
  checkCondition(request.kind, request.condition);
  if (request.kind === 'delete') return request.table.keyOf(request.key, request.dialect);
  const { table, row, ttl, condition, dialect, exactMatch: exact, overrideIdentity: overridesIdentity } = request;
  if (typeof ttl === 'object' && 'expiresAtMs' in ttl) checkExpiry(ttl.expiresAtMs);
  else if (typeof ttl === 'object') checkTtl(ttl);
  const replaces = condition !== undefined && condition !== 'absent';
  return new GivenRow(table, row, {
    dialect,
    exact,
    replaces,
    overridesIdentity,
    derived: typeof condition === 'object',
  });
}

function numberedSubjectOf(request: Request, position: number): Subject {
  try {
    return subjectOf(request);
  } catch (error) {
    if (!(error instanceof KVStoreError)) throw error;
    throw new KVStoreError(error.code, `Operation ${position} of the batch: ${error.message}`, { limit: error.limit });
  }
}

function sharedShardKey(requests: readonly Request[], subjects: readonly Subject[]): Buffer {
  const { table } = requests[0] as Request;
  const { shardKeyLength } = table.schema;
  const shardKeyOf = (subject: Subject) =>
    subject instanceof GivenRow
      ? subject.key(shardKeyLength)
      : subject.subarray(0, skipComponents(subject, shardKeyLength));
  const first = shardKeyOf(subjects[0] as Subject);
  for (let i = 1; i < requests.length; i++) {
    const other = (requests[i] as Request).table;
    if (other !== table && topOf(other) !== topOf(table)) {
      throw invalid(
        `A batch cannot write both ${table.fullName} and ${other.fullName}: they have no common top-level table.`,
      );
    }
    if (!shardKeyOf(subjects[i] as Subject).equals(first)) {
      throw invalid(`Operation ${i} has another shard key than the first. A batch is atomic within one.`);
    }
  }
  return first;
}

const topOf = ({ schema }: CatalogTable) => `${schema.namespace}:${schema.name.split('.')[0]}`;
