// The interactive shell.
import { createInterface } from 'node:readline';
import { MAX_HISTORY, ShellHistory } from './history.js';
import type { Runner } from './runner.js';
import { oneLine, splitScript } from './script.js';

const PROMPT = 'kvstore> ';
const CONTINUED = '      -> ';

const HELP = `End a statement with a semicolon. It may take several lines.
  SHOW TABLES;         list the tables
  DESCRIBE TABLE t;    show a table's columns and indexes
  EXPLAIN SELECT ...;  show how a query would run
  json, table          show rows as JSON or as a table
  help, quit           Ctrl-C stops a statement, and Ctrl-D leaves
`;

export interface Terminal {
  readonly input: NodeJS.ReadableStream;
  readonly output: NodeJS.WritableStream;
}

export async function runShell(runner: Runner, terminal: Terminal): Promise<void> {
  const history = new ShellHistory();
  const lines = createInterface({
    ...terminal,
    terminal: true,
    history: [...history.entries],
    historySize: MAX_HISTORY,
  });
  let open = true;
  let typed = '';
  let running: AbortController | undefined;
  /** Readline's own list, in which a statement takes the place of the lines it was typed on. */
  let recalled: string[] | undefined;
  const prompt = () => {
    lines.setPrompt(typed === '' ? PROMPT : CONTINUED);
    if (open) lines.prompt();
  };
  const remember = (entry: string) => {
    history.add(entry);
    recalled?.splice(0, recalled.length, ...history.entries);
  };
  lines.on('history', (entries: string[]) => (recalled = entries));
  lines.on('close', () => (open = false));
  lines.on('SIGINT', () => {
    if (running) return running.abort();
    typed = '';
    lines.write('', { ctrl: true, name: 'e' });
    lines.write('', { ctrl: true, name: 'u' });
    terminal.output.write('^C\n');
    prompt();
  });

  terminal.output.write('Type "help" for help.\n');
  prompt();
  for await (const line of lines) {
    const word =
      typed === '' ? /^\s*[.\\]?(help|\?|quit|exit|q|json|table)\s*;?\s*$/i.exec(line)?.[1]?.toLowerCase() : undefined;
    if (word === 'quit' || word === 'exit' || word === 'q') break;
    if (word === 'json' || word === 'table') runner.options.json = word === 'json';
    else if (word) terminal.output.write(HELP);
    else {
      typed += `${line}\n`;
      const { complete, rest } = splitScript(typed);
      // The space at its end stays, since it may be inside a string.
      typed = rest ? typed.slice(typed.lastIndexOf(rest.text)) : '';
      running = new AbortController();
      for (const statement of complete) remember(`${oneLine(statement.text)};`);
      for (const { text } of complete) {
        if (!(await runner.run({ text, line: 1, column: 1 }, { signal: running.signal }))) break;
      }
      running = undefined;
    }
    prompt();
  }
  if (!open) terminal.output.write('\n');
  lines.close();
}
