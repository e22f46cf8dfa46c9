// The engine obeys or refuses all that it is given, and a call that throws has written nothing.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { expect, test } from 'vitest';
import { codeOf } from '../storage-node/engine/testing/error-code.js';
import { Environment } from './index.js';
import { listed, testDatabase, testEnvironment, textOf } from './testing/test-environment.js';

const refusal = (name) => ({ code: 'INVALID_ARGUMENT', message: expect.stringContaining(name) });
const attempt = async (call) => call();
const keys = ({ value }) => value;

test('every call refuses an option that it does not have, and changes nothing', async () => {
  const { environment, database, directory } = await testDatabase('a=1');
  const index = await database.openSecondary('index', { create: true, keys });
  const counters = await environment.openDatabase('counters', { create: true });
  const sequence = await counters.openSequence('s', { create: true });
  const cursor = database.cursor();
  await cursor.first();
  const transaction = environment.begin();
  const odd = { flavour: 'mint' };
  const calls = [
    [Environment, 'open', directory],
    [environment, 'openDatabase truncateDatabase removeDatabase', 'd'],
    [environment, 'renameDatabase', 'd', 'e'],
    [environment, 'transaction', () => {}],
    [environment, 'begin databaseNames sync checkpoint clean evict verify stats close'],
    [database, 'get getRecord has delete demoteLock openSequence removeSequence openSecondary', 'a'],
    [database, 'put', 'a', '2'],
    [database, 'putMany', [{ key: 'a', value: '2' }]],
    [database, 'join', [{ secondary: index, key: '1' }]],
    [database, 'cursor count stats preload verify scanInDiskOrder sync close'],
    [index, 'get delete', '1'],
    [index, 'cursor count verify'],
    [cursor, 'first last next previous current countDuplicates delete toArray'],
    [cursor, 'update', '2'],
    [sequence, 'next'],
    [transaction, 'commit abort'],
  ];
  for (const [target, methods, ...before] of calls) {
    for (const method of methods.split(' ')) {
      await expect(
        attempt(() => target[method](...before, odd)),
        method,
      ).rejects.toMatchObject(refusal('flavour'));
    }
  }
  for (const [name, call] of [
    ['flavour', () => database.putMany([{ key: 'a', value: '2', ...odd }])],
    ['flavour', () => database.join([{ secondary: index, key: '1', ...odd }])],
    ['value', () => database.delete('a', { value: undefined })],
    ['key', () => database.cursor({ key: undefined })],
    ['reverse', () => database.cursor({ reverse: 'false' })],
    ['create', () => environment.openDatabase('e', { create: 'yes' })],
    ['noWait and lockTimeoutMs', () => environment.begin({ noWait: true, lockTimeoutMs: 5 })],
    ['attempts', () => environment.transaction(() => {}, { attempts: 1.5 })],
    ['comparators', () => Environment.open(directory, { comparators: { up: 'ascending' } })],
    ['onPut', () => environment.openDatabase('d', { triggers: [{ name: 't', delete() {}, onPut() {} }] })],
    ['none of the methods', () => environment.openDatabase('d', { triggers: [{ name: 't' }] })],
    ['"max"', () => counters.openSequence('s', { max: 9 })],
    ['surrogate', () => database.put('\ud83e', '2')],
    [
      'surrogate',
      () =>
        database.putMany([
          { key: 'b', value: '2' },
          { key: 'c', value: '\udd80' },
        ]),
    ],
    ['surrogate', () => database.get('\ud83e')],
    ['surrogate', () => database.cursor({ prefix: '\ud83e' })],
  ]) {
    await expect(attempt(call), name).rejects.toMatchObject(refusal(name));
  }
  expect([await listed(database.cursor()), transaction.state, await sequence.next()]).toEqual(['a=1', 'open', 0]);
});

test('a setting that the file overrules causes a warning', async () => {
  const { directory, reopen } = await testEnvironment();
  writeFileSync(join(directory, 'engine.properties'), 'maxDeltas=3\nopenFiles=9\n');
  const { environment, warnings } = await reopen({ settings: { maxDeltas: 4, openFiles: '9' } });
  environment.configure({ openFiles: 10 });
  expect(warnings).toEqual([expect.stringContaining('maxDeltas'), expect.stringContaining('openFiles')]);
});

