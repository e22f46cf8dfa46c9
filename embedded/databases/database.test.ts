import { expect, test } from 'vitest';
import { codeOf } from '../../storage-node/engine/testing/error-code.js';
import { listed, testDatabase, testEnvironment, textOf } from '../testing/test-environment.js';

const comparators = {
  numeric: (a, b) => Number(a.toString()) - Number(b.toString()),
  caseless: (a, b) => Buffer.compare(Buffer.from(a.toString().toLowerCase()), Buffer.from(b.toString().toLowerCase())),
};

test('without duplicates, a key has one value', async () => {
  const { database } = await testDatabase('a=1');
  expect(await database.put('a', '2')).toBe(true);
  expect(await database.put('a', '3', { mode: 'no-overwrite' })).toBe(false);
  expect(await database.put('b', '', { mode: 'no-overwrite' })).toBe(true);
  expect(await database.put('', 'empty')).toBe(true);
  expect(await listed(database.cursor())).toBe('=empty a=2 b=');
  expect([await database.has('a', { value: '2' }), await database.has('a', { value: '1' })]).toEqual([true, false]);
  expect([await database.delete('a'), await database.delete('a'), await database.has('a')]).toEqual([
    true,
    false,
    false,
  ]);
  expect(await database.get('a')).toBeUndefined();
  expect(await codeOf(() => database.put('a', '1', { mode: 'no-duplicate' }))).toBe('INVALID_ARGUMENT');
});

test('with duplicates, a key has a sorted set of values', async () => {
  const { database } = await testDatabase('a=2 a=3 a=1 a=2 ab=0 b=1', { duplicates: true });
  expect(await listed(database.cursor())).toBe('a=1 a=2 a=3 ab=0 b=1');
  expect(await textOf(database.get('a'))).toBe('1');
  expect(await database.put('a', '9', { mode: 'no-overwrite' })).toBe(false);
  expect(await database.put('a', '2', { mode: 'no-duplicate' })).toBe(false);
  expect(await database.put('a', '4', { mode: 'no-duplicate' })).toBe(true);
  expect([await database.has('a', { value: '3' }), await database.has('a', { value: '0' })]).toEqual([true, false]);
  expect(await database.delete('a', { value: '3' })).toBe(true);
  expect(await database.count()).toBe(5);
  for (let value = 0; value < 600; value++) await database.put('a', `many${value}`);
  expect(await database.delete('a')).toBe(true);
  expect(await listed(database.cursor())).toBe('ab=0 b=1');
});

test('of many who put the first duplicate of a key at once, one succeeds', async () => {
  const { database } = await testDatabase('', { duplicates: true }, { settings: { sync: 'SYNC' } });
  const puts = ['1', '2', '3'].map(async (value) => database.put('a', value, { mode: 'no-overwrite' }));
  expect(await Promise.all(puts)).toEqual([true, false, false]);
});

test('a cache hit and an unsynced write need no promise', async () => {
  const { database, environment } = await testDatabase('a=1');
  await database.get('a');
  expect(database.get('a')).toEqual(Buffer.from('1'));
  expect(database.put('b', '2')).toBe(true);
  const transaction = environment.begin();
  expect(database.get('a', { transaction })).toEqual(Buffer.from('1'));
  expect(database.put('a', '3', { transaction })).toBe(true);
  expect(transaction.commit()).toBeUndefined();
});

test('changing a buffer that was given or returned changes nothing stored', async () => {
  const { database, environment } = await testDatabase();
  const [key, value] = [Buffer.from('a'), new Uint8Array([49])];
  const holder = environment.begin();
  await database.get('a', { transaction: holder });
  const waiting = database.put(key, value);
  key.fill(0);
  value.fill(0);
  await holder.commit();
  await waiting;
  (await database.get('a')).fill(0);
  for await (const record of database.cursor()) for (const part of [record.key, record.value]) part.fill(0);
  expect(await listed(database.cursor())).toBe('a=1');
});

test('bad input is refused, and the transaction goes on', async () => {
  const { database, environment } = await testDatabase();
  const transaction = environment.begin();
  await database.put('a', '1', { transaction });
  const invalid = [
    () => database.put(null, '1', { transaction }),
    () => database.put('b', 5, { transaction }),
    () => database.put('b', '1', { transaction, mode: 'upsert' }),
    () => database.put('b', '1', { transaction, ttlMs: -1 }),
    () => database.put('b', '1', { transaction, ttlMs: 1, expiresAtMs: 1 }),
    () => database.put('b', '1', { transaction, sync: 'SYNC' }),
    () => database.get('b', { transaction: {} }),
    () => database.get('b', { forUpdate: true }),
    () => database.delete('a', { transaction, value: '1' }),
  ];
  for (const call of invalid) expect(await codeOf(call)).toBe('INVALID_ARGUMENT');
  expect(await codeOf(() => database.put(Buffer.alloc(70_000), '1', { transaction }))).toBe('LIMIT_EXCEEDED');
  await transaction.commit();
  expect(await listed(database.cursor())).toBe('a=1');
});

