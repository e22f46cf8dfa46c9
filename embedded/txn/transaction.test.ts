import { expect, test } from 'vitest';
import { codeOf } from '../../storage-node/engine/testing/error-code.js';
import { listed, testDatabase, testEnvironment, textOf, untilWaiting } from '../testing/test-environment.js';

test.each([
  ['commit', 'committed', 'b=2 | c=3'],
  ['abort', 'aborted', 'a=1 | '],
])('a transaction spans databases, is seen by nobody else, and ends with %s', async (end, state, expected) => {
  const { environment, database } = await testDatabase('a=1');
  const other = await environment.openDatabase('other', { create: true });
  const both = async (options) => `${await listed(database.cursor(options))} | ${await listed(other.cursor(options))}`;
  const transaction = environment.begin({ name: 'move' });
  await database.delete('a', { transaction });
  await database.put('b', '2', { transaction });
  await other.put('c', '3', transaction);
  expect([await both({ transaction }), await both()]).toEqual(['b=2 | c=3', 'a=1 | ']);
  await transaction[end]();
  expect([transaction.name, transaction.state, await both()]).toEqual(['move', state, expected]);
  for (const use of [() => database.get('a', { transaction }), () => transaction.commit()])
    expect(await codeOf(use)).toBe('CLOSED');
  expect(environment.stats().locks).toMatchObject({ held: 0, holders: 0 });
  expect(environment.begin().id).toBeGreaterThan(transaction.id);
});

test('the sync policy of a commit beats that of its transaction, which beats the setting', async () => {
  const { environment, database, directory } = await testDatabase('', {}, { settings: { sync: 'SYNC' } });
  const outcomeOf = async (key, begin, commit) => {
    const syncsBefore = environment.stats().log.syncs;
    const transaction = environment.begin(begin);
    await database.put(key, '1', { transaction });
    const pending = transaction.commit(commit);
    if (!pending) return 'memory';
    await pending;
    if (environment.stats().log.syncs > syncsBefore) return 'disk';
    const reader = (await testEnvironment({ settings: { readOnly: true } }, directory)).environment;
    return (await (await reader.openDatabase('d')).has(key)) ? 'system' : 'nowhere';
  };
  expect(await outcomeOf('a')).toBe('disk');
  expect(await outcomeOf('b', { sync: 'WRITE_NO_SYNC' })).toBe('system');
  expect(await outcomeOf('c', { sync: 'NO_SYNC' })).toBe('memory');
  expect(await outcomeOf('d', { sync: 'NO_SYNC' }, { sync: 'SYNC' })).toBe('disk');
  environment.configure({ sync: 'NO_SYNC' });
  expect(await outcomeOf('e')).toBe('memory');
});

test('a lock timeout names the holder, and leaves the transaction fit only to abort', async () => {
  const { environment, database, clock } = await testDatabase('', {}, { settings: { lockTimeoutMs: '2 s' } });
  const holder = environment.begin({ name: 'holder' });
  await database.put('a', '1', { transaction: holder });
  const transaction = environment.begin({ lockTimeoutMs: 100 });
  await database.put('b', '1', { transaction });
  const read = database.get('a', { transaction });
  const single = codeOf(() => database.put('a', '2'));
  clock.advance(100);
  await expect(read).rejects.toMatchObject({
    code: 'LOCK_TIMEOUT',
    holders: [{ transactionName: 'holder', mode: 'exclusive' }],
  });
  expect([transaction.state, environment.stats().locks.waiters]).toEqual(['invalid', 1]);
  expect(await database.put('b', '2', { mode: 'no-overwrite' })).toBe(true);
  expect(await codeOf(() => database.get('c', { transaction }))).toBe('TRANSACTION_INVALID');
  expect([await codeOf(() => transaction.commit()), transaction.state]).toEqual(['TRANSACTION_INVALID', 'aborted']);
  clock.advance(1900);
  expect(await single).toBe('LOCK_TIMEOUT');
  expect(() => environment.begin({ lockTimeoutMs: -1 })).toThrow('lockTimeoutMs must be');
});

test('a transaction that outlasts its timeout loses its locks, whether it is waiting or idle', async () => {
  const { environment, database, clock } = await testDatabase(
    '',
    {},
    { settings: { transactionTimeoutMs: 300, lockTimeoutMs: 0 } },
  );
  const idle = environment.begin({ name: 'idle' });
  await database.put('a', '1', { transaction: idle });
  const hurried = database.get('a', { transaction: environment.begin({ timeoutMs: 100 }) });
  const patient = database.get('a', { transaction: environment.begin({ timeoutMs: 0 }) });
  clock.advance(100);
  await expect(hurried).rejects.toMatchObject({ code: 'TRANSACTION_TIMEOUT', holders: [{ transactionName: 'idle' }] });
  clock.advance(200);
  expect(await patient).toBeUndefined();
  expect(await codeOf(() => idle.commit())).toBe('TRANSACTION_TIMEOUT');
});

