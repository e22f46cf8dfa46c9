// Runs one suite through the public client, on a store that it finds empty and leaves empty.
import { type ErrorCode, KVStoreError, type QueryOptions, type Store } from '../../client/index.js';
import { coerce } from '../../model/coerce.js';
import { messageOf } from '../../model/errors.js';
import { parseJson } from '../../model/json.js';
import { Double, Float, JSON_NULL } from '../../model/value.js';
import { Cursor } from '../../storage-node/sql/syntax/cursor.js';
import { parseType } from '../../storage-node/sql/syntax/parse-type.js';
import { differenceOf } from './compare.js';
import type { Case, Suite } from './corpus.js';
import { empty, load } from './load.js';

/** The answers that find fault with the statement, as against those of a store that broke or lacks a feature. */
const REFUSALS: readonly ErrorCode[] = [
  'SYNTAX_ERROR',
  'QUERY_ERROR',
  'INVALID_ARGUMENT',
  'LIMIT_EXCEEDED',
  'TABLE_NOT_FOUND',
  'INDEX_NOT_FOUND',
  'FAILED_PRECONDITION',
];

const CASES_AT_ONCE = 8;

export interface Verdict {
  readonly test: Case;
  /** Absent if it passed. */
  readonly failure: string | undefined;
}

export async function runSuite(store: Store, suite: Suite, options: QueryOptions): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  const groups = suite.state === 'reset' ? suite.cases.map((test) => [test]) : [suite.cases];
  for (const cases of groups) {
    const unloaded = await load(store, suite).then(
      () => undefined,
      (error) => `the suite could not be loaded: ${messageOf(error)}`,
    );
    const judge = async (test: Case) => ({ test, failure: unloaded ?? (await failureOf(store, test, options)) });
    const width = suite.state === 'read-only' ? CASES_AT_ONCE : 1;
    for (let start = 0; start < cases.length; start += width) {
      verdicts.push(...(await Promise.all(cases.slice(start, start + width).map(judge))));
    }
    await empty(store);
  }
  return verdicts;
}

function variablesOf({ variables = {} }: Case): QueryOptions['variables'] {
  const entries = Object.entries(variables).map(([name, { value, type }]) => {
    const given = value === null ? null : parseJson(value);
    const typed = type && given !== JSON_NULL ? coerce(given, parseType(new Cursor(type), 'query')) : given;
    return [name, typed instanceof Float ? new Double(typed.value) : typed] as const;
  });
  return entries.some(([name]) => /^\d/.test(name)) ? entries.map(([, value]) => value) : Object.fromEntries(entries);
}

async function failureOf(store: Store, test: Case, options: QueryOptions): Promise<string | undefined> {
  const { before, sql, expect } = test;
  const run = (statement: string, variables?: QueryOptions['variables']) => {
    // For an UPDATE, a page size would be the most rows that it may change.
    const paging = /\bupdate\b/i.test(statement) ? {} : options;
    return store.query<string>(statement, { ...paging, variables, json: true });
  };
  let variables: QueryOptions['variables'];
  try {
    variables = variablesOf(test);
  } catch (error) {
    return `its variables could not be read: ${messageOf(error)}`;
  }
  try {
    if (before) await run(before, variables);
    const rows = await run(sql, before ? undefined : variables);
    if (expect.kind === 'error') return `expected an error, got ${rows.length} rows`;
    return expect.kind === 'unchecked' ? undefined : differenceOf(rows, expect);
  } catch (error) {
    const code = error instanceof KVStoreError ? error.code : 'INTERNAL';
    return expect.kind === 'error' && REFUSALS.includes(code) ? undefined : `${code}: ${messageOf(error)}`;
  }
}
