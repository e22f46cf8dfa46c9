// Backups and restores, with an S3 server that listens on the cluster's bridge, and with a volume.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Store } from '../../client/index.js';
import { backupKind } from '../../operator/kubernetes/kinds.js';
import { startS3Server } from '../support/s3-server.js';
import { apply, ownsCluster } from './cluster/index.js';
import { network } from './cluster/layout.js';
import { api, eventually, list } from './support/objects.js';
import { TestStore } from './support/store.js';

const store = new TestStore('backup');
const { namespace } = store;

const READ_CLAIM = "fs.readFileSync('/mnt/backup/vault/kvstore-backups.json', 'latin1').slice(0, 17)";

const putKey = (name: string, key: string) =>
  apply({ apiVersion: 'v1', kind: 'Secret', metadata: { namespace, name }, stringData: { key } });

async function backUp({ name: storeName }: TestStore, name: string) {
  await apply(store.resource('KVBackup', name, { store: storeName }));
  const read = async () => (await api.get(backupKind, { namespace, name }))?.status;
  await eventually(async () => (await read())?.phase ?? 'Pending').not.toMatch(/Pending|Running/);
  expect(await read()).toMatchObject({ phase: 'Succeeded' });
  return (await read())!;
}

/** Puts and deletes rows until stopped, and then gives what the table must hold. */
function startLoad(client: Store) {
  const [table, rows] = [client.table('orders'), new Map()];
  let [round, running] = [0, true];
  const writers = [0, 1, 2, 3].map(async (writer) => {
    while (running) {
      const row = { id: ((++round * 7) % 100) * 4 + writer, city: `city${round % 5}`, round };
      if (round % 6 === 0) await table.delete({ id: row.id }).then(() => rows.delete(row.id));
      else await table.put(row).then(() => rows.set(row.id, row));
      await sleep(20);
    }
  });
  return {
    progresses: () => eventually(() => round).toBeGreaterThan(round + 100),
    async stop() {
      running = false;
      await Promise.all(writers);
      return [...rows.values()].sort((a, b) => a.id - b.id);
    },
  };
}

describe.runIf(ownsCluster)('with S3', () => {
  const restored = store.beside('restored');
  const allOrders = () => restored.withClient((client) => client.query('SELECT * FROM orders ORDER BY id'));
  let s3: Awaited<ReturnType<typeof startS3Server>>;

  beforeAll(async () => {
    s3 = await startS3Server({ host: network.nodeAddress });
    await apply({ apiVersion: 'v1', kind: 'Secret', metadata: { namespace, name: 's3' }, stringData: s3.env });
    const backup = { destination: s3.url('db'), secret: 's3', schedule: '@monthly', retention: { count: 1 } };
    await store.create({ shards: 2, replicationFactor: 1, backup });
  });
  afterAll(() => s3.remove());

  test('a store is backed up under load, and a new one starts from just before a table was dropped', async () => {
    const [first] = await list(backupKind, namespace);
    expect(first?.metadata.labels).toMatchObject({ 'kvstore.dev/scheduled': 'true' });
    const { model, time, backupName } = await store.withClient(async (client) => {
      await client.execute('CREATE TABLE orders (id INTEGER, city STRING, round INTEGER, PRIMARY KEY (id))');
      await client.execute('CREATE INDEX by_city ON orders (city)');
      const load = startLoad(client);
      await load.progresses();
      const { backupName } = await backUp(store, 'under-load');
      await load.progresses();
      const model = await load.stop();
      const time = new Date().toISOString();
      await sleep(10);
      await client.execute('DROP TABLE orders');
      return { model, time, backupName };
    });
    await eventually(async () => (await store.read()).status?.backup?.lastBackupName).toBe(backupName);
    // Retention has removed the first, and the operator its KVBackup.
    expect((await list(backupKind, namespace)).map(({ metadata }) => metadata.name)).toEqual(['under-load']);

    const restore = { source: s3.url('db'), secret: 's3', time };
    await restored.create({ shards: 2, replicationFactor: 2, partitions: 256, restore });
    expect((await restored.read()).status?.restore).toMatchObject({ backupName, time, complete: true });
    expect(await allOrders()).toEqual(model);
    const indexed = await restored.withClient((client) =>
      client.query("SELECT /*+ FORCE_INDEX(orders by_city) */ * FROM orders WHERE city = 'city3'"),
    );
    expect(indexed.sort((a, b) => a.id - b.id)).toEqual(model.filter(({ city }) => city === 'city3'));
  });

  test('a member of the restored store that loses its disk gets the later writes from its peer', async () => {
    await restored.withClient((client) => client.query('DELETE FROM orders WHERE id > 50'));
    const later = await allOrders();
    await restored.plugin('replace', 'restored-0-0');
    await restored.settled();
    if ((await restored.shard()).master !== 'restored-0-0') await restored.plugin('switchover', '--to=restored-0-0');
    expect(await allOrders()).toEqual(later);
  });

  test('a store that exists cannot be sent back to a backup', async () => {
    await expect(restored.edit({ restore: { time: '2020-01-01T00:00:00Z' } })).rejects.toThrow(/cannot change once/);
    await expect(store.edit({ restore: { source: s3.url('db'), secret: 's3' } })).rejects.toThrow(/only when.*created/);
    await store.kubectl('delete', 'kvstore/restored');
  });

  test('an unreachable bucket shows as a condition, and stops no write', async () => {
    await s3.stop();
    await store.sql('CREATE TABLE later (id INTEGER, PRIMARY KEY (id))');
    await eventually(() => store.condition('BackedUp')).toMatchObject({ status: 'False', reason: 'BackupFailing' });
    expect(await store.condition('Degraded')).toMatchObject({ status: 'True', reason: 'BackupFailing' });
    expect(await store.sql('INSERT INTO later VALUES (1)')).toEqual([{ NumRowsInserted: 1 }]);
    await s3.start();
    await store.settled();
    await store.kubectl('delete', 'kvstore/db');
  });
});

