import { expect, test } from 'vitest';
import { codeOf } from '../../storage-node/engine/testing/error-code.js';
import { recorder } from '../testing/recording-trigger.js';
import { listed, testDatabase, testEnvironment } from '../testing/test-environment.js';

test('a trigger follows the life of a database', async () => {
  const { environment } = await testEnvironment();
  const { trigger, calls } = recorder();
  const first = await environment.openDatabase('d', { create: true, triggers: [trigger('t')] });
  expect(calls()).toEqual(['t added d', 't open d true', 't commit d']);
  const second = await environment.openDatabase('d');
  const reader = await environment.openDatabase('d', { readOnly: true });
  await first.close();
  expect(calls()).toEqual([]);
  await second.close();
  await reader.close();
  expect(calls()).toEqual(['t close d']);
  await environment.renameDatabase('d', 'e');
  await environment.truncateDatabase('e');
  await (await environment.openDatabase('e')).close();
  await environment.removeDatabase('e');
  expect(calls()).toEqual([
    't rename d e',
    't commit e',
    't truncate e',
    't commit e',
    't open e false',
    't close e',
    't remove e',
    't dropped e',
  ]);
});

test('triggers run in order, after each write that changes something, and once as the transaction ends', async () => {
  const { trigger, calls } = recorder();
  const { environment, database } = await testDatabase('', { triggers: [trigger('1'), trigger('2')] });
  calls();
  await environment.transaction(async (transaction) => {
    await database.put('a', 'x', { transaction });
    await database.put('a', 'y', { transaction });
    await database.put('a', 'z', { transaction, mode: 'no-overwrite' });
    await database.delete('absent', { transaction });
  });
  expect(calls()).toEqual([
    '1 put d a - x',
    '2 put d a - x',
    '1 put d a x y',
    '2 put d a x y',
    '1 commit d',
    '2 commit d',
  ]);
  const transaction = environment.begin();
  await database.delete('a', { transaction });
  await transaction.abort();
  expect(calls()).toEqual(['1 delete d a y', '2 delete d a y', '1 abort d', '2 abort d']);
  await environment.transaction((transaction) => database.get('a', { transaction }));
  await environment.truncateDatabase('d');
  expect(calls().filter((call) => call.startsWith('1'))).toEqual(['1 truncate d', '1 commit d']);
});

test('each duplicate that is deleted is announced', async () => {
  const { trigger, calls } = recorder();
  const { database } = await testDatabase('a=1 a=2', { duplicates: true, triggers: [trigger('t')] });
  calls();
  await database.delete('a');
  expect(calls()).toEqual(['t delete d a 1', 't delete d a 2', 't commit d']);
});

test('opening with other triggers drops the old and adds the new, unless it is aborted', async () => {
  const { trigger, calls } = recorder();
  const { environment, database } = await testDatabase('', { triggers: [trigger('old'), trigger('kept')] });
  const transaction = environment.begin();
  await environment.openDatabase('d', { triggers: [], transaction });
  await transaction.abort();
  calls();
  await environment.openDatabase('d', { triggers: [trigger('kept'), trigger('new')] });
  await database.put('a', '1');
  expect(calls().slice(0, 5)).toEqual([
    'old dropped d',
    'new added d',
    'new open d false',
    'kept put d a - 1',
    'new put d a - 1',
  ]);
  expect(await codeOf(() => environment.openDatabase('d', { triggers: [trigger('x'), trigger('x')] }))).toBe(
    'INVALID_ARGUMENT',
  );
});

test('what a trigger writes is part of the transaction, and fires triggers in turn', async () => {
  const { environment } = await testEnvironment();
  const { trigger, calls } = recorder();
  const audit = await environment.openDatabase('audit', { create: true, triggers: [trigger('t')] });
  const copy = async ({ key, value, transaction }) => {
    await new Promise(setImmediate);
    await audit.put(key, value, { transaction });
  };
  const database = await environment.openDatabase('d', { create: true, triggers: [{ name: 'copy', put: copy }] });
  const transaction = environment.begin();
  await database.put('a', '1', { transaction });
  await transaction.abort();
  calls();
  const other = environment.begin();
  await Promise.all([database.put('b', '2', { transaction: other }), other.commit()]);
  expect([await listed(audit.cursor()), calls()]).toEqual(['b=2', ['t put audit b - 2', 't commit audit']]);
});

test.each([
  ['throws', () => JSON.parse('{')],
  ['rejects', async () => JSON.parse('{')],
])('a trigger that %s invalidates the transaction, and later triggers are skipped', async (_, put) => {
  const { trigger, calls } = recorder();
  const { environment, database } = await testDatabase('', {
    triggers: [trigger('1'), { name: 'bad', put }, trigger('3')],
  });
  const transaction = environment.begin();
  calls();
  await expect(async () => database.put('a', '1', { transaction })).rejects.toThrow(SyntaxError);
  expect([transaction.state, calls()]).toEqual(['invalid', ['1 put d a - 1']]);
  expect(await codeOf(() => transaction.commit())).toBe('TRANSACTION_INVALID');
  expect(calls()).toEqual(['1 abort d', '3 abort d']);
  await expect(async () => database.put('a', '1')).rejects.toThrow(SyntaxError);
  expect(await database.count()).toBe(0);
});

test('a commit trigger cannot write, and its failure is a warning, since the commit stands', async () => {
  const { environment, database, warnings } = await testDatabase();
  const commit = ({ transaction }) => database.put('b', '1', { transaction });
  await environment.openDatabase('d', { triggers: [{ name: 'late', commit }] });
  await database.put('a', '1');
  expect(await listed(database.cursor())).toBe('a=1');
  expect(warnings).toEqual([expect.stringMatching(/A trigger failed after .* was committed: .*Cannot use/)]);
});
