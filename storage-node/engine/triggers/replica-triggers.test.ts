import { expect, onTestFinished, test } from 'vitest';
import { systemDisk } from '../disk/system-disk.js';
import { openReplicatedStore } from '../open.js';
import { ManualClock } from '../testing/manual-clock.js';
import { recorder } from '../testing/recording-trigger.js';
import { temporaryDirectory, testEnvironment } from '../testing/test-environment.js';
import { attachTriggers } from './replica-triggers.js';

async function openStore(directory = temporaryDirectory()) {
  const store = await openReplicatedStore({ directory, disk: systemDisk, clock: new ManualClock() });
  onTestFinished(() => store.close());
  return store;
}

function appendPut(store, value) {
  const builder = store.begin();
  builder.put('rows', Buffer.from('k'), Buffer.from(value));
  store.append({ epoch: 1, seq: store.last.seq + 1, payload: builder.encode() });
}

test.each([false, true])(
  'a replica makes the calls that its master made for what committed (duplicates: %s)',
  async (duplicates) => {
    const master = recorder();
    const { environment, directory } = await testEnvironment();
    const other = await environment.openDatabase('other', { create: true });
    await environment.transaction(async (transaction) => {
      const database = await environment.openDatabase('d', {
        create: true,
        duplicates,
        transaction,
        triggers: [master.trigger('1'), master.trigger('2')],
      });
      for (const value of ['x', 'y', 'y']) await database.put('a', value, { transaction });
      await other.put('a', 'z', { transaction });
      await database.delete('a', { transaction });
      await database.close();
    });
    await environment.transaction(async (transaction) => {
      await environment.truncateDatabase('d', { transaction });
      await environment.renameDatabase('d', 'e', { transaction });
    });
    await environment.truncateDatabase('other');
    await environment.removeDatabase('e');
    await environment.close();

    const onReplica = recorder();
    const replica = await openStore();
    await attachTriggers(replica, 'd', [onReplica.trigger('1'), onReplica.trigger('2')]);
    for (const group of await (await openStore(directory)).readGroups(1, 2 ** 20)) replica.append(group);
    await replica.applyThrough(replica.last.seq);
    const expected = master.calls().filter((call) => !call.includes('close'));
    expect(expected).toContain('2 rename d e');
    expect(onReplica.calls()).toEqual(expected);
  },
);

test('triggers wait until a group is applied, and never hear of one that is voided', async () => {
  const { trigger, calls } = recorder();
  const store = await openStore();
  const detach = await attachTriggers(store, 'rows', [trigger('t')]);
  for (const value of ['1', 'voided']) appendPut(store, value);
  expect(calls()).toEqual(['t added rows']);
  store.voidAfter(1);
  appendPut(store, '2');
  await store.applyThrough(2);
  detach();
  appendPut(store, '3');
  await store.applyThrough(3);
  expect(calls()).toEqual([
    't put rows k - 1',
    't commit rows',
    't put rows k 1 2',
    't commit rows',
    't close rows',
    't dropped rows',
  ]);
});

test.each([
  [() => JSON.parse('{'), 'JSON'],
  [async () => {}, 'must not return a promise'],
])('a trigger that fails on a replica stops the store', async (put, message) => {
  const store = await openStore();
  await attachTriggers(store, 'rows', [{ name: 'bad', put }]);
  appendPut(store, '1');
  await expect(async () => store.applyThrough(1)).rejects.toThrow(message);
  await expect(async () => store.get('rows', Buffer.from('k'))).rejects.toThrow(message);
});
