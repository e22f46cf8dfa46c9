// What a restore holds, for backups and times that fall among writes, failovers, moves and schema changes.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { BackupState } from '../../proto/gen/kvstore/v1/backup.js';
import { deadline, plain, until } from '../../test/support/table-cluster.js';
import { destinationFailure } from './destination/destination.js';
import { listBackups } from './format/survey.js';
import { planRestore } from './restore/plan.js';
import { BackedCluster, ordersIn } from './testing/backed-cluster.js';

const COMPLETE = { state: BackupState.COMPLETE, problem: '' };

/** A time that no write shares. */
async function quietMs() {
  await sleep(3);
  const nowMs = Date.now();
  await sleep(3);
  return nowMs;
}

test('backups and times during a partition move and failovers hold whole transactions, each row once', async () => {
  const store = await BackedCluster.start({ shards: 2, spare: 1 });
  const { cluster } = store;
  await store.archive();
  const book = store.startWriters();
  await book.advance(100);
  expect(await store.take('first')).toMatchObject(COMPLETE);
  const fromMs = Date.now();
  await cluster.layout('addShard', { shard: 2 });
  const spans = new Map();
  // On a slow machine a move may end before a backup does.
  for (let [from, to, within] = [0, 2, false]; !within; [from, to] = [to, from]) {
    await cluster.startMove(from, to, 6, 8000);
    for (const shard of [2, 0]) {
      const beganMs = Date.now();
      const backup = await store.take(`moving-${spans.size}`);
      expect(backup).toMatchObject(COMPLETE);
      spans.set(backup.name, [beganMs, backup.timeMs]);
      within ||= cluster.tables.layoutStatus().move !== undefined;
      await cluster.nodes[shard].failOver();
    }
    await cluster.moveEnded();
  }
  await book.advance(50);
  await book.stop();
  const toMs = await quietMs();
  await store.archivedPast(toMs);

  for (const [backupName, span] of spans) book.expectAsOf(await store.restored({ backupName }, ordersIn), ...span);
  for (let step = 0; step <= 6; step++) {
    const timeMs = Math.round(fromMs + ((toMs - fromMs) * step) / 6);
    await store.restored({ timeMs }, async (restored, reachedMs) => {
      book.expectAsOf(await ordersIn(restored), reachedMs, timeMs);
      // A move that the restore caught half done runs to its end, and changes no row.
      await restored.moveEnded();
      book.expectAsOf(await ordersIn(restored), reachedMs, timeMs);
    });
  }
});

test('a restore has the schema of its time, and gives out no identity twice', async () => {
  const store = await BackedCluster.start();
  const { cluster } = store;
  await store.archive();
  await store.take('empty');
  await cluster.ddl('CREATE TABLE pets (id INTEGER GENERATED ALWAYS AS IDENTITY, name STRING, PRIMARY KEY (id))');
  for (const name of ['Rex', 'Tom', 'Kit']) await cluster.put('pets', { name });
  const beforeMs = await quietMs();
  await cluster.ddl('DROP TABLE pets');
  const afterMs = await quietMs();
  await store.archivedPast(afterMs);

  await store.restored({ timeMs: beforeMs }, async (restored) => {
    await restored.put('pets', { name: 'New' });
    expect((await restored.scan('pets')).map((row) => plain(row).name)).toEqual(['Rex', 'Tom', 'Kit', 'New']);
  });
  for (const wish of [{ timeMs: afterMs }, { backupName: 'empty' }, {}]) {
    await expect(store.restored(wish, (restored) => restored.scan('pets'))).rejects.toThrow(/no table pets/);
  }
  for (const timeMs of [1, afterMs + 3_600_000]) {
    await expect(planRestore(store.destination, { timeMs })).rejects.toThrow(/cannot restore to.*latest times/);
  }
});

test('archiving that is stopped and started again takes in what was written meanwhile', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  await store.archive();
  await store.take('only');
  await store.backups.setPolicyForClient(undefined, deadline());
  expect((await store.backups.currentStatus(deadline())).policy).toMatchObject({ destination: '', archive: false });
  await store.cluster.put('orders', { book: 1, line: 0 });
  const timeMs = await quietMs();
  await store.cluster.put('orders', { book: 2, line: 0 });
  await store.archive();
  await store.archivedPast(Date.now());
  expect((await store.restored({ timeMs }, ordersIn)).byKey).toMatchObject([{ book: 1 }]);
});

test('while the destination is down writes go on, the kept log is bounded, and the gap is reported and mended', async () => {
  const store = await BackedCluster.start({ shards: 1, settings: { retainLogBytes: '64 KiB' } });
  await store.archive();
  await store.take('first');
  await store.cluster.ddl('CREATE TABLE early (id INTEGER, PRIMARY KEY (id))');
  await store.cluster.put('early', { id: 1 });
  const beforeMs = await quietMs();
  await store.archivedPast(beforeMs);

  store.beforeChange = () => Promise.reject(destinationFailure('The bucket is away.'));
  await until(() => store.backups.status().problem);
  expect(store.backups.status().problem).toBe('The log is not being archived. The bucket is away.');
  const { log } = store.cluster.nodes[0].replica.shard;
  const book = store.startWriters();
  await book.advance(10);
  const [duringMs, unarchivedSeq] = [Date.now(), log.appliedSeq];
  while (log.firstSeq <= unarchivedSeq + 100) await book.advance(100);
  await book.stop();

  store.beforeChange = () => {};
  await until(() => store.backups.status().restorableFromMs > duringMs && !store.backups.status().problem);
  expect((await listBackups(store.destination)).map(({ name }) => name)).toEqual([
    'first',
    expect.stringMatching(/^gap-/),
  ]);
  await expect(planRestore(store.destination, { timeMs: duringMs })).rejects.toThrow(/cannot restore to/);
  expect(await store.restored({ timeMs: beforeMs }, (restored) => restored.scan('early'))).toHaveLength(1);
  book.expectAsOf(await store.restored({}, ordersIn), Date.now());
});
