// Resizing and repairing a real store under `kvstore up`. Every row that was acknowledged must be there afterwards.
import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { connect } from '../../client/index.js';
import { PATIENT_MS, startStore, type TestStore } from '../support/store.js';

let store: TestStore;
let rows = 0;

const inData = (...path) => join(store.directory, 'data', ...path);
const members = async () => (await readdir(inData())).filter((name) => name.startsWith('store-'));
const state = async () => JSON.parse(await readFile(inData('store.json'), 'utf8'));
const putRow = (client) => client.table('items').put({ id: rows, name: `item ${rows++}` });

async function expectEveryRow() {
  const found = await store.client.table('items').scan({ consistency: { kind: 'absolute' } });
  expect(found.map(({ row }) => row.id).sort((a, b) => a - b)).toEqual([...Array(rows).keys()]);
}

/** Starts the store again with other counts, and writes without a pause until it is ready. */
async function resize(shape) {
  const { endpoint } = store;
  await store.stop();
  const client = connect({ endpoint, timeoutMs: PATIENT_MS });
  let ready = false;
  const starting = store.start({ ...shape, args: ['--port', endpoint.split(':')[1]] }).finally(() => (ready = true));
  try {
    do await putRow(client);
    while (!ready);
  } finally {
    await client.close();
    await starting;
  }
  await expectEveryRow();
}

async function startWith(spec) {
  await store.start({ args: await store.specArgs(spec) });
  await expectEveryRow();
}

beforeAll(async () => {
  store = await startStore();
  await store.client.execute('CREATE TABLE items (id INTEGER, name STRING, PRIMARY KEY (id))');
  await Promise.all(Array.from({ length: 300 }, () => putRow(store.client)));
});
afterAll(() => store.remove());

test('shards go from 1 to 3 to 2', async () => {
  await resize({ shards: 3 });
  expect(await members()).toEqual(['store-0-0', 'store-1-0', 'store-2-0']);
  await resize({ shards: 2 });
  expect(await members()).toEqual(['store-0-0', 'store-1-0']);
});

test('replicas go from 1 to 3 while a shard is removed', async () => {
  await resize({ shards: 1, replicas: 3 });
  expect(await members()).toEqual(['store-0-0', 'store-0-1', 'store-0-2']);
  expect((await store.settled()).replicas).toHaveLength(2);
});

test('a member whose directory was deleted is rebuilt, and the counts are remembered', async () => {
  await store.stop();
  await rm(inData('store-0-0'), { recursive: true });
  await store.start();
  expect((await store.settled()).replicas).toHaveLength(2);
  await expectEveryRow();
});

test('with the state file lost, a new store adopts the data and recovers its voters', async () => {
  await store.stop();
  const { uid, shards } = await state();
  await rm(inData('store.json'));
  await startWith({ storage: { adoptFrom: uid } });
  expect((await state()).shards[0].record.voters).toEqual(shards[0].record.voters);
});

test('with two of three disks lost, the store goes on from the third on request, and shrinks to it', async () => {
  await store.stop();
  for (const name of ['store-0-0', 'store-0-1']) await rm(inData(name), { recursive: true });
  const { epoch } = (await state()).shards[0].record;
  await startWith({ replicationFactor: 1, requests: { acceptDataLoss: [{ shard: 0, epoch }] } });
  expect(await members()).toEqual(['store-0-0']);
});

test('a member restarts for a setting that needs it, and for no other', async () => {
  const restarts = async () =>
    (await readFile(inData('logs', 'operator.log'), 'utf8')).match(/Restarting store.*?changed/g);
  await store.stop();
  await startWith({ replicationFactor: 1, engine: { cachePercent: 10 } });
  expect(await restarts()).toBeNull();
  await store.stop();
  await startWith({ replicationFactor: 1, engine: { cachePercent: 20, sharedCache: true } });
  expect(await restarts()).toEqual(['Restarting store-0-0: sharedCache changed']);
});
