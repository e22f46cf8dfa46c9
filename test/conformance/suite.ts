// Runs one suite through one protocol, on a store that it finds empty and leaves empty.
import { coerce } from '../../model/coerce.js';
import { ORACLE_DIALECT } from '../../model/dialect.js';
import { messageOf } from '../../model/errors.js';
import { parseJson } from '../../model/json.js';
import { Double, Float, JSON_NULL } from '../../model/value.js';
import { TokenCursor } from '../../storage-node/sql/syntax/cursor.js';
import { parseType } from '../../storage-node/sql/syntax/parse-type.js';
import { differenceOf } from './compare.js';
import type { Case, Suite } from './corpus.js';
import type { Driver, Loader, Variables } from './driver.js';
import { empty, load } from './load.js';

const CASES_AT_ONCE = 8;

export interface Verdict {
  readonly test: Case;
  /** Absent if it passed. */
  readonly failure: string | undefined;
}

export async function runSuite(
  driver: Driver,
  loader: Loader,
  suite: Suite,
  pageSize: number | undefined,
): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  const groups = suite.state === 'reset' ? suite.cases.map((test) => [test]) : [suite.cases];
  for (const cases of groups) {
    const unloaded = await load(loader, suite).then(
      () => undefined,
      (error) => `the suite could not be loaded: ${messageOf(error)}`,
    );
    const judge = async (test: Case) => ({ test, failure: unloaded ?? (await failureOf(driver, test, pageSize)) });
    const width = suite.state === 'read-only' ? CASES_AT_ONCE : 1;
    for (let start = 0; start < cases.length; start += width) {
      verdicts.push(...(await Promise.all(cases.slice(start, start + width).map(judge))));
    }
    await empty(driver);
  }
  return verdicts;
}

function variablesOf({ variables = {} }: Case): Variables {
  const entries = Object.entries(variables).map(([name, { value, type }]) => {
    const given = value === null ? null : parseJson(value, ORACLE_DIALECT);
    const typed =
      type && given !== JSON_NULL
        ? coerce(given, parseType(new TokenCursor(type), 'query'), name, ORACLE_DIALECT)
        : given;
    return [name, typed instanceof Float ? new Double(typed.value) : typed] as const;
  });
  return entries.some(([name]) => /^\d/.test(name)) ? entries.map(([, value]) => value) : Object.fromEntries(entries);
}

async function failureOf(driver: Driver, test: Case, pageSize: number | undefined): Promise<string | undefined> {
  const { before, sql, expect } = test;
  // For an UPDATE, a page size would be the most rows that it may change.
  const run = (statement: string, variables: Variables | undefined) =>
    driver.query(statement, variables, /\bupdate\b/i.test(statement) ? undefined : pageSize);
  let variables: Variables;
  try {
    variables = variablesOf(test);
  } catch (error) {
    return `its variables could not be read: ${messageOf(error)}`;
  }
  try {
    if (before) await run(before, variables);
    const rows = await run(sql, before ? undefined : variables);
    if (expect.kind === 'error') return `expected an error, got ${rows.length} rows`;
    return expect.kind === 'unchecked' ? undefined : differenceOf(rows, expect, driver);
  } catch (error) {
    if (expect.kind === 'error' && driver.isRefusal(error)) return undefined;
    return `${(error as { code?: string | number }).code}: ${messageOf(error)}`;
  }
}