test('a record expires, unless it is overwritten first', async () => {
  const { database, clock } = await testDatabase();
  await database.put('a', '1', { ttlMs: 1000 });
  await database.put('b', '1', { expiresAtMs: clock.nowMs() + 2000 });
  await database.put('c', '1', { ttlMs: 1000 });
  await database.put('c', '2');
  expect((await database.getRecord('a')).expiresAtMs).toBe(clock.nowMs() + 1000);
  clock.advance(1000);
  expect(await listed(database.cursor())).toBe('b=1 c=2');
  expect(await database.count()).toBe(2);
  expect(await database.delete('a')).toBe(false);
  expect(await database.put('a', '3', { mode: 'no-overwrite' })).toBe(true);
  const cursor = database.cursor();
  await cursor.next();
  clock.advance(1000);
  expect(await listed(cursor)).toBe('c=2');
});

test('comparators order keys and duplicates, and are needed at every opening', async () => {
  const options = { duplicates: true, comparator: 'caseless', duplicateComparator: 'numeric' };
  const { database, reopen, directory } = await testDatabase('b=10 b=9 a=1 C=1', options, { comparators });
  expect(await textOf(database.get('B'))).toBe('9');
  expect([
    database.compareKeys('a', 'B'),
    database.compareKeys('a', 'A'),
    database.compareDuplicates('30', '4'),
  ]).toEqual([-1, 0, 1]);
  await expect(reopen({})).rejects.toThrow('The comparator "caseless" is needed');
  const { environment } = await testEnvironment({ comparators }, directory);
  const again = await environment.openDatabase('d');
  expect(again.options).toMatchObject(options);
  expect(await listed(again.cursor())).toBe('a=1 b=9 b=10 C=1');
  for (const change of [{ duplicates: false }, { comparator: 'numeric' }]) {
    await expect(environment.openDatabase('d', change)).rejects.toThrow('cannot change');
  }
  expect(await codeOf(() => environment.openDatabase('e', { create: true, comparator: 'toString' }))).toBe(
    'INVALID_ARGUMENT',
  );
  expect(await environment.databaseNames()).toEqual(['d']);
});

test('a key that its comparator cannot read is refused before it reaches the log', async () => {
  const int32 = (a, b) => a.readInt32BE() - b.readInt32BE();
  const { environment, database, reopen } = await testDatabase('', { comparator: 'int32' }, { comparators: { int32 } });
  const writes = [
    () => database.put('a', '1'),
    () => environment.transaction((transaction) => database.put('a', '1', { transaction })),
  ];
  for (const write of writes) await expect(async () => write()).rejects.toThrow(RangeError);
  await database.put('abcd', '1');
  expect(await listed((await (await reopen()).environment.openDatabase('d')).cursor())).toBe('abcd=1');
});

test('a read-only handle refuses writes, and a closed one everything but its name, its options and close', async () => {
  const { environment, database } = await testDatabase('a=1');
  const reader = await environment.openDatabase('d', { readOnly: true });
  const cursor = reader.cursor();
  await cursor.first();
  for (const write of [
    () => reader.put('b', '1'),
    () => reader.delete('a'),
    () => cursor.delete(),
    () => reader.openSequence('s'),
  ]) {
    expect(await codeOf(write)).toBe('READ_ONLY');
  }
  await reader.close();
  await reader.close();
  for (const use of [
    () => reader.get('a'),
    () => cursor.next(),
    () => reader.count(),
    () => reader.stats(),
    () => reader.compareKeys('a', 'b'),
  ]) {
    expect(await codeOf(use)).toBe('CLOSED');
  }
  expect([reader.name, reader.options.readOnly, await textOf(database.get('a'))]).toEqual(['d', true, '1']);
});

test('deferred writes are synced by sync and by close, and take no transaction', async () => {
  const { environment, database } = await testDatabase('', { deferredWrite: true }, { settings: { sync: 'SYNC' } });
  const syncsDuring = async (action) => {
    const before = environment.stats().log.syncs;
    await action();
    return environment.stats().log.syncs - before;
  };
  expect(await syncsDuring(() => database.put('a', '1'))).toBe(0);
  expect(await syncsDuring(() => database.sync())).toBe(1);
  expect(await syncsDuring(() => database.delete('a'))).toBe(0);
  expect(await codeOf(() => database.put('a', '1', { transaction: environment.begin() }))).toBe('INVALID_ARGUMENT');
  expect(await syncsDuring(() => database.close())).toBe(1);
  expect(await codeOf(async () => (await environment.openDatabase('d')).sync())).toBe('INVALID_ARGUMENT');
});

