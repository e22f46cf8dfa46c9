import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { codeOf } from '../testing/error-code.js';
import { temporaryDirectory } from '../testing/temporary-directory.js';
import { hasReaders, lockDirectory, registerReader } from './directory-lock.js';

test.each([
  ['short', 'd'],
  ['too long for a socket', 'long'.repeat(60)],
])('a directory whose path is %s has one holder at a time, and is left as it was', async (_, name) => {
  const directory = join(temporaryDirectory(), name);
  mkdirSync(directory);
  const lock = await lockDirectory(directory);
  expect(await codeOf(() => lockDirectory(directory))).toBe('LOCKED');
  const reader = await registerReader(directory);
  expect(await hasReaders(directory)).toBe(true);
  await Promise.all([lock.release(), reader.release()]);
  expect(await hasReaders(directory)).toBe(false);
  await (await lockDirectory(directory)).release();
  expect(readdirSync(directory)).toEqual([]);
});

test('of many who ask at once, no two get the lock', async () => {
  const directory = temporaryDirectory();
  const outcomes = await Promise.allSettled(Array.from({ length: 8 }, () => lockDirectory(directory)));
  const holders = outcomes.filter(({ status }) => status === 'fulfilled');
  expect(holders.length).toBeLessThanOrEqual(1);
  for (const { reason } of outcomes.filter(({ status }) => status === 'rejected')) expect(reason.code).toBe('LOCKED');
  await holders[0]?.value.release();
});
