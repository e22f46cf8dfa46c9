import { expect, test } from 'vitest';
import { codeOf } from '../../storage-node/engine/testing/error-code.js';
import { listed, shown, testDatabase, textOf, untilWaiting } from '../testing/test-environment.js';

/** A record is listed under each letter of its value. */
const letters = { create: true, keys: ({ value }) => value.toString().split('') };

async function entriesOf(secondary, options = {}) {
  const entries = [];
  for await (const { key, primaryKey } of secondary.cursor(options)) entries.push(`${key}:${primaryKey}`);
  return entries.join(' ');
}

test('a new secondary lists the records there are, and follows each write', async () => {
  const { database } = await testDatabase('1=ab 2=bb 3=');
  const secondary = await database.openSecondary('s', letters);
  expect(await entriesOf(secondary)).toBe('a:1 b:1 b:2');
  await database.put('1', 'bc');
  await database.put('3', 'a');
  await database.delete('2');
  expect(await entriesOf(secondary)).toBe('a:3 b:1 c:1');
  expect(await textOf(secondary.get('c'))).toBe('bc');
  expect([await secondary.count(), database.secondaries.length]).toEqual([3, 1]);
  expect(await secondary.verify()).toEqual({ records: 3, problems: [] });
});

test('a delete through a secondary removes the records of the primary, and a write through it is refused', async () => {
  const { database } = await testDatabase('1=ab 2=b 3=c 4=c');
  const secondary = await database.openSecondary('s', letters);
  expect(await secondary.delete('b')).toBe(true);
  const cursor = secondary.cursor();
  await cursor.find('c', '3');
  expect(await codeOf(() => cursor.update('x'))).toBe('INVALID_ARGUMENT');
  await database.put('3', 'd');
  expect(await cursor.delete()).toBe(false);
  await cursor.next();
  expect(await cursor.delete()).toBe(true);
  expect([await listed(database.cursor()), await entriesOf(secondary)]).toEqual(['3=d', 'd:3']);
});

test('entries are aborted, expire and are truncated with their records', async () => {
  const { database, environment, clock } = await testDatabase('1=a');
  const secondary = await database.openSecondary('s', letters);
  const transaction = environment.begin();
  await database.put('1', 'b', { transaction });
  expect([await entriesOf(secondary, { transaction }), await entriesOf(secondary)]).toEqual(['b:1', 'a:1']);
  await transaction.abort();
  await database.put('2', 'c', { ttlMs: 10 });
  await database.put('3', 'c', { ttlMs: 10 });
  await database.put('3', 'c');
  clock.advance(10);
  expect(await entriesOf(secondary, { keysOnly: true })).toBe('a:1 c:3');
  expect(await codeOf(() => environment.truncateDatabase('s'))).toBe('INVALID_ARGUMENT');
  await environment.truncateDatabase('d');
  expect(await secondary.count()).toBe(0);
});

test('a write that a unique secondary refuses, or whose keys function throws, changes nothing', async () => {
  const { database, environment } = await testDatabase('1=a 2=b');
  const first = await database.openSecondary('first', letters);
  const keys = ({ value }) => (value.includes('!') ? JSON.parse('!') : value);
  await database.openSecondary('unique', { create: true, unique: true, keys });
  await environment.transaction(async (transaction) => {
    await database.put('1', 'a', { transaction, ttlMs: 1000 });
    expect(await codeOf(() => database.put('2', 'a', { transaction }))).toBe('ALREADY_EXISTS');
    expect(await codeOf(() => database.put('2', 'c!', { transaction }))).toMatch('JSON');
    await database.put('3', 'c', { transaction });
  });
  expect([await listed(database.cursor()), await entriesOf(first)]).toEqual(['1=a 2=b 3=c', 'a:1 b:2 c:3']);
});

test('of many who claim one unique key at once, one succeeds', async () => {
  const { database } = await testDatabase('', {}, { settings: { sync: 'SYNC' } });
  await database.openSecondary('s', { ...letters, unique: true });
  const codes = await Promise.all(['1', '2', '3', '4'].map((key) => codeOf(() => database.put(key, 'a'))));
  expect(codes.sort()).toEqual(['ALREADY_EXISTS', 'ALREADY_EXISTS', 'ALREADY_EXISTS', 'no error']);
});

test.each([
  ['commit', 'no error'],
  ['abort', 'ALREADY_EXISTS'],
])('a unique key that is being given up is waited for: %s', async (end, code) => {
  const { database, environment } = await testDatabase('1=a');
  await database.openSecondary('s', { ...letters, unique: true });
  const transaction = environment.begin();
  await database.delete('1', { transaction });
  const claim = codeOf(() => database.put('2', 'a'));
  await untilWaiting(environment);
  await transaction[end]();
  expect(await claim).toBe(code);
});

