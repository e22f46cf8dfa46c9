import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { patchLongReads } from './ts-proto-patch.js';

const committed = readFileSync(new URL('../proto/gen/kvstore/v1/request.ts', import.meta.url), 'utf8');
const unpatched = committed.replace('Number(int64)', 'Number(int64.toString())');
const patch = (files) => Object.fromEntries(patchLongReads(new Map(Object.entries(files))));

test('a file that reads 64-bit fields is patched, and one that reads none is left', () => {
  expect(unpatched).not.toBe(committed);
  expect(patch({ 'a.ts': unpatched, 'b.ts': 'export {};' })).toEqual({ 'a.ts': committed });
});

test('one file whose conversion is written in another way fails the generator', () => {
  const reworded = unpatched.replace('int64.toString()', 'String(int64)');
  expect(() => patch({ 'a.ts': unpatched, 'b.ts': reworded })).toThrow(/does not apply: b\.ts/);
});

test('so does output in which no conversion is recognized', () => {
  expect(() => patch({ 'a.ts': unpatched.replaceAll('reader.', 'input.') })).toThrow(/does not apply: no file/);
});
