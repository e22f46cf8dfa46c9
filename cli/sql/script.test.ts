import { expect, test } from 'vitest';
import { oneLine, splitScript } from './script.js';

const texts = (script) => splitScript(script).complete.map(({ text }) => text);

test('semicolons in strings and comments do not end a statement', () => {
  const script = `SELECT 'a;\\';' FROM t; /* ; */ SELECT "x;" // no;\n FROM u # ;\n;;`;
  expect(texts(script)).toEqual([`SELECT 'a;\\';' FROM t`, 'SELECT "x;" // no;\n FROM u # ;']);
});

test('two dashes start a comment where the lexer says so', () => {
  expect(texts("-- it's first;\n--1st;\nSELECT a--1; SELECT b --why; not\nFROM t; -- done;")).toEqual([
    'SELECT a--1',
    'SELECT b --why; not\nFROM t',
  ]);
  expect(oneLine('DELETE FROM t -- some\nWHERE a = 1')).toBe('DELETE FROM t WHERE a = 1');
});

test('declarations belong to the statement after them', () => {
  const first = 'declare $a INTEGER; $b STRING;\nSELECT * FROM t WHERE id = $a';
  expect(texts(`${first}; SHOW TABLES;`)).toEqual([first, 'SHOW TABLES']);
  expect(splitScript('DECLARE $a INTEGER;').rest?.text).toBe('DECLARE $a INTEGER;');
});

test('what is unfinished is the rest, with its place', () => {
  expect(splitScript('SHOW TABLES;\r\n\r\n  a; SELECT "open;').rest).toEqual({
    text: 'SELECT "open;',
    line: 3,
    column: 6,
  });
  expect(splitScript('/* still; open').rest?.text).toBe('/* still; open');
  expect(splitScript('SHOW TABLES; // done').rest).toBeUndefined();
});

test('a statement on one line means the same', () => {
  expect(oneLine('SELECT /*+ h */ "a\nb" // why\n  FROM t')).toBe('SELECT /*+ h */ "a\\nb" FROM t');
});
