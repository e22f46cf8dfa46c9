// One run of `kvstore sql`.
import { type ClientOptions, connect } from '../../client/index.js';
import type { Value } from '../../model/value.js';
import { jsonOfCell } from '../import/row-builder.js';
import { Source } from '../import/source.js';
import { Runner } from './runner.js';
import { splitScript } from './script.js';
import { runShell } from './shell.js';

const MAX_SCRIPT_BYTES = 256 * 1024 * 1024;

export interface SqlOptions {
  readonly execute?: readonly string[];
  readonly file?: string;
  readonly json?: boolean;
  readonly var?: readonly string[];
}

/** Gives false if a statement of a script failed, which ends the script. */
export async function runSql(client: ClientOptions, options: SqlOptions): Promise<boolean> {
  const { execute = [], json = false } = options;
  const file = options.file ?? (execute.length === 0 && !process.stdin.isTTY ? '-' : undefined);
  const scripts: { text: string; file?: string }[] = execute.map((text) => ({ text }));
  if (file !== undefined) scripts.push(await readScript(file));
  const variables = new Map(options.var?.map(variableOf));
  const store = connect(client);
  const runner = new Runner(store, { json, variables });
  try {
    if (scripts.length === 0) {
      // A wrong endpoint is better found now than after the first statement has been typed.
      await store.listNamespaces();
      await runShell(runner, { input: process.stdin, output: process.stdout });
    }
    for (const { text, ...origin } of scripts) {
      const { complete, rest } = splitScript(text);
      for (const statement of rest ? [...complete, rest] : complete) {
        if (!(await runner.run(statement, origin))) return false;
      }
    }
    return true;
  } finally {
    await store.close();
  }
}

async function readScript(path: string): Promise<{ text: string; file: string }> {
  const source = await Source.open(path, undefined);
  try {
    if (source.sizeBytes > MAX_SCRIPT_BYTES) {
      throw new Error(
        `${source.name} is over ${MAX_SCRIPT_BYTES} bytes. Split it, or load rows with "kvstore import".`,
      );
    }
    return { text: await source.head(Number.POSITIVE_INFINITY), file: source.name };
  } finally {
    await source.close();
  }
}

function variableOf(assignment: string): [string, Value] {
  const [, name, text] = /^\$?(\w+)=(.*)$/s.exec(assignment) ?? [];
  if (name === undefined || text === undefined)
    throw new Error(`"${assignment}" is not a variable. Write --var name=value.`);
  return [name, jsonOfCell(text)];
}
