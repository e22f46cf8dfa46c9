import { mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { parseJson } from '../../model/json.js';
import { formatTable } from './result-table.js';
import { runShell } from './shell.js';

const [UP, CTRL_C] = ['\x1b[A', '\x03'];
let directory;

beforeEach(() => {
  directory = mkdtempSync(join(tmpdir(), 'kvstore-shell-'));
  vi.stubEnv('KVSTORE_HISTORY', join(directory, 'history'));
  vi.stubEnv('TERM', 'xterm');
});
afterEach(() => rmSync(directory, { recursive: true }));

/** Types the keys into a shell, and gives the statements that it ran. */
async function type(keys, run = async () => true) {
  const ran = [];
  const input = new PassThrough();
  const runner = { options: {}, run: ({ text }, options) => ran.push(text) && run(options) };
  const shell = runShell(runner, { input, output: new PassThrough().resume() });
  for (const key of keys) {
    input.write(key);
    await new Promise(setImmediate);
  }
  input.end();
  await shell;
  return ran;
}

test('a statement may take several lines, and comes back whole, also in the next shell', async () => {
  expect(await type(['SELECT *\r', 'FROM t;\r', UP, '\r'])).toEqual(['SELECT *\nFROM t', 'SELECT * FROM t']);
  expect(await type([UP, '\r'])).toEqual(['SELECT * FROM t']);
  expect(statSync(join(directory, 'history')).mode & 0o777).toBe(0o600);
});

test('a string that takes several lines keeps its spaces and its empty lines', async () => {
  expect(await type(["SHOW TABLES; SELECT 'a  \r", '\r', "b' FROM t;\r"])).toEqual([
    'SHOW TABLES',
    "SELECT 'a  \n\nb' FROM t",
  ]);
});

test('passwords stay out of the history', async () => {
  await type(['CREATE USER u IDENTIFIED BY\r', '"secret";\r', 'SHOW USERS;\r']);
  expect(readFileSync(join(directory, 'history'), 'utf8')).toBe('SHOW USERS;\n');
});

test('Ctrl-C drops what was typed, or stops what is running', async () => {
  expect(await type(['SELECT oops\r', 'more', CTRL_C, 'SHOW TABLES;\r', 'quit\r', 'never;\r'])).toEqual([
    'SHOW TABLES',
  ]);
  const untilAborted = ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', () => resolve(false)));
  expect(await type(['slow; skipped;\r', CTRL_C], untilAborted)).toEqual(['slow']);
});

test('tables line up wide characters and numbers, and show control characters as text', () => {
  const rows = ['{"id":1,"name":"東京"}', '{"id":200,"name":"a\\u001b","tags":[1]}', '{"id":3,"name":null}'];
  expect(formatTable(rows.map((row) => parseJson(row))).split('\n')).toEqual([
    ' id  | name    | tags',
    '-----+---------+------',
    '   1 | 東京    |',
    ' 200 | a\\u001b | [1]',
    '   3 | NULL    |',
    '',
  ]);
});
