// What happens to a store over the years, by edits and by `kubectl kvstore`. The same rows must be there throughout.
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { ownsCluster, volumeDirectory, withoutRouteToPods } from './cluster/index.js';
import { eventually } from './support/objects.js';
import { TestStore } from './support/store.js';

const store = new TestStore('lifecycle');
const rows = [1, 2, 3].map((id) => ({ id }));
const expectRows = async () => expect(await store.sql('SELECT * FROM kept ORDER BY id')).toEqual(rows);
const volumes = async () => (await store.claims()).map(({ metadata }) => metadata.uid);
const changed = (before: unknown[], after: unknown[]) => after.filter((item) => !before.includes(item));

beforeAll(async () => {
  await store.create({ storage: { size: '1Gi' } });
  await store.sql('CREATE TABLE kept (id INTEGER, PRIMARY KEY (id))');
  for (const { id } of rows) await store.sql(`INSERT INTO kept VALUES (${id})`);
});

test('status shows roles and lag', async () => {
  const { master, replicas } = await store.shard();
  const status = await store.plugin('status');
  expect(status).toMatch(new RegExp(`${master} +master`));
  expect(status).toMatch(new RegExp(`${replicas[0]} +replica +0 `));
  await expect(store.plugin('restart', 'db-7-7')).rejects.toThrow(/error: There is no member db-7-7/);
});

test.runIf(ownsCluster)('sql works where pods are out of reach', () => withoutRouteToPods(5088, expectRows));

test('switchover hands the master role to the named member, and restarts nothing', async () => {
  const [before, { replicas }] = [await store.processes(), await store.shard()];
  await store.plugin('switchover', `--to=${replicas[1]}`);
  expect((await store.shard()).master).toBe(replicas[1]);
  expect(await store.processes()).toEqual(before);
});

test('restart restarts the named member alone', async () => {
  const [before, { master }] = [await store.processes(), await store.shard()];
  await store.plugin('restart', master);
  expect(changed(before, await store.processes())).toHaveLength(1);
  await store.settled();
});

test('a mutable engine setting restarts nothing, and volumes grow in place', async () => {
  const before = [await store.processes(), await volumes()];
  await store.change({ storage: { size: '2Gi' }, engine: { cacheBytes: 32 * 2 ** 20 } });
  expect((await store.claims()).map(({ status }) => status?.capacity?.storage)).toEqual(['2Gi', '2Gi', '2Gi']);
  const template = '--output=jsonpath={.items[0].spec.volumeClaimTemplates[0].spec.resources.requests.storage}';
  await eventually(() => store.kubectl('get', 'sts', template).catch(String)).toBe('2Gi');
  await store.settled();
  expect([await store.processes(), await volumes()]).toEqual(before);
});

test('a fault that the API server cannot check pauses the store, which goes on serving', async () => {
  await store.edit({ engine: { cacheBytes: { not: 'a number' } } });
  await eventually(() => store.condition('Degraded')).toMatchObject({
    message: expect.stringContaining('spec.engine.cacheBytes'),
  });
  expect(await store.condition('Progressing')).toMatchObject({ reason: 'Paused' });
  await expectRows();
  await store.change({ engine: null });
});

test('replace rebuilds a member on a new volume', async () => {
  const [before, { replicas }] = [await volumes(), await store.shard()];
  await store.plugin('replace', replicas[0]!);
  expect(changed(before, await volumes())).toHaveLength(1);
  await store.plugin('switchover', `--to=${replicas[0]}`);
  await expectRows();
});

test('a paused store waits with an edit, and hibernates and wakes with it', async () => {
  const before = [await store.processes(), await volumes()];
  const tolerations = [{ key: 'example.com/database', operator: 'Exists' }];
  const passedOn = { podLabels: { team: 'sales' }, podAnnotations: { note: 'kept' }, placement: { tolerations } };
  await store.edit({ paused: true, hibernate: true, ...passedOn });
  await eventually(() => store.condition('Progressing')).toMatchObject({ reason: 'Paused' });
  await sleep(2_000);
  expect(await store.processes()).toEqual(before[0]);

  await store.edit({ paused: false });
  await eventually(() => store.pods()).toEqual([]);
  expect(await store.condition('Ready')).toMatchObject({ status: 'False', reason: 'Hibernating' });
  await store.change({ hibernate: false });
  expect(await volumes()).toEqual(before[1]);
  expect((await store.pods())[0]).toMatchObject({
    metadata: { labels: passedOn.podLabels, annotations: passedOn.podAnnotations },
    spec: { tolerations: expect.arrayContaining(tolerations) },
  });
  await expectRows();
});

test.runIf(ownsCluster)('a shard that has lost its majority for good goes on only when told to', async () => {
  const { replicas } = await store.shard();
  await store.edit({ hibernate: true });
  await eventually(() => store.pods()).toEqual([]);
  for (const replica of replicas) {
    const directory = await volumeDirectory(store.namespace, `data-${replica}`);
    for (const entry of readdirSync(directory)) rmSync(join(directory, entry), { recursive: true });
  }
  await store.edit({ hibernate: false });
  await eventually(async () => (await store.shard()).members.map(({ role }) => role)).not.toContain('down');
  await eventually(() => store.condition('Ready')).toMatchObject({
    status: 'False',
    message: expect.stringMatching(/majority/),
  });
  await expect(store.plugin('accept-data-loss', '--shard=0')).rejects.toThrow(/--yes/);
  await store.plugin('accept-data-loss', '--shard=0', '--yes');
  await store.settled();
  await expectRows();
});

test('deleting the store keeps its volumes, which a new one uses only when told to adopt them', async () => {
  const [before, { metadata }] = [await volumes(), await store.read()];
  await store.kubectl('delete', 'kvstore/db');
  await eventually(() => store.pods()).toEqual([]);
  await store.apply({ storage: { size: '2Gi', whenDeleted: 'Delete' } });
  await eventually(() => store.condition('Degraded')).toMatchObject({
    message: expect.stringContaining(`adoptFrom to ${metadata.uid}`),
  });
  await store.change({ storage: { adoptFrom: metadata.uid } });
  expect(await volumes()).toEqual(before);
  await expectRows();
});

test('whenDeleted: Delete deletes the volumes with the store', async () => {
  const { metadata } = await store.read();
  const owners = async () => (await store.claims()).map((claim) => claim.metadata.labels?.['kvstore.dev/store-uid']);
  await eventually(owners).toEqual(Array(3).fill(metadata.uid));
  await store.kubectl('delete', 'kvstore/db');
  await eventually(() => store.claims()).toEqual([]);
});
