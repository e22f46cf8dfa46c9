// Table and system requests, and descriptions of tables.
import { KVStoreError } from '../model/errors.js';
import type { Operation } from '../model/operation.js';
import type { TableLimits, Ttl, UsageSlice } from '../model/table.js';
import * as wire from '../proto/gen/kvstore/v1/schema.js';
import { systemClock as clock } from '../runtime/clock.js';
import type { RequestOptions } from './options.js';
import type { Session } from './session.js';
import { errorOf } from '../rpc/failures.js';
import { OPERATION_STATE, TABLE_STATE, ttlFromWire } from '../rpc/policies.js';

/** How long one request waits for an operation to end. */
const POLL_MS = 2000;

export interface StatementOptions extends RequestOptions {
  /** For table names that have none. */
  readonly namespace?: string | undefined;
  /** With CREATE TABLE. */
  readonly limits?: Partial<TableLimits> | undefined;
  /** Up to 64 characters. For an hour, a statement with the same key gets this one's operation, and does not run. */
  readonly idempotencyKey?: string | undefined;
}

export interface ColumnDescription {
  readonly name: string;
  /** The type's first word, such as LONG, TIMESTAMP or ARRAY. */
  readonly type: string;
  /** Of a TIMESTAMP. */
  readonly precision: number;
  /** Of an ENUM. */
  readonly symbols: readonly string[];
  /** The store gives it a value when a row has none. */
  readonly generated: boolean;
  readonly nullable: boolean;
}

export interface IndexDescription {
  readonly name: string;
  /** Each path or function call, as it was written. */
  readonly fields: readonly string[];
  /** For each field, the type in its AS clause. Empty where it has none. */
  readonly fieldTypes: readonly string[];
  /** False while it is being built. */
  readonly ready: boolean;
}

export interface TableDescription {
  readonly name: string;
  readonly state: 'CREATING' | 'ACTIVE' | 'UPDATING' | 'DROPPING';
  readonly columns: readonly ColumnDescription[];
  readonly primaryKey: readonly string[];
  readonly shardKey: readonly string[];
  readonly indexes: readonly IndexDescription[];
  readonly jsonCollection: boolean;
  readonly ttl: Ttl | undefined;
  readonly limits: TableLimits | undefined;
  /** A CREATE TABLE statement for the table as it is now. */
  readonly ddl: string;
  /** The other regions that have a replica of it. */
  readonly replicas: readonly string[];
  /** Its columns cannot be changed. */
  readonly frozen: boolean;
  /** The whole schema, as DESCRIBE AS JSON gives it. */
  readonly json: string;
}

export interface TableUsage {
  /** Oldest first. Slices without any request are left out. */
  readonly slices: readonly UsageSlice[];
  readonly storageBytes: number;
}

/** @internal */
export async function submit(
  session: Session,
  statement: string,
  options: StatementOptions,
  table = '',
): Promise<Operation> {
  const limits = options.limits && wire.TableLimits.fromPartial(options.limits);
  const requestId = options.idempotencyKey === undefined ? undefined : { clientId: options.idempotencyKey, number: 1 };
  const request = { statement, namespace: session.namespace(options), table, limits, waitMs: 0, requestId };
  return operationOf(await session.send('submit', request, {}, options));
}

/** @internal Submits it and waits for its end. */
export const execute = (
  session: Session,
  statement: string,
  options: StatementOptions,
  table = '',
): Promise<Operation> =>
  session.writing(options, async (underWay) =>
    finish(session, await submit(session, statement, underWay, table), underWay),
  );

/** @internal */
export async function poll(session: Session, id: string, waitMs: number, options: RequestOptions): Promise<Operation> {
  return operationOf(await session.send('getOperation', { id, waitMs }, {}, options));
}

/** @internal Waits for as long as it takes, unless the options have a `timeoutMs` of their own. Throws if the operation fails. */
export async function finish(session: Session, started: Operation, options: RequestOptions): Promise<Operation> {
  const deadlineMs = clock.monotonicMs() + (options.timeoutMs ?? Number.POSITIVE_INFINITY);
  let operation = started;
  while (operation.state === 'WORKING') {
    const leftMs = Math.floor(deadlineMs - clock.monotonicMs());
    if (leftMs <= 0) {
      const message = `Operation ${operation.id} is still working, and the store will finish it.`;
      throw new KVStoreError('TIMEOUT', message, { mayHaveApplied: true });
    }
    operation = await poll(session, operation.id, Math.min(POLL_MS, leftMs), options);
  }
  session.forgetTables();
  if (operation.error) throw operation.error;
  return operation;
}

/** @internal */
export async function describeTable(
  session: Session,
  name: string,
  options: RequestOptions,
): Promise<TableDescription> {
  const table = (await session.send('getTable', { table: name }, {}, options)).table as wire.Table;
  return { ...table, state: TABLE_STATE.name(table.state), ttl: table.ttl && ttlFromWire(table.ttl) };
}

/** @internal */
export function operationOf(response: wire.SubmitResponse): Operation {
  const { id, statement, state, table, result, failure } = response.operation as wire.Operation;
  return {
    id,
    statement,
    state: OPERATION_STATE.name(state),
    table: table || undefined,
    result: result || undefined,
    error: failure && errorOf(failure),
  };
}
