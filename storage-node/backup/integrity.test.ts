// Backups that are cut short, pruned or damaged.
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { BackupState } from '../../proto/gen/kvstore/v1/backup.js';
import { until } from '../../test/support/table-cluster.js';
import { destinationFailure } from './destination/destination.js';
import { expired } from './director/prune.js';
import { objectsOf, readManifest } from './format/documents.js';
import { IDLE_FILE } from './format/names.js';
import { listBackups, listFolder } from './format/survey.js';
import { planRestore } from './restore/plan.js';
import { Restorer } from './restore/restorer.js';
import { BackedCluster, ordersIn } from './testing/backed-cluster.js';
import { verifyBackup } from './verify.js';

const namesAt = async ({ destination }) => (await listBackups(destination)).map(({ name }) => name);

async function written(store, transactions) {
  const book = store.startWriters();
  await book.advance(transactions);
  await book.stop();
  return book;
}

async function expectAllSound(store) {
  for (const name of await namesAt(store)) expect((await verifyBackup(store.destination, name)).problems).toEqual([]);
}

async function expectNoSpareFile({ destination }) {
  const manifests = await Promise.all(
    (await listBackups(destination)).map(({ file }) => readManifest(destination, file)),
  );
  const needed = manifests.flatMap(({ images }) => images.flatMap(objectsOf)).map(({ name }) => name);
  expect(new Set(await listFolder(destination, 'data'))).toEqual(new Set(needed));
}

test('a backup that dies at any step is whole or absent, spoils no other, and the next succeeds', async () => {
  const store = await BackedCluster.start();
  const book = await written(store, 40);
  const pruning = { retention: { count: 1 }, full: true };
  const outcomes = new Set();
  for (let steps = 0, died = true; died; steps++) {
    let left = steps;
    died = false;
    store.beforeChange = () => {
      died ||= left-- === 0;
      if (died) throw destinationFailure('Dead.');
    };
    const { state } = await store.take(`cut-${steps}`, pruning);
    expect((await namesAt(store)).includes(`cut-${steps}`)).toBe(state === BackupState.COMPLETE);
    outcomes.add(`${state === BackupState.COMPLETE ? 'complete' : 'failed'}, ${died ? 'died' : 'lived'}`);
    await expectAllSound(store);

    store.beforeChange = () => {};
    expect(await store.take(`next-${steps}`, { retention: { count: 1 } })).toMatchObject({ problem: '' });
    expect(await namesAt(store)).toEqual([`next-${steps}`]);
    await expectAllSound(store);
    await expectNoSpareFile(store);
  }
  expect(outcomes).toEqual(new Set(['failed, died', 'complete, died', 'complete, lived']));
  book.expectAsOf(await store.restored({}, ordersIn), Date.now());
});

test('a backup whose master is deposed in the middle is finished by the next', async () => {
  const store = await BackedCluster.start();
  const book = await written(store, 40);
  let [waiting, deposed] = [false, false];
  store.beforeChange = (name) => name.startsWith('data/') && (waiting = true) && until(() => deposed);
  const taking = store.take('one');
  await until(() => waiting);
  await store.cluster.nodes[0].replica.failOver();
  deposed = true;
  expect(await taking).toMatchObject({ state: BackupState.COMPLETE });
  expect(await namesAt(store)).toEqual(['one']);
  book.expectAsOf(await store.restored({}, ordersIn), Date.now());
});

test('a name is taken again once its backup has failed or is gone, and not while it is there', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  store.beforeChange = () => Promise.reject(destinationFailure('The bucket is away.'));
  expect(await store.take('monday')).toMatchObject({ state: BackupState.FAILED });
  store.beforeChange = () => {};
  const first = await store.take('monday');
  expect(first).toMatchObject({ state: BackupState.COMPLETE });
  await store.cluster.put('orders', { book: 1, line: 0 });
  expect(await store.take('monday')).toEqual(first);

  await store.take('tuesday', { retention: { count: 1 } });
  expect(await store.take('monday')).toMatchObject({ state: BackupState.COMPLETE });
  expect(await namesAt(store)).toEqual(['tuesday', 'monday']);

  rmSync(store.directory, { recursive: true });
  expect(await store.take('monday')).toMatchObject({ state: BackupState.COMPLETE });
  expect((await store.restored({ backupName: 'monday' }, ordersIn)).byKey).toHaveLength(1);
});