test('a running store gains a volume for its backups, and a new one starts from one of them by name', async () => {
  const [shop, copy] = [store.beside('shop'), store.beside('copy')];
  const spec = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
  await apply({ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { namespace, name: 'backups' }, spec });
  await apply(store.resource('KVBackup', 'early', { store: 'shop' }));
  const waitsFor = async () =>
    (await api.get(backupKind, { namespace, name: 'early' }))?.status?.conditions[0]?.message;
  await eventually(waitsFor).toBe('There is no KVStore shop in this namespace.');
  await shop.create({ replicationFactor: 1 });
  await eventually(waitsFor).toBe('KVStore shop has no spec.backup.');
  await shop.sql('CREATE TABLE kept (id INTEGER, PRIMARY KEY (id)); INSERT INTO kept VALUES (1)');

  await expect(shop.edit({ backup: { destination: 'shop' } })).rejects.toThrow(/a volumeClaim if it is a directory/);
  await shop.edit({ backup: { destination: 'shop', volumeClaim: 'backups' } });
  const { backupName, destination } = await backUp(shop, 'early');
  await shop.sql('INSERT INTO kept VALUES (2)');
  await copy.create({
    replicationFactor: 1,
    restore: { source: destination!, volumeClaim: 'backups', backupName },
    backup: { destination: 'copy', volumeClaim: 'backups' },
  });
  expect(await copy.sql('SELECT * FROM kept')).toEqual([{ id: 1 }]);
});

test('backups are encrypted with the key in a Secret, and have the last writes of a store that hibernates', async () => {
  const [vault, copy] = [store.beside('vault'), store.beside('vault-copy')];
  const key = randomBytes(32).toString('base64');
  const spec = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
  await apply({ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { namespace, name: 'sealed' }, spec });
  await putKey('vault-key', key);
  const access = { volumeClaim: 'sealed', keySecret: 'vault-key' };
  await vault.create({ shards: 2, replicationFactor: 1, backup: { destination: 'vault', ...access } });
  await eventually(() => vault.condition('BackedUp')).toMatchObject({ status: 'True' });
  await expect(vault.edit({ backup: { keyFile: '/etc/key' } })).rejects.toThrow(/name that as keySecret/);

  const firstBytes = await vault.kubectl('exec', 'vault-0-0', '--', 'node', '-p', READ_CLAIM);
  expect(firstBytes).toContain('kvstore encrypted');
  await vault.sql('CREATE TABLE kept (id INTEGER, PRIMARY KEY (id)); INSERT INTO kept VALUES (1)');
  await vault.edit({ hibernate: true });
  await eventually(() => vault.pods()).toEqual([]);
  expect(JSON.stringify([await vault.read(), await vault.kubectl('get', 'events')])).not.toContain(key);

  await copy.create({ shards: 2, replicationFactor: 1, restore: { source: 'vault', ...access } });
  expect(await copy.sql('SELECT * FROM kept')).toEqual([{ id: 1 }]);
});
