// Failures that other database operators have shipped, each staged against the production control loop and nodes.
import { expect, test } from 'vitest';
import { FAULTS, partition } from './faults.js';
import { BROKEN_IMAGE } from './node.js';
import {
  busyWorld,
  changesOf,
  conditionOf,
  expectAsSpecified,
  failuresOf,
  recordOf,
  replicasOf,
} from './operator-scenes.js';
import { OPERATOR_HOST } from './operator.js';

const podsOf = (world) => world.nodes.map(({ pod }) => pod);

test('a settled store causes no write and no restart, even when a new operator takes it over', async () => {
  const world = await busyWorld({ shards: 2 });
  await world.run(2000);
  const before = { writes: world.writes.length, events: world.events.length, pods: podsOf(world) };
  await world.run(15_000);
  world.killOperator();
  world.startOperator();
  await world.run(15_000);
  expect({ writes: world.writes.length, events: world.events.length, pods: podsOf(world) }).toEqual(before);
});

test('the operator’s own pause is not taken for the nodes’ silence', async () => {
  const world = await busyWorld();
  await world.run(2000);
  const writes = world.writes.length;
  // With the network cut as well, its timers fire before any status arrives.
  const mend = partition(world, [OPERATOR_HOST]);
  world.operator.process.pause();
  await world.run(10_000);
  world.operator.process.resume();
  await world.run(300);
  mend();
  await world.run(5000);
  expect(world.writes.slice(writes)).toEqual([]);
});

test('a master that only the operator cannot reach stays', async () => {
  const world = await busyWorld();
  const mend = world.network.cut(world.master().pod.name, OPERATOR_HOST);
  world.network.reset(world.operator.process);
  await world.run(10_000);
  expect([recordOf(world).epoch, conditionOf(world, 'Ready').status]).toEqual([1, 'True']);
  mend();
  await expectAsSpecified(world);
});

test('with the API server and the operator stopped, reads and writes go on', async () => {
  const world = await busyWorld();
  world.apiTrouble.lossRate = 1;
  await world.run(3000);
  world.killOperator();
  replicasOf(world)[0].kill('process');
  const { acknowledged, reads } = world.ledger;
  await world.run(30_000);
  expect(world.ledger.acknowledged).toBeGreaterThan(acknowledged + 100);
  expect(world.ledger.reads).toBeGreaterThan(reads + 50);
  expect(failuresOf(world)).toBe(0);
});

test('with every pod deleted at once, the store comes back by itself', async () => {
  const world = await busyWorld({ shards: 2 });
  const before = podsOf(world);
  for (const node of world.nodes) FAULTS['delete pod'](world, node);
  await world.until('every pod is new', () => !podsOf(world).some((pod) => before.includes(pod)));
  await expectAsSpecified(world);
});

test.each(['stay down', 'power loss'])(
  'when a majority is lost (%s), the status says so within seconds',
  async (fault) => {
    const world = await busyWorld();
    const heals = replicasOf(world).map((node) => FAULTS[fault](world, node));
    await world.until('the status says so', () => conditionOf(world, 'Ready').reason === 'NoMajority', 3000);
    expect(recordOf(world).epoch).toBe(1);
    for (const heal of heals) heal();
    await expectAsSpecified(world);
  },
);

test.each([1, 2, 3])('3, 1 and 3 replicas in quick succession, then a rollout, fail no request (%i)', async (seed) => {
  const world = await busyWorld({}, seed);
  for (const changes of [{ replicationFactor: 1 }, { replicationFactor: 3 }, { image: 'next' }]) {
    world.cluster.edit(changes);
    await world.run(40 * seed ** 2);
  }
  await expectAsSpecified(world);
  expect(failuresOf(world)).toBe(0);
});

test('shown any old version of the resources, an operator deletes nothing that is live', async () => {
  const world = await busyWorld({ replicationFactor: 3, shards: 2 });
  for (const changes of [
    { replicationFactor: 1, shards: 1 },
    { replicationFactor: 3, shards: 2 },
  ]) {
    world.cluster.edit(changes);
    await world.settle();
  }
  const live = podsOf(world);
  const promptApi = { ...world.api };
  const past = new Map(world.history.map((view) => [JSON.stringify([view.store.generation, view.shards]), view]));
  for (const view of past.values()) {
    // One old part beside others that are current misleads more than a picture of one age.
    const now = world.cluster.view();
    for (const shown of [view, { ...now, shards: view.shards }, { ...now, store: view.store }]) {
      world.killOperator();
      world.api.watchDelayMs = () => 60_000;
      world.startOperator(shown);
      await world.run(100);
    }
  }
  world.killOperator();
  Object.assign(world.api, promptApi);
  world.startOperator();
  await expectAsSpecified(world);
  expect(podsOf(world)).toEqual(live);
});

test('while replicas are dropped, no answer is never taken for gone', async () => {
  const world = await busyWorld();
  const before = podsOf(world);
  const mend = partition(world, [OPERATOR_HOST], ['in']);
  world.cluster.edit({ replicationFactor: 1 });
  await world.run(20_000);
  expect(podsOf(world)).toEqual(before);
  expect(recordOf(world).voters).toHaveLength(3);
  mend();
  await expectAsSpecified(world);
});

test('an image that cannot start takes one replica down, and the revert needs no manual step', async () => {
  const world = await busyWorld({ shards: 2, image: 'good' });
  let fewestUp = 6;
  world.cluster.listeners.add(() => (fewestUp = Math.min(fewestUp, world.nodes.filter(({ node }) => node).length)));
  world.cluster.edit({ image: BROKEN_IMAGE });
  await world.run(10_000);
  expect(conditionOf(world, 'Degraded')).toMatchObject({
    reason: 'RolloutStalled',
    message: expect.stringContaining('ErrImagePull'),
  });
  world.cluster.edit({ image: 'good' });
  await expectAsSpecified(world);
  expect([fewestUp, failuresOf(world)]).toEqual([5, 0]);
});

test('only a setting that needs it restarts the members', async () => {
  const world = await busyWorld();
  world.cluster.edit({ engine: { cleanerMinAgeFiles: 3, nonsense: 1 } });
  await world.until('the status says so', () => conditionOf(world, 'Degraded').reason === 'SettingRefused');
  expect(changesOf(world)).not.toContain('restartMember');
  const before = podsOf(world);
  world.cluster.edit({ engine: { nodeMaxEntries: 64 } });
  await expectAsSpecified(world);
  expect(podsOf(world).filter((pod) => before.includes(pod))).toEqual([]);
  expect(world.events.filter(({ reason }) => reason === 'Restarting')).toHaveLength(3);
});

test('a store hibernates and wakes with its data', async () => {
  const world = await busyWorld({ shards: 2 });
  world.cluster.edit({ hibernate: true });
  await world.until('every pod has stopped', () => world.nodes.length === 0);
  await world.run(2000);
  expect([conditionOf(world, 'Ready').reason, conditionOf(world, 'Degraded').status]).toEqual(['Hibernating', 'False']);
  world.cluster.edit({ hibernate: false });
  await expectAsSpecified(world);
});

test('after two of three disks are lost, the shard waits for the user and then goes on', async () => {
  const world = await busyWorld();
  for (const node of replicasOf(world)) {
    node.kill('power');
    node.volume.wipe();
  }
  await world.run(10_000);
  expect(conditionOf(world, 'Ready').reason).toBe('NoMajority');
  world.cluster.edit({ requests: { acceptDataLoss: [{ shard: 0, epoch: recordOf(world).epoch }] } });
  await expectAsSpecified(world);
});
