// The files of a conformance corpus: one JSON file for each suite of statements and their expected results.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';

export interface Expectation {
  readonly kind: 'ordered' | 'unordered' | 'count' | 'error' | 'unchecked';
  /** JSON texts. */
  readonly rows?: readonly string[];
  /** Columns whose outermost array may be in any order. */
  readonly bags?: readonly string[];
}

export interface Case {
  readonly name: string;
  readonly before?: string;
  readonly sql: string;
  /** By `$name`, or by position from 1. A value is JSON text, or null for SQL NULL. */
  readonly variables?: Readonly<Record<string, { readonly value: string | null; readonly type?: string }>>;
  readonly expect: Expectation;
}

export interface Suite {
  readonly suite: string;
  readonly ddl: readonly string[];
  readonly rows: Readonly<Record<string, readonly string[]>>;
  readonly rowMetadataFrom?: string;
  readonly state: 'read-only' | 'sequential' | 'reset';
  readonly cases: readonly Case[];
}

export async function readCorpus(directory: string): Promise<Suite[]> {
  const names = (await readdir(directory)).filter((name) => name.endsWith('.json')).sort();
  return Promise.all(names.map(async (name) => JSON.parse(await readFile(join(directory, name), 'utf8')) as Suite));
}
