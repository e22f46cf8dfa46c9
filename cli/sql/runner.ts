// Runs statements of any kind, and prints what they give.
import type { Store } from '../../client/index.js';
import { mayHoldPassword } from '../../model/credentials.js';
import { KVStoreError, messageOf } from '../../model/errors.js';
import { formatJson, parseJson } from '../../model/json.js';
import type { MapValue, Value } from '../../model/value.js';
import { isDdl } from '../../storage-node/sql/ddl/parse-ddl.js';
import { counted, print, printable } from '../text.js';
import { formatTable } from './result-table.js';
import type { Statement } from './script.js';

/** A longer result is shown as several tables, so that memory stays flat. */
const ROWS_PER_TABLE = 1000;
const EXCERPT_RADIUS = 60;

export interface RunnerOptions {
  json: boolean;
  /** By name, without the `$`. */
  readonly variables: ReadonlyMap<string, Value>;
}

export const mentions = (text: string, variable: string): boolean => new RegExp(`\\$${variable}\\b`).test(text);

export class Runner {
  readonly options: RunnerOptions;
  readonly #store: Store;

  constructor(store: Store, options: RunnerOptions) {
    this.#store = store;
    this.options = options;
  }

  /** Prints a failure, and gives false. `file` names where the statement came from. */
  async run(statement: Statement, { file, signal }: { file?: string; signal?: AbortSignal } = {}): Promise<boolean> {
    // Blanking the word keeps every position as it was typed.
    const explained = statement.text.replace(/^explain(?=\s)/i, (word) => ' '.repeat(word.length));
    try {
      if (explained !== statement.text)
        await this.#show('plan', (await this.#store.prepare(explained, { signal })).plan);
      else if (isDdl(statement.text))
        await this.#show('result', (await this.#store.execute(statement.text, { signal })).result);
      else await this.#query(statement.text, signal);
      return true;
    } catch (error) {
      process.stderr.write(describeFailure(error, statement, file));
      return false;
    }
  }

  async #show(name: string, text: string | undefined): Promise<void> {
    if (!this.options.json) return print(`${(text ?? 'OK').trimEnd().split('\n').map(printable).join('\n')}\n`);
    if (text === undefined) return;
    return print(`${formatJson(text.startsWith('{') ? parseJson(text) : new Map([[name, text]]))}\n`);
  }

  async #query(text: string, signal: AbortSignal | undefined): Promise<void> {
    const used = [...this.options.variables].filter(([name]) => mentions(text, name));
    const variables = Object.fromEntries(used.map(([name, value]) => [`$${name}`, value]));
    let rows: MapValue[] = [];
    let count = 0;
    for await (const { items } of this.#store.query<string>(text, { json: true, variables, signal }).pages()) {
      count += items.length;
      if (this.options.json) await print(items.map((item) => `${item}\n`).join(''));
      for (const item of this.options.json ? [] : items) {
        if (rows.push(parseJson(item) as MapValue) < ROWS_PER_TABLE) continue;
        await print(formatTable(rows));
        rows = [];
      }
    }
    if (!this.options.json) await print(`${rows.length > 0 ? formatTable(rows) : ''}(${counted(count, 'row')})\n`);
  }
}

/** The message, with its place counted from the start of the file, and then the line with a mark under the place. */
function describeFailure(error: unknown, statement: Statement, file: string | undefined): string {
  const { position, mayHaveApplied } =
    error instanceof KVStoreError ? error : { position: undefined, mayHaveApplied: false };
  const doubt = mayHaveApplied && !/may have/.test(messageOf(error)) ? ' The statement may have taken effect.' : '';
  const message = printable(messageOf(error).replace(/^Line \d+, column \d+: /, '')) + doubt;
  if (!position) return `error: ${file ? `${file}, line ${statement.line}: ` : ''}${message}\n`;
  const line = statement.line + position.line - 1;
  const column = position.column + (position.line === 1 ? statement.column - 1 : 0);
  const source = (statement.text.split('\n')[position.line - 1] ?? '').replace(/\p{Cc}/gu, ' ');
  const from = Math.max(0, position.column - 1 - EXCERPT_RADIUS);
  const excerpt = source.slice(from, position.column - 1 + EXCERPT_RADIUS).trimEnd();
  const place = `${file ? `${file}, ` : ''}line ${line}, column ${column}`;
  if (mayHoldPassword(statement.text)) return `error: ${place}: ${message}\n`;
  return `error: ${place}: ${message}\n  ${excerpt}\n  ${' '.repeat(position.column - 1 - from)}^\n`;
}
