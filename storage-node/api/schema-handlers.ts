// Table and system requests, and questions about tables.
import { failureOf } from '../../rpc/failures.js';
import { OPERATION_STATE, TABLE_STATE, ttlToWire } from '../../rpc/policies.js';
import { fullTableName } from '../../model/table.js';
import type * as wire from '../../proto/gen/kvstore/v1/schema.js';
import type { Clock } from '../../runtime/clock.js';
import type { Security } from '../security/security.js';
import type { SchemaOperation, TableInfo } from '../tables/interfaces/schema-requests.js';
import type { Tables } from '../tables/tables.js';
import { anywhere, type Handlers } from './handler.js';
import { NO_BYTES } from './translation.js';

const MAX_NAMES_PER_PAGE = 1000;

type SchemaMethod = 'submit' | 'getOperation' | 'getTable' | 'listTables' | 'listNamespaces' | 'getTableUsage';

export function schemaHandlers(tables: Tables, security: Security, clock: Clock): Handlers<SchemaMethod> {
  const { schema } = tables;
  /** Leaves time to answer that the operation is still working. */
  const awaitEnd = (id: string, waitMs: number, deadlineMs: number) =>
    schema.status(id, Math.floor(Math.max(0, Math.min(waitMs, (deadlineMs - clock.monotonicMs()) * 0.8))), deadlineMs);

  return {
    submit: anywhere(async (request: wire.SubmitRequest, deadlineMs, caller) => {
      const { statement, namespace, table, limits, waitMs, requestId } = request;
      const submission = { statement, defaultNamespace: namespace || undefined, table: table || undefined };
      const seen = security.operationViewOf(caller);
      const started = await security.submit({ ...submission, limits, requestId }, caller, deadlineMs);
      if (started.state !== 'WORKING' || waitMs === 0) return responseOf(seen(started));
      // The request has been accepted, whatever becomes of the wait.
      return responseOf(seen(await awaitEnd(started.id, waitMs, deadlineMs).catch(() => started)));
    }),
    getOperation: anywhere(async ({ id, waitMs }: wire.GetOperationRequest, deadlineMs, caller) => {
      const seen = security.operationViewOf(caller);
      return responseOf(seen(await awaitEnd(id, waitMs, deadlineMs)));
    }),
    getTable: anywhere(async ({ table }: wire.GetTableRequest, deadlineMs) => ({
      table: tableOf(await schema.getTable(table, undefined, deadlineMs)),
    })),
    listTables: anywhere(async ({ namespace, limit, continuation }: wire.ListTablesRequest, deadlineMs) => {
      const after = continuation.toString();
      const names = (await tables.syncCatalog(deadlineMs)).tables
        .filter(({ schema }) => namespace === '' || schema.namespace.toLowerCase() === namespace.toLowerCase())
        .map(({ fullName }) => fullName)
        .filter((name) => name.toLowerCase() > after)
        .sort((a, b) => (a.toLowerCase() < b.toLowerCase() ? -1 : 1));
      const page = names.slice(0, Math.min(limit || MAX_NAMES_PER_PAGE, MAX_NAMES_PER_PAGE));
      const last = page.length < names.length ? page.at(-1) : undefined;
      return { names: page, continuation: last === undefined ? NO_BYTES : Buffer.from(last.toLowerCase()) };
    }),
    listNamespaces: anywhere(async (_: unknown, deadlineMs) => ({
      names: [...(await tables.syncCatalog(deadlineMs)).namespaces],
    })),
    getTableUsage: anywhere(async ({ table, startMs, endMs }: wire.GetTableUsageRequest, deadlineMs) => {
      const found = await tables.table(table, undefined, deadlineMs);
      return schema.usage(found.schema, { startMs, endMs: endMs || Number.MAX_SAFE_INTEGER }, deadlineMs);
    }),
  };
}

export function responseOf({
  id,
  statement,
  state,
  table = '',
  result = '',
  error,
}: SchemaOperation): wire.SubmitResponse {
  const failure = error && failureOf(error);
  return { operation: { id, statement, state: OPERATION_STATE.number(state), table, result, failure } };
}

function tableOf({ schema, state, json, ddl }: TableInfo): wire.Table {
  const { primaryKey, jsonCollection, ttl, limits, identity, generatedUuid } = schema;
  return {
    name: fullTableName(schema),
    state: TABLE_STATE.number(state),
    columns: schema.rowType.fields.map(({ name, type, nullable }) => ({
      name,
      nullable,
      type: type.kind,
      precision: type.kind === 'TIMESTAMP' ? type.precision : 0,
      symbols: type.kind === 'ENUM' ? [...type.symbols] : [],
      generated: name === identity?.column || name === generatedUuid,
    })),
    primaryKey: [...primaryKey],
    shardKey: primaryKey.slice(0, schema.shardKeyLength),
    indexes: schema.indexes.map(({ name, fields, ready }) => ({
      name,
      fields: fields.map(({ expression }) => expression),
      fieldTypes: fields.map((field) => field.as ?? ''),
      ready,
    })),
    jsonCollection,
    ttl: ttl && ttlToWire(ttl),
    limits,
    ddl,
    json,
    replicas: schema.replicas?.map(({ region }) => region) ?? [],
    frozen: schema.frozen,
  };
}