test('retention keeps the files and the archive that kept backups need, and nothing else', async () => {
  const store = await BackedCluster.start();
  await store.archive();
  const book = store.startWriters();
  const kept = [];
  let shared = 0;
  for (const [round, transactions] of [300, 1, 1, 400, 1, 100, 1].entries()) {
    await book.advance(transactions);
    const beganMs = Date.now();
    const { name, timeMs, totalBytes, uploadedBytes } = await store.take(`b${round}`, { retention: { count: 2 } });
    if (uploadedBytes < totalBytes) shared++;
    if (kept.push({ name, span: [beganMs, timeMs] }) > 2) kept.shift();
    expect(await namesAt(store)).toEqual(kept.map((each) => each.name));
    await expectAllSound(store);
    await expectNoSpareFile(store);
  }
  await book.stop();
  expect(shared).toBeGreaterThan(0);
  for (const { name, span } of kept) book.expectAsOf(await store.restored({ backupName: name }, ordersIn), ...span);
  const betweenMs = kept[1].span[0];
  book.expectAsOf(await store.restored({ timeMs: betweenMs }, ordersIn), betweenMs);
});

test.each([
  [{ count: 0, ageMs: 0 }, []],
  [{ count: 1, ageMs: 0 }, [10, 20, 30]],
  [{ count: 9, ageMs: 0 }, []],
  // The time 25 is restored from the backup at 20.
  [{ count: 0, ageMs: 25 }, [10]],
  [{ count: 0, ageMs: 1 }, [10, 20, 30]],
  [{ count: 3, ageMs: 1 }, [10]],
])('at time 50, retention of %o removes %o', (retention, removed) => {
  const backups = [10, 20, 30, 40].map((timeMs) => ({ timeMs }));
  expect(expired(backups, retention, 50).map(({ timeMs }) => timeMs)).toEqual(removed);
});

test('each file that is missing, cut short or changed fails the restore by name', async () => {
  const store = await BackedCluster.start();
  await store.archive();
  await written(store, 30);
  await store.take('only');
  await store.cluster.put('orders', { book: 99, line: 0 });
  await store.archivedPast(Date.now());
  await store.freeze();
  const files = readdirSync(store.directory, { recursive: true }).filter((name) => name.includes('/'));
  expect(new Set(files.map((name) => name.split('/')[0]))).toEqual(new Set(['backups', 'data', 'archive', 'segments']));

  for (const name of files) {
    const path = join(store.directory, name);
    const good = readFileSync(path);
    const flipped = Buffer.from(good);
    flipped[good.length >> 1] ^= 1;
    const harms = [() => writeFileSync(path, flipped), () => writeFileSync(path, good.subarray(0, good.length >> 1))];
    // Only its own name says that a manifest or a record exists.
    if (!name.endsWith('.json')) harms.push(() => rmSync(path));
    for (const harm of harms) {
      harm();
      const verdict = await verifyBackup(store.destination).then(({ problems }) => problems.join(), String);
      expect(verdict).toContain(basename(name));
    }
    await expect(store.restored({}, ordersIn)).rejects.toThrow(basename(name));
    writeFileSync(path, good);
  }
  expect((await store.restored({}, ordersIn)).byKey.at(-1)).toMatchObject({ book: 99 });
});

test('a missing record of the archive fails a restore past it, and names the gap', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  await store.archive();
  await store.take('only');
  for (const book of [1, 2]) {
    await store.cluster.put('orders', { book, line: 0 });
    await store.archivedPast(Date.now());
  }
  const [record] = await listFolder(store.destination, 'archive');
  rmSync(join(store.directory, record));
  await expect(planRestore(store.destination, {})).rejects.toThrow(/has a gap from .* no file archive\//);
});

test('a new master goes on archiving past a damaged idle file, and replaces it', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  await store.archive();
  await store.take('only');
  await store.freeze();
  writeFileSync(join(store.directory, IDLE_FILE), 'torn');
  await store.cluster.nodes[0].failOver();
  store.beforeChange = () => {};
  await store.cluster.put('orders', { book: 1, line: 0 });
  await store.archivedPast(Date.now());
  await until(() => readFileSync(join(store.directory, IDLE_FILE), 'utf8') !== 'torn');
  expect((await store.restored({}, ordersIn)).byKey).toHaveLength(1);
});

test('a restore refuses a node that has data, and a destination refuses a second store', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  await store.take('only');
  await store.cluster.put('orders', { book: 1, line: 0 });
  const { self, clock, data } = store.cluster.nodes[0].replica;
  const { point } = await planRestore(store.destination, {});
  const restorer = new Restorer({ self, clock }, data, () => ({}));
  await expect(restorer.start({ target: self, source: store.directory, point })).rejects.toThrow(/never replaces/);
  expect((await ordersIn(store.cluster)).byKey).toHaveLength(1);

  expect(statSync(join(store.directory, 'data')).mode & 0o077).toBe(0);
  const other = await BackedCluster.start({ shards: 1, storeUid: 'other' });
  expect(await other.take('mine', { destination: store.directory })).toMatchObject({
    state: BackupState.FAILED,
    problem: expect.stringContaining('holds the backups of another store'),
  });
  expect(await namesAt(store)).toEqual(['only']);
});
