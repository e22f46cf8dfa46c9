// Table statements, and questions about tables and their indexes.
import { TABLE_STATE } from '../../../rpc/policies.js';
import { KVStoreError } from '../../../model/errors.js';
import { DEFAULT_NAMESPACE, splitTableName } from '../../../model/table.js';
import type * as wire from '../../../proto/gen/kvstore/v1/schema.js';
import { parseSystemStatement } from '../../security/statements.js';
import { isDdl, parseDdl } from '../../sql/ddl/parse-ddl.js';
import { NO_BYTES } from '../translation.js';
import type { Exchange, Operation } from './exchange.js';
import { type Message, NULL_STRING } from './nson-writer.js';
import { ERROR, illegalArgument, Refusal } from './refusal.js';
import { isWorking, poll, submit } from './statements.js';

const STATE = { ACTIVE: 0, CREATING: 1, DROPPED: 2, DROPPING: 3, UPDATING: 4 } as const;

export const cloudOnly = (what: string): never => {
  throw new Refusal(
    ERROR.notSupported,
    `${what} are not supported through this protocol, as with any store on premises.`,
  );
};

/** Limits and tags beside a statement are ignored, as programs written for the cloud always send some. */
export const tableRequest: Operation = async (exchange, payload) => {
  const statement = payload.string('st') || cloudOnly('Table limits and tags');
  const change = tableChangeOf(statement);
  if (!change) {
    throw illegalArgument('A table request is CREATE, ALTER or DROP TABLE, or CREATE or DROP INDEX. This is not.');
  }
  return acceptedResult(exchange, exchange.tableName(change.table), await submit(exchange, statement));
};

/** The store will carry the operation out, so a failure to describe its table must not look like a refusal. */
export function acceptedResult(exchange: Exchange, name: string, operation: wire.Operation): Promise<Message> {
  return tableResult(exchange, name, operation).catch((error: unknown) => {
    if (operation.id === '' || !(error instanceof KVStoreError)) throw error;
    return { ...namesOf(operation.table || name), as: STATE.UPDATING, od: operation.id };
  });
}

export const getTable: Operation = async (exchange, payload, header) => {
  const name = exchange.tableName(header.string('n'));
  const id = payload.string('od');
  return id === '' ? describe(await lookUp(exchange, name)) : tableResult(exchange, name, await poll(exchange, id));
};

export const getIndexes: Operation = async (exchange, payload, header) => {
  const table = await lookUp(exchange, exchange.tableName(header.string('n')));
  const wanted = payload.string('i');
  const indexes = table.indexes
    .filter(({ name, ready }) => ready && (wanted === '' || name.toLowerCase() === wanted.toLowerCase()))
    .sort((a, b) => (a.name.toLowerCase() < b.name.toLowerCase() ? -1 : 1));
  if (indexes.length === 0 && wanted !== '') {
    throw new KVStoreError('INDEX_NOT_FOUND', `Table ${table.name} has no index ${wanted}.`);
  }
  const ix = indexes.map(
    ({ name, fields, fieldTypes }): Message => ({
      m: name,
      f: fields.map((path, i) => ({ pt: path, y: fieldTypes[i] || NULL_STRING })),
    }),
  );
  return { ix };
};

export const listTables: Operation = async (exchange, payload) => {
  const start = payload.count('ls', 'The start index');
  const end = start + (payload.count('lx', 'The limit') || Number.POSITIVE_INFINITY);
  const names: string[] = [];
  let continuation: Buffer = NO_BYTES;
  do {
    const page = await exchange.call('listTables', { namespace: payload.string('ns'), limit: 0, continuation });
    names.push(...page.names);
    ({ continuation } = page);
  } while (continuation.length > 0 && names.length < end);
  const listed = names.slice(start, end);
  return listed.length === 0 ? {} : { tb: listed, li: start + listed.length };
};

function tableChangeOf(statement: string) {
  const { about, parsed } = isDdl(statement) ? parseSystemStatement(statement, parseDdl) : { about: '', parsed: {} };
  return about === 'tables' && 'table' in parsed && parsed.kind !== 'inspect' ? parsed : undefined;
}

const lookUp = async (exchange: Exchange, table: string) =>
  (await exchange.call('getTable', { table })).table as wire.Table;

/**
 * SDKs stop polling at ACTIVE or DROPPED, so those say that the operation has succeeded, whatever has happened to the
 * table since. One that was under way a moment ago may have just failed, and left its table ACTIVE.
 */
async function tableResult(exchange: Exchange, name: string, operation: wire.Operation): Promise<Message> {
  const fullName = operation.table || name;
  const od = operation.id || undefined;
  const working = isWorking(operation);
  const dropped = { ...namesOf(fullName), as: STATE.DROPPED, od };
  if (!working && dropsTable(operation)) return dropped;
  try {
    const described = describe(await lookUp(exchange, fullName));
    return { ...described, as: working ? described.as || STATE.UPDATING : STATE.ACTIVE, od };
  } catch (error) {
    if (error instanceof KVStoreError && error.code === 'TABLE_NOT_FOUND') return dropped;
    throw error;
  }
}

function dropsTable({ statement }: wire.Operation): boolean {
  try {
    return tableChangeOf(statement)?.kind === 'drop-table';
  } catch {
    // An operation that no statement started has a description in its place.
    return false;
  }
}

function describe({ name, state, json, ddl, replicas, frozen }: wire.Table): Message {
  const rc = replicas.length > 0 ? replicas.map((rn) => ({ rn, as: STATE.ACTIVE })) : undefined;
  return { ...namesOf(name), as: STATE[TABLE_STATE.name(state)], ac: json, td: ddl, rc, sf: frozen || undefined };
}

/** The name keeps its namespace, because SDKs poll by the name alone. */
function namesOf(fullName: string): Message {
  const { namespace } = splitTableName(fullName);
  return { n: fullName, ns: namespace === DEFAULT_NAMESPACE ? undefined : namespace };
}
