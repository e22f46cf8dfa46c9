// A table or system request, as the first shard keeps it until a day after its end.
import { KVStoreError } from '../../../model/errors.js';
import type { TableSchema } from '../../../model/table.js';
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { StoreReader } from '../../engine/replicated-store.js';
import type { ShardTransaction } from '../../replication/shard.js';
import type { SchemaOperation, TableState } from '../interfaces/schema-requests.js';
import { type BriefFailure, errorOf } from '../../../rpc/failures.js';
import { OPERATIONS } from '../stored/databases.js';
import { packJson, unpackJson } from '../stored/json-record.js';
import { prefixSpan } from '../stored/key-span.js';

const KEPT_MS = 24 * 60 * 60 * 1000;
const ACTIVE = 'active/';
const ENDED = 'ended/';

/** What a statement did to the catalog, and so what is left to do. */
export interface Effect {
  /** The full name. */
  readonly table?: string | undefined;
  readonly tableState?: TableState;
  /** For DROP TABLE, so that the table can still be described. */
  readonly dropped?: TableSchema;
  readonly build?: { readonly tableId: number; readonly indexId: number };
}

export interface OperationRecord extends Effect {
  readonly id: string;
  readonly statement: string;
  readonly ended: boolean;
  readonly result?: string;
  readonly failure?: BriefFailure;
  readonly userIds?: readonly number[] | undefined;
}

export const noSuchOperation = (): KVStoreError =>
  new KVStoreError(
    'NOT_FOUND',
    "There is no such operation. One is kept for a day after its end, and another user's needs SYSVIEW.",
  );

export function operationOf(record: OperationRecord): SchemaOperation {
  const { id, statement, ended, table, result, failure, userIds, build } = record;
  const error = ended && failure ? errorOf(failure) : undefined;
  const state = error ? 'FAILED' : ended ? 'COMPLETE' : 'WORKING';
  return { id, statement, state, table, result, error, userIds, builtTableId: build?.tableId };
}

export function saveOperation(transaction: ShardTransaction, record: OperationRecord, nowMs: number): void {
  if (!record.ended) return transaction.put(OPERATIONS, Buffer.from(ACTIVE + record.id), packJson(record));
  transaction.delete(OPERATIONS, Buffer.from(ACTIVE + record.id));
  transaction.put(
    OPERATIONS,
    Buffer.from(ENDED + record.id),
    packJson({ ...record, dropped: undefined }),
    nowMs + KEPT_MS,
  );
}

export async function activeOperations(reader: StoreReader): Promise<OperationRecord[]> {
  const everything = { maxRecords: Number.MAX_SAFE_INTEGER, maxBytes: Number.MAX_SAFE_INTEGER };
  const { records } = await reader.scan(OPERATIONS, { ...prefixSpan(Buffer.from(ACTIVE)), ...everything });
  return records.flatMap(({ value }) => unpackJson<OperationRecord>(value) ?? []);
}

export async function findOperation(reader: StoreReader, id: string): Promise<OperationRecord | undefined> {
  const get = (prefix: string): Awaitable<Buffer | undefined> => reader.get(OPERATIONS, Buffer.from(prefix + id));
  // In this order, so that an operation that ends in between is not missed.
  return unpackJson<OperationRecord>((await get(ACTIVE)) ?? (await get(ENDED)));
}
