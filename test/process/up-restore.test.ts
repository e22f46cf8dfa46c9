// `kvstore up` with a backup destination in its manifest, and as the start of a restored store.
import { cp, readdir, rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually, spawnKvstore, startStore, type TestStore } from '../support/store.js';

let store: TestStore;
const beside = (...names) => join(store.directory, ...names);
const upIn = (data, ...args) => spawnKvstore(['up', '--port', '0', '--data', beside(data), ...args]).finished;
const ids = async () => (await store.client.query('SELECT id FROM t ORDER BY id')).map(({ id }) => id);

beforeAll(async () => {
  store = await startStore();
  await store.client.execute('CREATE TABLE t (id INTEGER, PRIMARY KEY (id))');
  await store.client.table('t').put({ id: 1 });
  await store.stop();
  await store.start({
    args: await store.specArgs({ replicationFactor: 1, backup: { destination: beside('backups') } }),
  });
  await eventually('the first backup is complete', async () => {
    const { stdout } = await store.cli(['backup', 'list', beside('backups'), '--json']);
    return stdout && JSON.parse(stdout).backups.length > 0;
  });
  await store.stop();
});
afterAll(() => store.remove());

test('a directory that holds a store is never restored into', async () => {
  for (const args of [
    ['--restore', beside('backups')],
    await store.specArgs({ restore: { source: beside('backups') } }),
  ]) {
    expect(await upIn('data', ...args)).toMatchObject({ code: 1, stderr: expect.stringContaining('never overwrites') });
  }
});

test('a restore that cannot begin says why, and leaves no store behind', async () => {
  expect(await upIn('new', '--restore', beside('nowhere'))).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no.*backup/i),
  });
  expect(await upIn('new', '--to', '2030-01-01T00:00:00Z')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--restore'),
  });
  expect(await readdir(beside('new'))).not.toContain('store.json');
});

test('a missing file ends a restore by name, and the same command finishes it once the file is back', async () => {
  await rm(beside('data'), { recursive: true });
  await cp(beside('backups'), beside('copy'), { recursive: true });
  const file = (await readdir(beside('backups'), { recursive: true })).find((name) => /^data\/./.test(name))!;
  await rm(beside('backups', file));
  const args = ['--restore', beside('backups'), '--replicas', '3'];
  expect(await upIn('data', ...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(basename(file)) });
  await cp(beside('copy', file), beside('backups', file));
  await store.start({ args });
  expect(await ids()).toEqual([1]);
  expect((await store.settled()).replicas).toHaveLength(2);
});

test('the member that was restored is rebuilt from its peers when its disk is lost', async () => {
  await store.client
    .table('t')
    .put({ id: 2 }, { durability: { masterSync: 'SYNC', replicaSync: 'SYNC', acks: 'ALL' } });
  await store.stop();
  await rm(beside('data', 'store-0-0'), { recursive: true });
  await store.start({ args: await store.specArgs({ replicationFactor: 1, restore: { source: beside('backups') } }) });
  expect((await store.settled()).master.name).toBe('store-0-0');
  expect(await ids()).toEqual([1, 2]);
});
