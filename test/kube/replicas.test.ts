// A table's replicas in other stores, added and dropped by editing KVTables.
import { beforeAll, expect, test } from 'vitest';
import { conditionOf } from '../../operator/kubernetes/conditions.js';
import { tableKind } from '../../operator/kubernetes/kinds.js';
import { apply } from './cluster/index.js';
import { api, eventually } from './support/objects.js';
import { TestStore } from './support/store.js';

const east = new TestStore('replicas', 'east');
const west = east.beside('west');

const columns = [
  { name: 'id', type: 'INTEGER' },
  { name: 'hits', type: 'LONG', counter: true },
];
const declare = (store: TestStore, name: string, replicas?: object[]) =>
  apply(
    store.resource('KVTable', `${name}-${store.name}`, {
      store: store.name,
      name,
      columns,
      primaryKey: ['id'],
      replicas,
    }),
  );

/** Once the operator has judged the latest spec. */
async function statusOf(name: string) {
  const { metadata, status } = (await api.get(tableKind, { namespace: east.namespace, name }))!;
  if (!status?.conditions.every(({ observedGeneration }) => observedGeneration === metadata.generation))
    return undefined;
  return { ...status, ready: conditionOf(status, 'Ready'), replicating: conditionOf(status, 'Replicating') };
}

const rowsIn = (store: TestStore, table: string) =>
  store.withClient((client) => client.query(`SELECT * FROM ${table} ORDER BY id`));
const run = (store: TestStore, statement: string) => store.withClient((client) => client.query(statement));

beforeAll(async () => {
  await Promise.all([east.create({ replicationFactor: 1 }), west.create({ replicationFactor: 1, region: 'us_west' })]);
});

test('an edit adds a replica, which gets the rows, and changes then flow both ways', async () => {
  await declare(east, 'pages');
  await eventually(async () => (await statusOf('pages-east'))?.ready?.status).toBe('True');
  await run(east, 'INSERT INTO pages (id) VALUES (1)');
  await declare(east, 'pages', [{ store: 'west' }]);
  await eventually(() => statusOf('pages-east')).toMatchObject({
    replicating: { status: 'True' },
    replicas: [{ region: 'us_west', store: 'west', state: 'Streaming', lagSeconds: expect.any(Number) }],
  });
  await eventually(() => rowsIn(west, 'pages')).toEqual([{ id: 1, hits: 0 }]);
  expect((await east.withClient((client) => client.listRegions())).regions[0].user).toMatch(/^link_/);
  await Promise.all([east, west].map((store) => run(store, 'UPDATE pages p SET p.hits = p.hits + 1 WHERE id = 1')));
  for (const store of [east, west]) await eventually(() => rowsIn(store, 'pages')).toEqual([{ id: 1, hits: 2 }]);
});

test('an edit drops it, and the other store keeps its rows as a table of its own', async () => {
  await declare(east, 'pages');
  await eventually(async () => (await statusOf('pages-east'))?.conditions.length).toBe(1);
  expect((await statusOf('pages-east'))?.replicas).toBeUndefined();
  for (const store of [east, west]) {
    await eventually(() => store.withClient((client) => client.table('pages').describe())).toMatchObject({
      replicas: [],
    });
  }
  expect(await rowsIn(west, 'pages')).toEqual([{ id: 1, hits: 2 }]);
});

test('stores that know each other only by an endpoint and a Secret each declare their own side', async () => {
  const way = (region: string, { name, namespace }: TestStore, secret = `${name}-admin`) => [
    { region, endpoint: `${name}.${namespace}.svc:5088`, secret },
  ];
  await declare(east, 'users', way('us_west', west, 'absent'));
  await eventually(() => statusOf('users-east')).toMatchObject({
    ready: { status: 'True' },
    replicating: { status: 'False', message: expect.stringContaining('Secret absent') },
  });
  await declare(east, 'users', way('us_west', west));
  await declare(west, 'users', way('east', east));
  for (const name of ['users-east', 'users-west']) {
    await eventually(async () => (await statusOf(name))?.replicating?.status).toBe('True');
  }
  await run(west, 'INSERT INTO users (id) VALUES (7)');
  await eventually(() => rowsIn(east, 'users')).toEqual([{ id: 7, hits: 0 }]);
  await expect(declare(east, 'users', [{ store: 'west', region: 'us_west' }])).rejects.toThrow(/either a store alone/);
});
