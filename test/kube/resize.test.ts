// Every online change to a store, under a client for which no request may fail.
import { beforeAll, expect, test } from 'vitest';
import { images, kubectl } from './cluster/index.js';
import { Checker } from './support/checker.js';
import { eventually } from './support/objects.js';
import { TestStore } from './support/store.js';

const store = new TestStore('resize');
let checker: Checker;

beforeAll(async () => {
  await store.create({ shards: 1, replicationFactor: 3 });
  checker = await Checker.start(store);
});

const names = (objects) => objects.map(({ metadata }) => metadata.name);
const imagesInUse = async () => (await store.pods()).map(({ spec }) => spec.containers[0]?.image);
const evict = (name: string) =>
  kubectl(['create', `--raw=/api/v1/namespaces/${store.namespace}/pods/${name}/eviction`, '--filename=-'], {
    input: JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name } }),
  });
const disruptionsAllowed = () => store.kubectl('get', 'pdb/db-0', '--output=jsonpath={.status.disruptionsAllowed}');

test.for([5, 1, 3])('goes to %i replicas', async (replicationFactor) => {
  await store.change({ replicationFactor });
  const members = Array.from({ length: replicationFactor }, (_, ordinal) => `db-0-${ordinal}`);
  expect(names(await store.pods())).toEqual(members);
  await eventually(async () => names(await store.claims())).toEqual(members.map((member) => `data-${member}`));
  expect((await store.shard()).replicas).toHaveLength(replicationFactor - 1);
  await checker.progresses();
});

test('goes 3, 1, 3 replicas without waiting, then upgrades its image with the master last', async () => {
  await store.edit({ replicationFactor: 1 });
  await eventually(async () => (await store.shard()).members.length).toBeLessThan(3);
  await store.change({ replicationFactor: 3 });
  const { master } = await store.shard();

  await store.change({ image: images.next });
  expect(await imagesInUse()).toEqual(Array(3).fill(images.next));
  const pods = await store.pods();
  expect(pods.map(({ status }) => status?.containerStatuses?.[0]?.restartCount)).toEqual([0, 0, 0]);
  const events = await store.kubectl(
    'get',
    'events',
    '--field-selector=reason=Restarting',
    '--output=jsonpath={.items[*].message}',
  );
  expect(events.match(/db-0-\d/g)?.indexOf(master)).toBe(2);
  await checker.progresses();
});

test("lets the master's pod be evicted, and no second pod while it is away", async () => {
  const { master, replicas } = await store.shard();
  await eventually(disruptionsAllowed).toBe('1');
  // A quota keeps the pod from coming back for as long as the test needs.
  await store.kubectl('create', 'quota', 'no-more-pods', '--hard=pods=0');
  await eventually(() => store.kubectl('get', 'quota', '--output=jsonpath={.items[0].status.hard.pods}')).toBe('0');
  await evict(master);
  await expect(evict(replicas[0]!)).rejects.toThrow(/disruption budget/);
  await eventually(async () => (await store.shard()).master).toBeOneOf(replicas);
  await store.kubectl('delete', 'quota', 'no-more-pods');
  await store.settled();
  await checker.progresses();
});

test.for([3, 2])('goes to %i shards', async (shards) => {
  await store.change({ shards });
  const { status } = await store.read();
  expect(status?.shards.map(({ partitions }) => partitions)).toEqual(Array(shards).fill(12 / shards));
  await eventually(async () => (await store.claims()).length).toBe(shards * 3);
  await eventually(async () =>
    (await store.kubectl('get', 'kvshards,sts,pdb', '--output=name')).trim().split('\n'),
  ).toHaveLength(shards * 3);
  await checker.progresses();
});

test('has failed no request, and lost or doubled no write', () => checker.finish());
