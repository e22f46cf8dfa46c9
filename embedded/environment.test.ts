import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { codeOf } from '../storage-node/engine/testing/error-code.js';
import { temporaryDirectory } from '../storage-node/engine/testing/temporary-directory.js';
import * as engine from './index.js';
import { listed, testDatabase, testEnvironment, textOf, untilWaiting } from './testing/test-environment.js';

const { Environment } = engine;

test('the package exports three values', () => {
  expect(Object.keys(engine).sort()).toEqual(['EngineError', 'Environment', 'LockError']);
});

test('neither an environment nor a database is created unless that is asked for', async () => {
  const directory = join(temporaryDirectory(), 'new');
  expect(await codeOf(() => Environment.open(directory))).toBe('NOT_FOUND');
  expect(existsSync(directory)).toBe(false);
  const { environment } = await testEnvironment({}, directory);
  expect(await codeOf(() => environment.openDatabase('d'))).toBe('NOT_FOUND');
  await environment.openDatabase('d', { create: 'exclusive' });
  await environment.openDatabase('d', { create: true });
  expect(await codeOf(() => environment.openDatabase('d', { create: 'exclusive' }))).toBe('ALREADY_EXISTS');
  for (const name of ['', 'x'.repeat(1025), '\ud800', 7]) {
    expect(await codeOf(() => environment.openDatabase(name, { create: true }))).toBe('INVALID_ARGUMENT');
  }
});

test('a directory has one writer, and any number of readers who cannot write', async () => {
  const { environment, directory } = await testDatabase('a=1');
  await environment.sync();
  expect(await codeOf(() => Environment.open(directory))).toBe('LOCKED');
  const reader = (await testEnvironment({ settings: { readOnly: true } }, directory)).environment;
  const database = await reader.openDatabase('d');
  expect(await reader.transaction((transaction) => listed(database.cursor({ transaction })))).toBe('a=1');
  const writes = [
    () => database.put('b', '2'),
    () => database.delete('a'),
    () => reader.openDatabase('e', { create: true }),
    () => reader.truncateDatabase('d'),
  ];
  for (const write of writes) expect(await codeOf(write)).toBe('READ_ONLY');
});

test('a memory-only environment leaves no file', async () => {
  const { database, directory, reopen } = await testDatabase('a=1', {}, { settings: { memoryOnly: true } });
  expect(await textOf(database.get('a'))).toBe('1');
  expect(await (await reopen()).environment.databaseNames()).toEqual([]);
  expect(readdirSync(directory)).toEqual([]);
});

test('the settings file wins, and only live settings change', async () => {
  const directory = temporaryDirectory();
  writeFileSync(join(directory, 'engine.properties'), 'cacheBytes = 3 MiB\n');
  const { environment } = await testEnvironment({ settings: { cacheBytes: '1 MiB' } }, directory);
  expect(environment.stats().cache.budgetBytes).toBe(3 * 2 ** 20);
  environment.configure({ isolation: 'serializable' });
  expect(environment.begin().isolation).toBe('serializable');
  expect(() => environment.configure({ memoryOnly: true })).toThrow('memoryOnly cannot change');
  expect(await codeOf(() => Environment.open(directory, { settings: { cachSize: 1 } }))).toBe('INVALID_SETTING');
});

test('recovery reports its progress', async () => {
  const { reopen } = await testDatabase('a=1');
  const phases = [];
  await reopen({ onProgress: ({ phase }) => phases.push(phase) });
  expect(phases.at(-1)).toBe('done');
});

test('rename and remove need the handles closed; truncate does not', async () => {
  const { environment, database, reopen } = await testDatabase('a=1');
  const other = await environment.openDatabase('other', { create: true });
  await other.put('x', '1');
  expect(await codeOf(() => environment.renameDatabase('d', 'e'))).toBe('IN_USE');
  expect(await codeOf(() => environment.removeDatabase('d'))).toBe('IN_USE');
  await environment.truncateDatabase('other');
  expect(await other.count()).toBe(0);
  await database.close();
  await other.close();
  expect(await codeOf(() => environment.renameDatabase('d', 'other'))).toBe('ALREADY_EXISTS');
  expect(await codeOf(() => environment.removeDatabase('absent'))).toBe('NOT_FOUND');
  await environment.removeDatabase('other');
  await environment.renameDatabase('d', 'e');
  const again = (await reopen()).environment;
  expect(await again.databaseNames()).toEqual(['e']);
  expect(await listed((await again.openDatabase('e')).cursor())).toBe('a=1');
  expect(await listed((await again.openDatabase('other', { create: true })).cursor())).toBe('');
});

