// Queries and prepared statements.
import { ValueFormat } from '../proto/gen/kvstore/v1/request.js';
import type * as wire from '../proto/gen/kvstore/v1/query.js';
import type { PageOptions, ReadOptions, WriteOptions } from './options.js';
import { type Page, pageOf, Results } from './results.js';
import type { StatementOptions } from './schema.js';
import type { Session } from './session.js';
import { toWire } from './values.js';
import { consistencyToWire, ROUNDING } from './wire/policies.js';
import { encodeValue, jsonTextOf } from '../model/wire-value.js';

/** Plain JSON. It works with any client of the same store, and after the schema has changed. */
export interface PreparedStatement {
  readonly token: string;
  /** How the statement would have run when it was prepared, for people to read. */
  readonly plan: string;
  readonly variables: readonly string[];
  /** The most parts that it can be split into. 0 if it cannot be. */
  readonly maxParts: number;
}

export interface MathContext {
  /** Significant digits. 0 for exact results. */
  readonly precision: number;
  readonly rounding?: 'HALF_EVEN' | 'HALF_UP' | 'HALF_DOWN' | 'UP' | 'DOWN' | 'CEILING' | 'FLOOR' | 'UNNECESSARY';
}

export interface QueryOptions extends ReadOptions, WriteOptions, PageOptions {
  /** By name for declared variables, as in `{ $id: 7 }`, or an array with a value for each `?`. Null is SQL NULL. */
  readonly variables?: Readonly<Record<string, unknown>> | readonly unknown[] | undefined;
  /** For table names that have none. A prepared statement keeps the one it was prepared with. */
  readonly namespace?: string | undefined;
  /** The most rows in one page, or the most that an UPDATE may change. */
  readonly pageSize?: number | undefined;
  /** The most that one page may read and write. */
  readonly maxReadKB?: number | undefined;
  readonly maxWriteKB?: number | undefined;
  /** For sorting, grouping and dropping duplicates. */
  readonly maxMemoryBytes?: number | undefined;
  /** For arithmetic on NUMBER values. */
  readonly mathContext?: MathContext | undefined;
  /** Run only part `number`, from 1, `of` so many. Together the parts give each row once. */
  readonly part?: { readonly number: number; readonly of: number } | undefined;
  /** Any JSON value, stored with each row that the statement writes. */
  readonly metadata?: unknown;
  /** Give each row as JSON text, with every digit kept, instead of as an object. */
  readonly json?: boolean | undefined;
}

export interface QueryPage<R> extends Page<R> {
  readonly readBytes: number;
  readonly writtenBytes: number;
}

/** @internal */
export async function prepare(
  session: Session,
  statement: string,
  options: StatementOptions,
): Promise<PreparedStatement> {
  const request = { statement, namespace: session.namespace(options) };
  const { prepared, plan, variables, maxParts } = await session.send('prepare', request, {}, options);
  return { token: prepared.toString('base64url'), plan, variables, maxParts };
}

/** @internal */
export function query<R>(
  session: Session,
  statement: string | PreparedStatement,
  options: QueryOptions,
): Results<R, QueryPage<R>> {
  const route = { affinity: {} };
  let first: wire.QueryRequest | undefined;
  return new Results(options.continuation, async (continuation) => {
    first ??= requestOf(session, statement, options);
    const response = await session.send('query', { ...first, continuation }, route, options);
    const { rows, readBytes, writtenBytes } = response;
    const items = rows.map((row) => (options.json ? jsonTextOf(row) : session.read(row)) as R);
    return { ...pageOf(items, response.continuation), readBytes, writtenBytes };
  });
}

const variableToWire = (value: unknown) => (value === null ? encodeValue(null) : toWire(value));

function requestOf(session: Session, statement: string | PreparedStatement, options: QueryOptions): wire.QueryRequest {
  const { variables = [], mathContext, part, metadata } = options;
  const named = Array.isArray(variables) ? [] : Object.entries(variables);
  return {
    source:
      typeof statement === 'string'
        ? { $case: 'statement', value: statement }
        : { $case: 'prepared', value: Buffer.from(statement.token, 'base64url') },
    namespace: session.namespace(options),
    variables: named.map(([name, value]) => ({ name, value: variableToWire(value) })),
    positional: Array.isArray(variables) ? variables.map(variableToWire) : [],
    continuation: Buffer.alloc(0),
    limit: options.pageSize ?? 0,
    maxReadKb: options.maxReadKB ?? 0,
    maxWriteKb: options.maxWriteKB ?? 0,
    maxMemoryBytes: options.maxMemoryBytes ?? 0,
    mathContext: mathContext && { precision: mathContext.precision, rounding: ROUNDING.optional(mathContext.rounding) },
    part: part?.number ?? 0,
    parts: part?.of ?? 0,
    metadata: metadata === undefined ? undefined : toWire(metadata),
    consistency: consistencyToWire(session.consistency(options)),
    durability: session.durability(options),
    requestId: undefined,
    stepwise: true,
    format: options.json ? ValueFormat.JSON : ValueFormat.TYPED,
  };
}