test('count sees the puts, deletes and truncation of its transaction, in an index too', async () => {
  const { environment, database } = await testDatabase();
  await database.putMany(Array.from({ length: 5000 }, (_, n) => ({ key: `k${n}`, value: 'v' })));
  const index = await database.openSecondary('index', {
    create: true,
    keys: ({ value }) => (value.length > 1 ? value : undefined),
  });
  const transaction = environment.begin();
  const counts = async () => [
    await database.count({ transaction }),
    await index.count({ transaction }),
    await database.count(),
  ];
  expect(await counts()).toEqual([5000, 0, 5000]);
  for (const key of ['k1', 'new', 'newer']) await database.put(key, 'long', { transaction });
  await database.delete('k2', { transaction });
  expect(await counts()).toEqual([5001, 3, 5000]);
  await environment.truncateDatabase('d', { transaction });
  expect(await counts()).toEqual([0, 0, 5000]);
});

test('a serializable count keeps others from adding a record', async () => {
  const { environment, database } = await testDatabase('a=1');
  await database.count({ transaction: environment.begin({ isolation: 'serializable' }) });
  expect(await codeOf(() => database.put('b', '2', { transaction: environment.begin({ noWait: true }) }))).toBe(
    'LOCK_NOT_AVAILABLE',
  );
});

const parsed = (compare) => (a, b) => compare(JSON.parse(a), JSON.parse(b));

test.each([
  ['gives NaN for it', parsed((a, b) => a - b)],
  ['gives NaN for it beside another', parsed((a, b) => (a === b ? 0 : a - b))],
  ['throws for it beside another', parsed((a, b) => (typeof a === typeof b ? a - b || 0 : a.missing.order))],
])('a key is refused, by every way in, if the comparator %s', async (_, order) => {
  const first = await testDatabase('5=a 40=b', { comparator: 'order' }, { comparators: { order } });
  const { environment, reopen } = await first.reopen();
  const database = await environment.openDatabase('d');
  const tagged = await environment.openDatabase('tagged', { create: true });
  await tagged.openSecondary('index', { create: true, keys, comparator: 'order' });
  await tagged.put('fine', '1');
  const stray = '"six"';
  for (const call of [
    () => database.put(stray, 'c'),
    () =>
      database.putMany([
        { key: '5', value: 'changed' },
        { key: stray, value: 'c' },
      ]),
    () => database.put(stray, 'c', { mode: 'no-overwrite' }),
    () => database.delete(stray),
    () => tagged.put('odd', stray),
  ]) {
    await expect(attempt(call)).rejects.toThrow(/comparator "order"|reading 'order'/);
  }
  await database.put('6', 'd');
  const again = (await reopen()).environment;
  expect(await listed((await again.openDatabase('d')).cursor())).toBe('5=a 6=d 40=b');
  expect(await listed((await again.openDatabase('tagged')).cursor())).toBe('fine=1');
});

test('puts that are not awaited apply in order while a database with its own order is read from the disk', async () => {
  const comparators = { order: parsed((a, b) => a - b) };
  const { environment } = await (await testDatabase('1=a', { comparator: 'order' }, { comparators })).reopen();
  const database = await environment.openDatabase('d');
  const puts = ['b', 'c', 'd'].map(async (value) => database.put('2', value));
  await Promise.all([...puts, puts[0].then(() => database.put('2', 'last'))]);
  expect(await textOf(database.get('2'))).toBe('last');
});

test('putMany takes each record as it was yielded, with its own expiry', async () => {
  const { database, clock } = await testDatabase();
  const expiresAtMs = clock.nowMs() + 1000;
  const key = runInNewContext('new Uint8Array(1)');
  function* records() {
    for (key[0] of Buffer.from('xy')) yield { key, value: 'v', expiresAtMs };
  }
  await database.putMany(records());
  expect((await database.cursor().toArray()).map((record) => [String(record.key), record.expiresAtMs])).toEqual([
    ['x', expiresAtMs],
    ['y', expiresAtMs],
  ]);
});

test("a transaction waits for work that gives another realm's promise, and aborts if that rejects", async () => {
  const { environment, database } = await testDatabase('a=1');
  const work = (transaction) => {
    void database.put('a', '2', { transaction });
    return runInNewContext('Promise.resolve().then(() => { throw new Error("late"); })');
  };
  await expect(environment.transaction(work)).rejects.toThrow('late');
  expect(await textOf(database.get('a'))).toBe('1');
});
