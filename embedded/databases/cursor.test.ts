import { expect, test } from 'vitest';
import { codeOf } from '../../storage-node/engine/testing/error-code.js';
import { listed, shown, testDatabase } from '../testing/test-environment.js';

test.each([
  [{}, 'a=1 b=1 ba=1 c=1'],
  [{ from: 'b' }, 'b=1 ba=1 c=1'],
  [{ from: 'b', fromExclusive: true, to: 'c' }, 'ba=1'],
  [{ to: 'b', toInclusive: true, reverse: true }, 'b=1 a=1'],
  [{ prefix: 'b' }, 'b=1 ba=1'],
  [{ prefix: 'b', from: 'b0' }, 'ba=1'],
  [{ prefix: Buffer.of(0xff) }, ''],
  [{ key: 'b' }, 'b=1'],
  [{ from: 'c', to: 'a' }, ''],
  [{ reverse: true, limit: 2 }, 'c=1 ba=1'],
  [{ limit: 0 }, ''],
])('the range %j is the same with and without duplicates', async (range, expected) => {
  const { environment } = await testDatabase('', {}, { settings: { memoryOnly: true } });
  for (const duplicates of [false, true]) {
    const database = await environment.openDatabase(String(duplicates), { create: true, duplicates });
    for (const key of ['c', 'b', 'ba', 'a']) await database.put(key, '1');
    expect(await listed(database.cursor(range))).toBe(expected);
  }
});

test('a cursor moves by record, by duplicate and by key, and stays put when it finds nothing', async () => {
  const { database } = await testDatabase('a=1 b=1 b=3 b=5 d=1 d=2', { duplicates: true });
  const cursor = database.cursor();
  const moves = [
    ['previous', [], 'd=2'],
    ['next', [], undefined],
    ['previousKey', [], 'b=5'],
    ['nextDuplicate', [], undefined],
    ['previousDuplicate', [], 'b=3'],
    ['next', [], 'b=5'],
    ['previous', [], 'b=3'],
    ['nextKey', [], 'd=1'],
    ['previousDuplicate', [], undefined],
    ['seek', ['b', '2'], 'b=3'],
    ['seek', ['c'], 'd=1'],
    ['find', ['c'], undefined],
    ['find', ['b', '2'], undefined],
    ['current', [], 'd=1'],
    ['last', [], 'd=2'],
    ['first', [], 'a=1'],
    ['find', ['b'], 'b=1'],
  ];
  for (const [move, [key, value], expected] of moves)
    expect(shown(await cursor[move](key, value)), move).toBe(expected);
  expect(await cursor.countDuplicates()).toBe(3);
  expect(await listed(cursor)).toBe('b=3 b=5 d=1 d=2');
  expect(await codeOf(() => cursor.update('7'))).toBe('INVALID_ARGUMENT');
  expect(await codeOf(() => database.cursor().current())).toBe('INVALID_ARGUMENT');
});

test('no move leaves the range of the cursor', async () => {
  const { database } = await testDatabase('a=1 b=2 c=3 d=4');
  const cursor = database.cursor({ from: 'b', to: 'd', keysOnly: true });
  const found = [
    await cursor.seek('a'),
    await cursor.previous(),
    await cursor.find('d'),
    await cursor.last(),
    await cursor.nextKey(),
  ];
  expect(found.map(shown)).toEqual(['b=', undefined, undefined, 'c=', undefined]);
});

test('a cursor updates and deletes where it stands, and goes on from there', async () => {
  const { database, clock } = await testDatabase('a=1 c=3');
  await database.put('b', '2', { ttlMs: 50 });
  const cursor = database.cursor();
  await cursor.find('b');
  expect(await cursor.update('two')).toBe(true);
  expect(await cursor.current()).toMatchObject({ value: Buffer.from('two'), expiresAtMs: clock.nowMs() + 50 });
  expect([await cursor.delete(), await cursor.delete(), await cursor.update('x')]).toEqual([true, false, false]);
  expect([shown(await cursor.current()), shown(await cursor.next())]).toEqual([undefined, 'c=3']);
  expect(await listed(database.cursor())).toBe('a=1 c=3');
});

test.each([false, true])('a cursor sees what is written ahead of it (in a transaction: %s)', async (inTransaction) => {
  const { database, environment } = await testDatabase('a=1 c=1 d=1 e=1');
  const transaction = inTransaction ? environment.begin() : undefined;
  const cursor = database.cursor({ transaction });
  await cursor.next();
  await database.put('b', 'new', { transaction });
  await database.put('c', 'new', { transaction });
  await database.delete('d', { transaction });
  expect(await listed(cursor)).toBe('b=new c=new e=1');
});

test('a move that is refused a lock can be tried again, and skips nothing', async () => {
  const { database, environment } = await testDatabase('a=1 b=2 c=3');
  const holder = environment.begin();
  await database.get('b', { transaction: holder, forUpdate: true });
  const cursor = database.cursor({ transaction: environment.begin({ noWait: true }) });
  await cursor.next();
  expect(await codeOf(() => cursor.next())).toBe('LOCK_NOT_AVAILABLE');
  await holder.abort();
  expect(await listed(cursor)).toBe('b=2 c=3');
});