test.each(['commit', 'abort'])('a database can be swapped for another in a transaction: %s', async (end) => {
  const { environment, database } = await testDatabase('a=old');
  await database.close();
  const transaction = environment.begin();
  const draft = await environment.openDatabase('draft', { create: true, transaction });
  await draft.put('a', 'new', { transaction });
  await draft.close();
  await environment.removeDatabase('d', { transaction });
  await environment.renameDatabase('draft', 'd', { transaction });
  const opening = environment.openDatabase('d');
  await untilWaiting(environment);
  await transaction[end]();
  expect(await listed((await opening).cursor())).toBe(end === 'commit' ? 'a=new' : 'a=old');
  expect(await environment.databaseNames()).toEqual(['d']);
});

test('an abort closes the handles that it opened, and fails the writes that waited for its database', async () => {
  const { environment } = await testEnvironment();
  const transaction = environment.begin();
  const database = await environment.openDatabase('d', { create: true, transaction });
  const outside = codeOf(() => database.put('a', '1'));
  await untilWaiting(environment);
  await transaction.abort();
  expect(await outside).toBe('NOT_FOUND');
  expect(await codeOf(() => database.get('a'))).toBe('CLOSED');
});

test('truncation waits for transactions that use the database, and its own later writes stay', async () => {
  const { environment, database } = await testDatabase('a=1');
  const writer = environment.begin();
  await database.put('b', '2', { transaction: writer });
  const truncation = environment.transaction(async (transaction) => {
    await environment.truncateDatabase('d', { transaction });
    await database.put('c', '3', { transaction });
    expect(await listed(database.cursor({ transaction }))).toBe('c=3');
    expect(await listed(database.cursor())).toBe('a=1 b=2');
  });
  await untilWaiting(environment);
  await writer.commit();
  await truncation;
  expect(await listed(database.cursor())).toBe('c=3');
});

test('many who create one database at once get the same one', async () => {
  const { environment } = await testEnvironment({ settings: { sync: 'SYNC' } });
  const handles = await Promise.all([1, 2, 3, 4].map(() => environment.openDatabase('d', { create: true })));
  await handles[0].put('a', '1');
  expect(await textOf(handles[3].get('a'))).toBe('1');
});

test.each([true, false])(
  'closing finishes single writes and aborts open transactions (checkLeaks %s)',
  async (checkLeaks) => {
    const { environment, database, reopen } = await testDatabase('', {}, { settings: { checkLeaks, sync: 'SYNC' } });
    const transaction = environment.begin({ name: 'forgotten' });
    await database.put('a', 'lost', { transaction });
    await database.put('c', 'lost', { transaction });
    const writes = ['a', 'b'].map(async (key) => database.put(key, 'kept'));
    const closing = environment.close();
    if (checkLeaks) await expect(closing).rejects.toThrow(/had to be aborted: transaction \d+ "forgotten"/);
    else await closing;
    expect(await Promise.all(writes)).toEqual([true, true]);
    for (const use of [() => database.get('a'), () => environment.begin(), () => transaction.commit()]) {
      expect(await codeOf(use)).toBe('CLOSED');
    }
    expect(await listed((await (await reopen()).environment.openDatabase('d')).cursor())).toBe('a=kept b=kept');
  },
);

test('work whose transaction was aborted by closing does not pass for committed', async () => {
  const { environment, database } = await testDatabase();
  const work = async (transaction) => {
    await database.put('a', '1', { transaction });
    await environment.close();
  };
  expect(await codeOf(() => environment.transaction(work))).toBe('CLOSED');
});

test('upkeep can be run by hand', async () => {
  const { environment, database } = await testDatabase(
    '',
    {},
    { settings: { logFileBytes: '4 KiB', runCleaner: false } },
  );
  for (let round = 0; round < 300; round++) await database.put(`key${round % 10}`, 'x'.repeat(100));
  await environment.checkpoint();
  expect(await environment.clean({ force: true })).toBeGreaterThan(3);
  await environment.evict({ targetBytes: 0 });
  expect(environment.stats().cache.valueBytes).toBe(0);
  expect((await environment.verify()).problems).toEqual([]);
  expect(environment.stats().transactions).toEqual({ active: 0, begun: 301, committed: 301, aborted: 0 });
});
