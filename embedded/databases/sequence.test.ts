import { expect, test } from 'vitest';
import { codeOf } from '../../storage-node/engine/testing/error-code.js';
import { testDatabase } from '../testing/test-environment.js';

async function take(sequence, counts) {
  const numbers = [];
  for (const count of counts) numbers.push(await sequence.next({ count }));
  return numbers;
}

test.each([
  [{}, [1, 5, 1], [0, 1, 6]],
  [{ initial: 10, decrement: true }, [1, 3, 1], [10, 9, 6]],
  [{ min: 1, max: 4, wrap: true }, [1, 2, 2, 2, 1], [1, 2, 1, 3, 1]],
  [{ min: 1, max: 3, wrap: true, decrement: true, cacheSize: 2 }, [1, 1, 1, 1], [3, 2, 1, 3]],
  [{ cacheSize: 3 }, [2, 2, 10, 1], [0, 3, 6, 16]],
])('a sequence with %j counts as asked', async (options, counts, expected) => {
  const { database } = await testDatabase();
  expect(await take(await database.openSequence('s', { create: true, ...options }), counts)).toEqual(expected);
});

test('a sequence that does not wrap gives its last number and then fails', async () => {
  const { database } = await testDatabase();
  const sequence = await database.openSequence('s', {
    create: true,
    initial: Number.MAX_SAFE_INTEGER - 1,
    cacheSize: 9,
  });
  expect(await take(sequence, [1, 1])).toEqual([Number.MAX_SAFE_INTEGER - 1, Number.MAX_SAFE_INTEGER]);
  expect(await codeOf(() => sequence.next())).toBe('LIMIT_EXCEEDED');
});

test('no number is given twice, among handles, concurrent callers and openings', async () => {
  const { database, reopen } = await testDatabase('', {}, { settings: { sync: 'SYNC' } });
  const handles = await Promise.all(
    [0, 7, 20].map((cacheSize) => database.openSequence('s', { create: true, cacheSize })),
  );
  const numbers = await Promise.all(Array.from({ length: 90 }, async (_, index) => handles[index % 3].next()));
  expect(new Set(numbers).size).toBe(90);
  const again = await (await (await reopen()).environment.openDatabase('d')).openSequence('s');
  expect(await again.next()).toBe(30 + 35 + 40);
});

test('an abort gives numbers back, so a cached sequence takes no transaction', async () => {
  const { database, environment } = await testDatabase();
  const sequence = await database.openSequence('s', { create: true });
  const cached = await database.openSequence('s', { cacheSize: 5 });
  const transaction = environment.begin();
  expect(await sequence.next({ transaction })).toBe(0);
  expect(await codeOf(() => cached.next({ transaction }))).toBe('INVALID_ARGUMENT');
  await transaction.abort();
  expect(await sequence.next()).toBe(0);
});

test('opening and removing check what is there', async () => {
  const { database, environment } = await testDatabase('plain=1');
  const duplicates = await environment.openDatabase('e', { create: true, duplicates: true });
  expect(await codeOf(() => database.openSequence('s'))).toBe('NOT_FOUND');
  const sequence = await database.openSequence('s', { create: 'exclusive' });
  expect(await codeOf(() => database.openSequence('s', { create: 'exclusive' }))).toBe('ALREADY_EXISTS');
  const invalid = [
    () => database.openSequence('plain', { create: true }),
    () => database.removeSequence('plain'),
    () => database.openSequence('t', { create: true, min: 1, max: 5, initial: 6 }),
    () => duplicates.openSequence('s', { create: true }),
    () => sequence.next({ count: 0 }),
  ];
  for (const call of invalid) expect(await codeOf(call)).toBe('INVALID_ARGUMENT');
  expect([await database.removeSequence('s'), await database.removeSequence('s')]).toEqual([true, false]);
  expect(await codeOf(() => sequence.next())).toBe('NOT_FOUND');
});
