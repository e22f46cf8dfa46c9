// Queries and prepared statements.
import { KVStoreError } from '../model/errors.js';
import { encodeValue, jsonTextOf } from '../model/wire-value.js';
import type * as wire from '../proto/gen/kvstore/v1/query.js';
import { ValueFormat } from '../proto/gen/kvstore/v1/request.js';
import { anything, flag, misfit, mustBe, type Rule, required, shape, text, whole } from '../runtime/known-options.js';
import { mathContext, PAGE, READ, REQUEST, reader, textArgument, token, uint32, WRITE } from './option-rules.js';
import type { MathContext, PageOptions, ReadOptions, RequestOptions, WriteOptions } from './options.js';
import { lazyResults, type Page, pageOf, Results } from './results.js';
import { RunningWrite } from './running-write.js';
import type { Session } from './session.js';
import { isWriting } from './statement-kind.js';
import { fieldsOf, toWire } from './values.js';
import { consistencyToWire, ROUNDING } from '../rpc/policies.js';

/** Plain JSON. It works with any client of the same store, and after the schema has changed. */
export interface PreparedStatement {
  readonly token: string;
  /** How the statement would have run when it was prepared, for people to read. */
  readonly plan: string;
  readonly variables: readonly string[];
  /** The most parts that it can be split into. 0 if it cannot be. */
  readonly maxParts: number;
  /** It is an INSERT, UPSERT, UPDATE or DELETE. */
  readonly writes: boolean;
  /** The one that it was prepared with. Empty for the store's default. */
  readonly namespace: string;
}

export interface PrepareOptions extends RequestOptions {
  /** For table names that have none. */
  readonly namespace?: string | undefined;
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
  /** What sorting, grouping and dropping duplicates keep in memory before they spill to disk. */
  readonly maxMemoryBytes?: number | undefined;
  /** For arithmetic on NUMBER values. The client's by default. */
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

/** An element counts too, since the array may be the list of an IN. */
function checkDefined(name: string, value: unknown): void {
  if (value === undefined || (Array.isArray(value) && value.includes(undefined))) {
    misfit(`has undefined for ${name}. Give a value, or null for SQL NULL`);
  }
}

const variables: Rule<QueryOptions['variables']> = (value) => {
  if (typeof value !== 'object' || value === null) return mustBe('an object or an array', value);
  if (Array.isArray(value)) {
    for (const [i, each] of value.entries()) checkDefined(`variable ${i + 1}`, each);
    return value;
  }
  const named = fieldsOf(value);
  for (const [name, each] of named) checkDefined(name, each);
  return Object.fromEntries(named);
};

const part = shape<NonNullable<QueryOptions['part']>>(
  { number: required(whole(1)), of: required(uint32) },
  ({ number, of }) => number <= of || misfit(`cannot be number ${number} of ${of}`),
);

const prepareOptions = reader('prepare', shape<PrepareOptions>({ ...REQUEST, namespace: text }));

const queryOptions = reader(
  'query',
  shape<QueryOptions>({
    ...READ,
    ...WRITE,
    ...PAGE,
    variables,
    namespace: text,
    maxReadKB: uint32,
    maxWriteKB: uint32,
    maxMemoryBytes: whole(0),
    mathContext,
    part,
    metadata: anything,
    json: flag,
  }),
);

const tokenOf = reader('query', token, 'the token of a prepared statement');

/** @internal */
export async function prepare(session: Session, statement: string, given: PrepareOptions): Promise<PreparedStatement> {
  const options = prepareOptions(given);
  const namespace = session.namespace(options);
  const request = { statement: textArgument('prepare', 'the statement', statement), namespace };
  const { prepared, plan, variables, maxParts, writes } = await session.send('prepare', request, {}, options);
  // During a rolling upgrade, a node of the earlier release does not say.
  return {
    token: prepared.toString('base64url'),
    plan,
    variables,
    maxParts,
    writes: writes || isWriting(statement),
    namespace,
  };
}

/** @internal */
export function query<R>(
  session: Session,
  statement: string | PreparedStatement,
  given: QueryOptions,
): Results<R, QueryPage<R>> {
  const route = { affinity: {} };
  const pageFrom = ({ rows, continuation, readBytes, writtenBytes }: wire.QueryResponse, json = false) => {
    const items = rows.map((row) => (json ? jsonTextOf(row) : session.read(row)) as R);
    return Object.assign(pageOf(items, continuation), { readBytes, writtenBytes });
  };
  if (!(typeof statement === 'string' ? isWriting(statement) : statement?.writes)) {
    return lazyResults(() => {
      const options = queryOptions(given);
      const request = requestOf(session, statement, options);
      return {
        start: options.continuation,
        fetch: async (continuation) =>
          pageFrom(await session.send('query', { ...request, continuation }, route, options), options.json),
      };
    });
  }
  let json: boolean | undefined;
  const running = new RunningWrite<wire.QueryResponse>(async (run) => {
    const options = queryOptions(given);
    if (options.continuation) throw invalid('A statement that writes runs to its end, so it takes no continuation.');
    const request = requestOf(session, statement, options);
    json = options.json;
    await session.writing(options, (underWay) =>
      run({
        fetch: (continuation) => session.send('query', { ...request, continuation }, route, underWay),
        patienceMs: session.timeoutMs(options),
      }),
    );
  });
  return new Results(async function* () {
    for await (const response of running.read()) yield pageFrom(response, json);
  });
}

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

const variableToWire = (value: unknown) => (value === null ? encodeValue(null) : toWire(value));

function sourceOf(statement: string | PreparedStatement, { namespace }: QueryOptions): wire.QueryRequest['source'] {
  if (typeof statement !== 'object' || statement === null) {
    return { $case: 'statement', value: textArgument('query', 'the statement', statement) };
  }
  const value = Buffer.from(tokenOf(statement.token), 'base64url');
  if (namespace !== undefined && namespace !== statement.namespace) {
    throw invalid('A prepared statement keeps the namespace that it was prepared with. Give "namespace" to prepare().');
  }
  return { $case: 'prepared', value };
}

function requestOf(session: Session, statement: string | PreparedStatement, options: QueryOptions): wire.QueryRequest {
  const { variables = [], part, metadata } = options;
  const mathContext = session.mathContext(options);
  const named = Array.isArray(variables) ? [] : Object.entries(variables);
  return {
    source: sourceOf(statement, options),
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