test('preload, statistics, verify and a scan in disk order cover the whole database', async () => {
  const first = await testDatabase('', {}, { settings: { nodeMaxEntries: 8, cacheBytes: '4 MiB' } });
  const keys = Array.from({ length: 200 }, (_, index) => String((index * 77) % 200).padStart(3, '0'));
  for (const key of keys) await first.database.put(key, 'v'.repeat(50));
  const database = await (await first.reopen()).environment.openDatabase('d');
  const scanned = [];
  for await (const { key } of database.scanInDiskOrder()) scanned.push(key.toString());
  expect(scanned).toEqual(keys);
  expect(await codeOf(() => database.preload({ maxBytes: 2 ** 23 }))).toBe('INVALID_ARGUMENT');
  expect(await database.preload({ values: true })).toMatchObject({ status: 'done' });
  expect(keys.filter((key) => database.get(key) instanceof Promise)).toEqual([]);
  expect(database.stats()).toMatchObject({ records: 200 });
  expect(await database.verify()).toEqual({ records: 200, problems: [] });
});

test.each(['cached', 'evicted'])('buffers given and got may be changed at once, with the records %s', async (state) => {
  const { environment, database } = await testDatabase('a=1 b=2 c=3');
  const prepare = () => state === 'evicted' && environment.evict({ targetBytes: 0 });
  const [key, value] = [Buffer.from('d'), Buffer.from('4')];
  await prepare();
  const put = database.put(key, value, { sync: 'SYNC' });
  value.fill('x');
  key.fill('a');
  await put;
  await prepare();
  const got = database.get(key);
  key.fill('b');
  expect(String(await got)).toBe('1');
  (await got).fill('x');
  await prepare();
  for await (const record of database.cursor()) {
    await database.put('e', '5');
    record.key.fill('z');
    record.value.fill('x');
    key[0]++;
  }
  expect(String(key)).toBe('g');
  expect(await listed(database.cursor())).toBe('a=1 b=2 c=3 d=4 e=5');
});

test.each(['alone', 'beside a lock', 'indexed', 'in a transaction'])(
  'putMany %s writes all or nothing',
  async (how) => {
    const { environment, database } = await testDatabase('a=0 z=0');
    const secondary =
      how === 'indexed' && (await database.openSecondary('s', { create: true, keys: ({ value }) => value }));
    if (how === 'beside a lock') await database.get('z', { transaction: environment.begin() });
    const transaction = how === 'in a transaction' ? environment.begin() : undefined;
    const records = ['a', 'b', 'b'].map((key, at) => ({ key, value: String(at + 1) }));
    for (const bad of [undefined, 'ab', [null], [...records, { key: 'c' }]]) {
      expect(await codeOf(() => database.putMany(bad, { transaction }))).toBe('INVALID_ARGUMENT');
    }
    const tooLong = { key: Buffer.alloc(70_000), value: '' };
    expect(await codeOf(() => database.putMany([...records, tooLong], { transaction }))).toBe('LIMIT_EXCEEDED');
    expect(await listed(database.cursor({ transaction }))).toBe('a=0 z=0');
    await database.putMany([], { transaction });
    await database.putMany(records.values(), { transaction, ttlMs: 1000 });
    await transaction?.commit();
    expect(await listed(await database.cursor().toArray())).toBe('a=1 b=3 z=0');
    expect(await database.cursor({ reverse: true, limit: 2 }).toArray()).toMatchObject([
      { expiresAtMs: undefined },
      { expiresAtMs: expect.any(Number) },
    ]);
    if (secondary) expect(await listed(secondary.cursor())).toBe('0=0 1=1 3=3');
  },
);

test('putMany waits for the locks on its records, and holds off locking readers until it is on the disk', async () => {
  const { environment, database } = await testDatabase('a=0');
  const reader = environment.begin();
  await database.get('a', { transaction: reader });
  const waiting = database.putMany([{ key: 'a', value: '1' }]);
  expect(await textOf(database.get('a'))).toBe('0');
  await reader.commit();
  await waiting;
  const syncing = database.putMany([{ key: 'a', value: '2' }], { sync: 'SYNC' });
  const hasty = { transaction: environment.begin({ noWait: true }) };
  expect(await codeOf(() => database.get('a', hasty))).toBe('LOCK_NOT_AVAILABLE');
  await syncing;
  expect(await textOf(database.get('a', hasty))).toBe('2');
});