test('an abort ends a wait for a lock', async () => {
  const { environment, database } = await testDatabase();
  await database.put('a', '1', { transaction: environment.begin() });
  const transaction = environment.begin();
  const calls = [
    codeOf(() => database.get('a', { transaction })),
    codeOf(() => database.put('b', '1', { transaction })),
  ];
  await transaction.abort();
  expect(await Promise.all(calls)).toEqual(['CLOSED', 'CLOSED']);
  expect(environment.stats().locks).toMatchObject({ held: 1, waiters: 0 });
});

test('operations that were not awaited take effect in order, and the commit waits for them', async () => {
  const { environment, database } = await testDatabase();
  const holder = environment.begin();
  await database.put('a', 'held', { transaction: holder });
  const transaction = environment.begin();
  const calls = [
    database.put('a', '1', { transaction }),
    database.put('b', '1', { transaction }),
    database.delete('b', { transaction }),
    transaction.commit(),
  ];
  await holder.commit();
  expect(await Promise.all(calls.map(async (call) => call))).toEqual([true, true, true, undefined]);
  expect(await listed(database.cursor())).toBe('a=1');
});

test('single writes to one key share their syncs, and the last wins', async () => {
  const { environment, database } = await testDatabase('', {}, { settings: { sync: 'SYNC' } });
  await Promise.all(Array.from({ length: 200 }, async (_, index) => database.put('a', String(index))));
  expect([await textOf(database.get('a')), environment.stats().locks.waits]).toEqual(['199', 0]);
});

test('a single write holds its lock until it is on the disk', async () => {
  const { environment, database } = await testDatabase();
  const options = { transaction: environment.begin({ noWait: true }) };
  const writing = database.put('a', '1', { sync: 'SYNC' });
  expect(await codeOf(() => database.get('a', options))).toBe('LOCK_NOT_AVAILABLE');
  await writing;
  expect(await textOf(database.get('a', options))).toBe('1');
});

test('a conditional write that writes nothing keeps only a shared lock', async () => {
  const { environment, database } = await testDatabase('a=1');
  const transaction = environment.begin();
  await database.put('b', '1', { transaction });
  for (const key of ['a', 'b']) expect(await database.put(key, '2', { transaction, mode: 'no-overwrite' })).toBe(false);
  const other = { transaction: environment.begin({ noWait: true }) };
  expect(await textOf(database.get('a', other))).toBe('1');
  for (const call of [() => database.get('b', other), () => database.delete('a', other)])
    expect(await codeOf(call)).toBe('LOCK_NOT_AVAILABLE');
  expect(other.transaction.state).toBe('open');
  expect(environment.dumpLocks()).toContain(`"b" in database "d": transaction ${transaction.id} (exclusive)`);
});

test.each([
  [undefined, ['no error', 'no error'], 'a=y b=y'],
  [1, ['no error', 'DEADLOCK'], 'a=x b=x'],
])('work that deadlocks is run again (attempts: %s)', async (attempts, codes, expected) => {
  const { environment, database } = await testDatabase();
  const write = (keys, value) =>
    codeOf(() =>
      environment.transaction(
        async (transaction) => {
          for (const key of keys) await database.put(key, value, { transaction });
        },
        { attempts },
      ),
    );
  expect(await Promise.all([write('ab', 'x'), write('ba', 'y')])).toEqual(codes);
  expect([await listed(database.cursor()), environment.stats().locks.deadlocks]).toEqual([expected, 1]);
});

test('hundreds who read a counter and then write it all succeed', async () => {
  const { environment, database } = await testDatabase('n=0');
  const increment = async (transaction) =>
    database.put('n', String(Number(await textOf(database.get('n', { transaction }))) + 1), { transaction });
  await Promise.all(Array.from({ length: 200 }, () => environment.transaction(increment, { attempts: 2 })));
  expect(await textOf(database.get('n'))).toBe('200');
});

test('work that throws is aborted, as is a transaction that is disposed of', async () => {
  const { environment, database } = await testDatabase();
  const failing = async (transaction) => {
    await database.put('a', '1', { transaction });
    throw new Error('changed my mind');
  };
  await expect(environment.transaction(failing)).rejects.toThrow('changed my mind');
  const transaction = environment.begin();
  await database.put('a', '1', { transaction });
  const waiting = database.put('a', '2', { mode: 'no-overwrite' });
  await untilWaiting(environment);
  await transaction[Symbol.asyncDispose]();
  expect([await waiting, environment.stats().transactions.aborted]).toEqual([true, 2]);
});

test.each([
  ['writes', (database, key, transaction) => database.put(key, 'x'.repeat(5000), { transaction })],
  ['locks', (database, key, transaction) => database.get(key, { transaction })],
])('the %s of a transaction are bounded', async (_, use) => {
  const { environment, database } = await testDatabase('', {}, { settings: { transactionMaxBytes: '16 KiB' } });
  const work = async (transaction) => {
    for (let key = 0; key < 100; key++) await use(database, String(key), transaction);
  };
  await expect(environment.transaction(work)).rejects.toThrow('exceed transactionMaxBytes');
  expect(await database.count()).toBe(0);
});
