// One run of `kvstore sql`.
import { type ClientOptions, connect } from '../../client/index.js';
import type { Value } from '../../model/value.js';
import { decodeWhole } from '../../runtime/decode-text.js';
import { openInput } from '../import/source.js';
import { jsonOfCell } from '../import/value-reader.js';
import { mentions, Runner } from './runner.js';
import { splitScript } from './script.js';
import { runShell } from './shell.js';

const MAX_SCRIPT_LENGTH = 256 * 1024 * 1024;

export interface SqlOptions {
  readonly execute?: readonly string[];
  readonly file?: readonly string[];
  readonly encoding?: string;
  readonly json?: boolean;
  readonly var?: readonly string[];
}

/** Gives false if a statement of a script failed, which ends the script. */
export async function runSql(client: ClientOptions, options: SqlOptions): Promise<boolean> {
  const { execute = [], json = false, encoding } = options;
  const files = options.file ?? (execute.length === 0 && !process.stdin.isTTY ? ['-'] : []);
  if (encoding !== undefined && files.length === 0) throw new Error('--encoding goes with -f FILE.');
  const scripts: { text: string; file?: string }[] = execute.map((text) => ({ text }));
  for (const file of files) scripts.push(await readScript(file, encoding));
  const variables = new Map<string, Value>();
  for (const [name, value] of options.var?.map(variableOf) ?? []) {
    if (variables.has(name)) throw new Error(`--var gives $${name} twice.`);
    if (scripts.length > 0 && !scripts.some(({ text }) => mentions(text, name))) {
      throw new Error(`No statement uses $${name}. Mend its name, or leave out its --var.`);
    }
    variables.set(name, value);
  }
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

async function readScript(path: string, encoding: string | undefined): Promise<{ text: string; file: string }> {
  const name = path === '-' ? 'standard input' : path;
  const bytes = path === '-' ? process.stdin : (await openInput(path)).createReadStream();
  const advice = 'Split it, or load rows with "kvstore import".';
  return { text: await decodeWhole(bytes, { name, encoding }, MAX_SCRIPT_LENGTH, advice), file: name };
}

function variableOf(assignment: string): [string, Value] {
  const [, name, text] = /^\$?(\w+)=(.*)$/s.exec(assignment) ?? [];
  if (name === undefined || text === undefined)
    throw new Error(`"${assignment}" is not a variable. Write --var name=value.`);
  return [name, jsonOfCell(text)];
}
