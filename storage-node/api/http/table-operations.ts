// Table statements, and questions about tables and their indexes.
import { KVStoreError } from '../../../model/errors.js';
import { DEFAULT_NAMESPACE, splitTableName } from '../../../model/table.js';
import * as wire from '../../../proto/gen/kvstore/v1/schema.js';
import { parseSystemStatement } from '../../security/statements.js';
import { isDdl, parseDdl } from '../../sql/ddl/parse-ddl.js';
import { NO_BYTES } from '../translation.js';
import type { Exchange, Operation } from './exchange.js';
import { type Message, NULL_STRING } from './nson-writer.js';
import { ERROR, illegalArgument, Refusal } from './refusal.js';
import { isWorking, poll, submit } from './statements.js';

const DROPPED = 2;
const STATES = new Map<wire.TableState, number>([
  [wire.TableState.ACTIVE, 0],
  [wire.TableState.CREATING, 1],
  [wire.TableState.DROPPING, 3],
  [wire.TableState.UPDATING, 4],
]);

export const cloudOnly = (what: string): never => {
  throw new Refusal(ERROR.notSupported, `${what} belong to Oracle's cloud service, and this protocol has none here.`);
};

/** Limits and tags beside a statement are ignored, as programs written for the cloud always send some. */
export const tableRequest: Operation = async (exchange, payload) => {
  const statement = payload.string('st') || cloudOnly('Table limits and tags');
  const change = tableChangeOf(statement);
  if (!change) {
    throw illegalArgument('A table request is CREATE, ALTER or DROP TABLE, or CREATE or DROP INDEX. This is not.');
  }
  const operation = await submit(exchange, statement);
  return tableResult(exchange, exchange.tableName(change.table), operation).catch((error: unknown) => {
    // The statement has been accepted, so a failure to describe its table must not look like a refusal.
    if (operation.id === '' || !(error instanceof KVStoreError)) throw error;
    return { ...namesOf(operation.table), as: STATES.get(wire.TableState.UPDATING), od: operation.id };
  });
};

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

/** The table as an operation on it has left it. A table that has gone is no error here: it is DROPPED. */
async function tableResult(exchange: Exchange, name: string, operation: wire.Operation): Promise<Message> {
  const fullName = operation.table || name;
  const od = operation.id || undefined;
  const dropped = { ...namesOf(fullName), as: DROPPED, od };
  // Another table may have taken the name since.
  if (!isWorking(operation) && operation.table && tableChangeOf(operation.statement)?.kind === 'drop-table')
    return dropped;
  try {
    return { ...describe(await lookUp(exchange, fullName)), od };
  } catch (error) {
    if (error instanceof KVStoreError && error.code === 'TABLE_NOT_FOUND') return dropped;
    throw error;
  }
}

function describe({ name, state, json, ddl }: wire.Table): Message {
  return { ...namesOf(name), as: STATES.get(state), ac: json, td: ddl };
}

/** The name keeps its namespace, because SDKs poll by the name alone. */
function namesOf(fullName: string): Message {
  const { namespace } = splitTableName(fullName);
  return { n: fullName, ns: namespace === DEFAULT_NAMESPACE ? undefined : namespace };
}