test('a primary is removed after its secondary in one transaction, but not while that is only being renamed', async () => {
  const { database, environment } = await testDatabase('1=a');
  await database.openSecondary('s', letters);
  await database.close();
  const renaming = environment.begin();
  await environment.renameDatabase('s', 't', { transaction: renaming });
  const removal = codeOf(() => environment.removeDatabase('d'));
  await untilWaiting(environment);
  await renaming.abort();
  expect(await removal).toBe('IN_USE');
  await environment.transaction(async (transaction) => {
    for (const name of ['s', 'd']) await environment.removeDatabase(name, { transaction });
  });
  expect(await environment.databaseNames()).toEqual([]);
});

test('a secondary that cannot be filled is taken away again', async () => {
  const { database, environment } = await testDatabase('1=a 2=a');
  expect(await codeOf(() => database.openSecondary('s', { ...letters, unique: true }))).toBe('ALREADY_EXISTS');
  expect([await environment.databaseNames(), await database.put('3', 'a')]).toEqual([['d'], true]);
});

test('a primary cannot be written while a secondary of it is closed, nor removed before it', async () => {
  const first = await testDatabase('1=a');
  const secondary = await first.database.openSecondary('s', letters);
  await first.database.close();
  expect(secondary.closed).toBe(true);
  const { environment } = await first.reopen();
  expect(await codeOf(() => environment.removeDatabase('d'))).toBe('IN_USE');
  expect(await codeOf(() => environment.openDatabase('s'))).toBe('INVALID_ARGUMENT');
  const database = await environment.openDatabase('d');
  await expect(async () => database.put('2', 'b')).rejects.toThrow('Open the secondary database "s" first');
  await environment.removeDatabase('s');
  await database.put('2', 'b');
  expect(await listed(database.cursor())).toBe('1=a 2=b');
});

test('a changed keys function is reported, by reads and by verify', async () => {
  const { database } = await testDatabase('1=a 2=b');
  await (await database.openSecondary('s', letters)).close();
  const secondary = await database.openSecondary('s', { keys: () => 'z' });
  await database.delete('1');
  expect(await codeOf(() => secondary.get('a'))).toBe('DAMAGED');
  expect((await secondary.verify()).problems).toEqual([
    'The database "s" wrongly lists "1" under "a".',
    'The database "s" wrongly lists "2" under "b".',
    'The database "s" does not list "2" under "z".',
  ]);
});

test('filling waits for a transaction that wrote before it began, while other writers go on', async () => {
  const { database, environment } = await testDatabase();
  for (let key = 1000; key < 1600; key++) await database.put(String(key), 'a');
  const early = environment.begin();
  await database.put('1300x', 'b', { transaction: early });
  const opening = database.openSecondary('s', letters);
  await untilWaiting(environment);
  await database.put('1000', 'c');
  await database.put('1599', 'd');
  await early.commit();
  const secondary = await opening;
  expect(await entriesOf(secondary, { from: 'b' })).toBe('b:1300x c:1000 d:1599');
  expect(await secondary.verify()).toEqual({ records: 601, problems: [] });
});

test('filling that was cut short is finished at the next opening', async () => {
  const first = await testDatabase();
  for (let key = 0; key < 600; key++) await first.database.put(String(key), 'a');
  const opening = codeOf(() => first.database.openSecondary('s', letters));
  while (!(await first.environment.databaseNames()).includes('s')) await first.environment.sync();
  const { environment } = await first.reopen();
  expect(await opening).toBe('CLOSED');
  const secondary = await (await environment.openDatabase('d')).openSecondary('s', { keys: letters.keys });
  expect(await secondary.count()).toBe(600);
});

test('a join gives the records that meet every condition', async () => {
  const { database, environment } = await testDatabase('1=ab 2=abc 3=bc 4=cab 5=a 6=abcd');
  const letter = await database.openSecondary('letter', letters);
  const length = await database.openSecondary('length', { create: true, keys: ({ value }) => String(value.length) });
  const having = (text) => text.split('').map((key) => ({ secondary: letter, key }));
  expect(await listed(database.join(having('abc')))).toBe('2=abc 4=cab 6=abcd');
  expect(await listed(database.join([...having('b'), { secondary: length, key: '2' }]))).toBe('1=ab 3=bc');
  expect([await listed(database.join(having('d'))), await listed(database.join(having('az')))]).toEqual(['6=abcd', '']);
  const transaction = environment.begin();
  await database.put('5', 'ad', { transaction });
  expect(shown((await database.join(having('da'), { transaction })[Symbol.asyncIterator]().next()).value)).toBe('5=ad');
  const other = await environment.openDatabase('other', { create: true });
  for (const join of [() => other.join(having('a')), () => database.join([])])
    expect(await codeOf(join)).toBe('INVALID_ARGUMENT');
});
