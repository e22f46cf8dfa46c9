// Queries, and statements that write rows.
import { consistencyFromWire, ROUNDING } from '../../rpc/policies.js';
import { KVStoreError } from '../../model/errors.js';
import type { Value } from '../../model/value.js';
import type * as wire from '../../proto/gen/kvstore/v1/query.js';
import { isDdl } from '../sql/ddl/parse-ddl.js';
import type { Query, Sql, StatementSource } from '../sql/sql.js';
import { anywhere, type Handlers, type Sender } from './handler.js';
import { NO_BYTES, required, valueToWire, writeContextOf } from './translation.js';

const KIB = 1024;

export function queryHandlers(sql: Sql): Handlers<'query' | 'prepare'> {
  return {
    prepare: anywhere(async ({ statement, namespace }: wire.PrepareRequest, deadlineMs, { dialect }) => {
      const { variables, ...described } = await sql.prepare({ ...sourceOf(statement, namespace), dialect }, deadlineMs);
      return { ...described, variables: [...variables] };
    }),
    query: anywhere(async (request: wire.QueryRequest, deadlineMs, sender) => {
      const context = Object.assign(writeContextOf(request, deadlineMs), {
        consistency: consistencyFromWire(request.consistency),
      });
      const {
        rows,
        continuation = NO_BYTES,
        readBytes,
        writtenBytes,
      } = await sql.execute(queryOf(request, sender), context);
      return { rows: rows.map((row) => valueToWire(row, request.format)), continuation, readBytes, writtenBytes };
    }),
  };
}

/** What the request will run. */
export function querySourceOf({ source, namespace }: Pick<wire.QueryRequest, 'source' | 'namespace'>): Query['source'] {
  const given = required(source, 'statement');
  return given.$case === 'prepared' ? given.value : sourceOf(given.value, namespace);
}

function sourceOf(statement: string, namespace: string): StatementSource {
  if (!isDdl(statement)) return { statement, namespace: namespace || undefined };
  const message = 'This is a table or system statement, not a query. Send it with execute(), or the Submit call.';
  throw new KVStoreError('INVALID_ARGUMENT', message);
}

function queryOf(request: wire.QueryRequest, { dialect, timeoutMs, memory }: Sender): Query {
  const decode = memory.decoder();
  const { variables, positional, continuation, mathContext, part, parts, metadata } = request;
  const named = new Map<string, Value>();
  for (const { name, value } of variables) {
    if (named.has(name)) throw new KVStoreError('INVALID_ARGUMENT', `The variable ${name} is given twice.`);
    named.set(name, decode(required(value, 'value')));
  }
  return {
    source: querySourceOf(request),
    dialect,
    stepwise: request.stepwise,
    untimed: timeoutMs === 0,
    variables: named,
    positional: positional.map(decode),
    continuation: continuation.length > 0 ? continuation : undefined,
    limit: request.limit,
    maxReadBytes: request.maxReadKb * KIB,
    maxWriteBytes: request.maxWriteKb * KIB,
    maxMemoryBytes: request.maxMemoryBytes,
    mathContext: mathContext && {
      precision: mathContext.precision,
      rounding: mathContext.rounding ? ROUNDING.name(mathContext.rounding) : 'HALF_EVEN',
    },
    part: part > 0 || parts > 0 ? { number: part, of: parts } : undefined,
    metadata: metadata && decode(metadata),
  };
}
