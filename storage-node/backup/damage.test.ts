// A damaged file costs what is in it, and nothing else.
import { existsSync, truncateSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { until } from '../../test/support/table-cluster.js';
import { isClaimed } from './format/claim.js';
import { objectsOf, readManifest } from './format/documents.js';
import { CLAIM_FILE, IDLE_FILE } from './format/names.js';
import { listBackups, listFolder } from './format/survey.js';
import { planRestore } from './restore/plan.js';
import { BackedCluster, ordersIn } from './testing/backed-cluster.js';
import { verifyBackup } from './verify.js';

const tear = ({ directory }, file) => truncateSync(join(directory, file), 40);
const namesAt = async ({ destination }) => (await listBackups(destination)).map(({ name }) => name);
const fileOf = async ({ destination }, name) =>
  (await listBackups(destination)).find((each) => each.name === name).file;
const objectsIn = async (store, name) =>
  (await readManifest(store.destination, await fileOf(store, name))).images.flatMap(objectsOf).map(({ name }) => name);
const booksOf = async (store, wish) => (await store.restored(wish, ordersIn)).byKey.map(({ book }) => book);

async function archiveBook(store, book) {
  await store.cluster.put('orders', { book, line: 0 });
  await store.archivedPast(Date.now());
}

/** What a failed restore says to ask for. */
function wishIn(message) {
  const [, backupName, time] = /ask for backup (\S+)(?: and the time (\S+)\.| alone)/.exec(message);
  return { backupName, timeMs: time && Date.parse(time) };
}

async function archivedStore() {
  const store = await BackedCluster.start({ shards: 1 });
  await store.archive();
  await store.take('older');
  await archiveBook(store, 1);
  await store.take('newer', { full: true });
  await archiveBook(store, 2);
  return store;
}

test('the latest point is restored from an older backup when the newest manifest and the idle file are damaged', async () => {
  const store = await archivedStore();
  await store.freeze();
  const file = await fileOf(store, 'newer');
  tear(store, file);
  if (existsSync(join(store.directory, IDLE_FILE))) tear(store, IDLE_FILE);
  const named = [expect.stringContaining(file)];
  expect(await planRestore(store.destination, {})).toMatchObject({ backupName: 'older', passedOver: named });
  expect(await booksOf(store, {})).toEqual([1, 2]);
  expect((await verifyBackup(store.destination)).problems).toEqual(named);
  await expect(planRestore(store.destination, { backupName: 'newer' })).rejects.toThrow(file);
});

test('a damaged claim is written again by its own store, and by no other', async () => {
  const store = await archivedStore();
  tear(store, CLAIM_FILE);
  await archiveBook(store, 3);
  await store.freeze();
  expect(await booksOf(store, {})).toEqual([1, 2, 3]);
  tear(store, CLAIM_FILE);
  await expect(isClaimed(store.destination, 'a stranger')).rejects.toThrow('backups of another store');
});

test('without an archive, an older backup is named and never put in the place of the newest', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  await store.take('older');
  await store.cluster.put('orders', { book: 1, line: 0 });
  await store.take('newer');
  tear(store, await fileOf(store, 'newer'));
  await expect(planRestore(store.destination, {})).rejects.toThrow(/newer.json .* is damaged.* backup older alone/);
});

test.each(['archive', 'segments'])(
  'a damaged file in %s fails the restore, which says what is sound',
  async (folder) => {
    const store = await archivedStore();
    await archiveBook(store, 3);
    await store.freeze();
    const file = (await listFolder(store.destination, folder)).at(-1);
    tear(store, file);
    const message = await booksOf(store, {}).catch(String);
    expect(message).toContain(basename(file));
    expect(await booksOf(store, wishIn(message))).toEqual([1, 2]);
  },
);

test('when a piece of the newest backup is damaged, verify gives the way to the same time from an older one', async () => {
  const store = await archivedStore();
  await store.freeze();
  tear(store, (await objectsIn(store, 'newer'))[0]);
  const wish = wishIn((await verifyBackup(store.destination)).fallback);
  expect(wish.backupName).toBe('older');
  expect(await booksOf(store, wish)).toEqual([1, 2]);
});

test('a new master archives again what a damaged record held, and replaces a damaged backup', async () => {
  const store = await archivedStore();
  await store.freeze();
  tear(store, (await listFolder(store.destination, 'archive')).at(-1));
  tear(store, await fileOf(store, 'newer'));
  await store.cluster.nodes[0].failOver();
  store.beforeChange = () => {};
  await archiveBook(store, 3);
  await sleep(2);
  const timeMs = Date.now();
  await until(() => store.backups.status().last?.name.startsWith('gap-') && store.backups.status().problem === '');
  await store.archivedPast(timeMs);
  await store.freeze();
  expect(await booksOf(store, { backupName: 'older', timeMs })).toEqual([1, 2, 3]);
  expect(await booksOf(store, {})).toEqual([1, 2, 3]);
});

test('retention goes on past a damaged manifest, and does not count it', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  for (const name of ['a', 'b', 'c']) await store.take(name, { full: true });
  const [ofA, ofC] = [await objectsIn(store, 'a'), await objectsIn(store, 'c')];
  tear(store, await fileOf(store, 'c'));
  expect(await store.take('d', { retention: { count: 2 } })).toMatchObject({ problem: '' });
  expect(await namesAt(store)).toEqual(['b', 'c', 'd']);
  const left = await listFolder(store.destination, 'data');
  expect(left).toEqual(expect.arrayContaining(ofC));
  expect(left).not.toContain(ofA[0]);
  await store.take('e', { retention: { count: 2 } });
  expect(await namesAt(store)).toEqual(['d', 'e']);
  expect(await listFolder(store.destination, 'data')).not.toContain(ofC[0]);
});

test('a backup shares no file that has been damaged since the last', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  const book = store.startWriters();
  await book.advance(300);
  await book.stop();
  await store.take('first');
  const [piece] = await objectsIn(store, 'first');
  tear(store, piece);
  await store.take('second', { retention: { count: 1 } });
  expect(await objectsIn(store, 'second')).not.toContain(piece);
  book.expectAsOf(await store.restored({}, ordersIn), Date.now());
});

test('no backup is taken of contents that are in doubt, and none goes on from the files of a disk that was replaced', async () => {
  const store = await BackedCluster.start({ shards: 1 });
  const { data, shard } = store.cluster.nodes[0].replica;
  const imageOf = async () =>
    (await readManifest(store.destination, (await listBackups(store.destination)).at(-1).file)).images[0];
  await store.take('first');
  data.noteDifference({ outvoted: false, reason: 'The replicas differ.' });
  expect((await store.take('doubted')).problem).toContain('The replicas differ.');
  data.noteDifference(undefined);
  await store.take('second');
  expect((await imageOf()).diskId).toBe(shard.diskId);
  Object.defineProperty(shard, 'diskId', { value: 'rebuilt' });
  await store.take('third');
  expect((await imageOf()).diskId).toBe('rebuilt');
});
