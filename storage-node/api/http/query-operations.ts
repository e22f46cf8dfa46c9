// Prepare and query. No plan is ever sent for the SDK to run: the store merges, sorts and groups the rows itself.
import { DEFAULT_NAMESPACE, splitTableName } from '../../../model/table.js';
import { decodeValue, encodeValue } from '../../../model/wire-value.js';
import { type MathContext, Rounding, type Variable } from '../../../proto/gen/kvstore/v1/query.js';
import { ValueFormat } from '../../../proto/gen/kvstore/v1/request.js';
import { packPrepared } from '../../sql/executor/tokens.js';
import { withDashesApart } from '../../sql/syntax/lexer.js';
import { NO_BYTES } from '../translation.js';
import type { Exchange, Operation } from './exchange.js';
import { type Fields, needed } from './fields.js';
import type { Message } from './nson-writer.js';
import { consistencyOf, durabilityOf, metadataOf } from './policies.js';
import { ERROR, illegalArgument, Refusal } from './refusal.js';

/** The versions differ only in the plans that SDKs run. An SDK with a later one steps down. */
const MAX_QUERY_VERSION = 6;
const STATEMENT_KINDS = { SELECT: 5, UPDATE: 6, INSERT: 18, UPSERT: 18, DELETE: 19 } as const;

export const prepare: Operation = async (exchange, payload) => {
  checkQueryVersion(payload);
  const statement = statementOf(payload);
  const { namespace } = exchange.origin;
  const { prepared, plan, resultType, maxParts } = await exchange.call('prepare', { statement, namespace });
  return {
    ...preparedFields(exchange, prepared),
    qs: payload.flag('gq') ? plan : undefined,
    qc: payload.flag('gs') ? resultType : undefined,
    mp: maxParts,
  };
};

export const query: Operation = async (exchange, payload) => {
  checkQueryVersion(payload);
  const { namespace } = exchange.origin;
  const prepared = payload.bytes('pq');
  const statement = prepared ? '' : statementOf(payload);
  const { rows, continuation } = await exchange.call('query', {
    source: prepared ? { $case: 'prepared', value: prepared } : { $case: 'statement', value: statement },
    namespace,
    variables: payload.maps('bv').map(variableOf),
    positional: [],
    continuation: payload.bytes('ck') ?? NO_BYTES,
    limit: payload.count('nl', 'The limit'),
    maxReadKb: payload.count('mr', 'The most to read'),
    maxWriteKb: payload.count('mw', 'The most to write'),
    // The request's own figure is for the lesser share of the work that an SDK with a plan leaves to the store.
    maxMemoryBytes: 0,
    mathContext: mathContextOf(payload),
    part: payload.count('on', 'The operation number'),
    parts: payload.count('nq', 'The number of operations'),
    metadata: metadataOf(payload),
    consistency: consistencyOf(payload),
    durability: durabilityOf(payload, exchange.origin),
    requestId: undefined,
    stepwise: true,
    format: ValueFormat.TYPED,
  });
  const unfinished = continuation.length > 0;
  return {
    ...(!prepared && preparedFields(exchange, packPrepared({ statement, namespace: namespace || undefined }))),
    qr: rows.map((row) => decodeValue(row)),
    ck: unfinished ? continuation : undefined,
    re: unfinished,
  };
};

const statementOf = (payload: Fields) => withDashesApart(needed(payload.string('st'), 'a statement'));

function checkQueryVersion(payload: Fields): void {
  const version = payload.integer('qv') ?? 0;
  if (version <= MAX_QUERY_VERSION) return;
  throw new Refusal(ERROR.queryVersion, `Query version ${version} is too new. The latest is ${MAX_QUERY_VERSION}.`);
}

function preparedFields({ backend }: Exchange, prepared: Buffer): Message {
  const summary = backend.summarizer.summarize(prepared);
  const { namespace, name } = splitTableName(summary.tables[0] ?? '', summary.namespace);
  const ns = namespace === DEFAULT_NAMESPACE ? undefined : namespace;
  return { pq: prepared, qo: STATEMENT_KINDS[summary.operation], n: name, ns };
}

function variableOf(variable: Fields): Variable {
  return {
    name: needed(variable.string('m'), 'a name for each variable'),
    value: encodeValue(variable.value('l') ?? null),
  };
}

/** By their codes, from 1: DECIMAL32, DECIMAL64, DECIMAL128 and unlimited. */
const PRECISIONS = [7, 16, 34, 0];
const CUSTOM_CONTEXT = 5;
const ROUNDINGS = [
  Rounding.UP,
  Rounding.DOWN,
  Rounding.CEILING,
  Rounding.FLOOR,
  Rounding.HALF_UP,
  Rounding.HALF_DOWN,
  Rounding.HALF_EVEN,
  Rounding.UNNECESSARY,
];

function mathContextOf(payload: Fields): MathContext | undefined {
  const code = payload.integer('mc');
  if (!code) return undefined;
  const [precision, rounding] =
    code === CUSTOM_CONTEXT
      ? [payload.count('cp', 'A precision'), ROUNDINGS[payload.integer('rm') ?? -1]]
      : [PRECISIONS[code - 1], Rounding.HALF_EVEN];
  if (precision === undefined || !rounding) throw illegalArgument('There is no such math context or rounding mode.');
  return { precision, rounding };
}
