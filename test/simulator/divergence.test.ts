// Replicas whose contents differ, though every checksum holds.
import { expect, test } from 'vitest';
import { diverge, FAULTS } from './faults.js';
import { World } from './world.js';

/** Enough records for several slices, in two databases. */
async function filledStore(replicationFactor) {
  const world = new World({ seed: 1, spec: { replicationFactor, placement: { balanceMasters: false } } });
  await world.settle();
  const { node, process } = world.master();
  const fill = (transaction) => {
    for (let row = 0; row < 6000; row++) transaction.put('large', Buffer.from(`${row}`), Buffer.from('value'));
    transaction.put('small', Buffer.from('key'), Buffer.from('value'));
  };
  await world.wait('a write', node.shard.write(fill, { deadlineMs: process.monotonicMs() + 5000 }));
  await world.run(1000);
  return world;
}

const degraded = ({ cluster }) => cluster.store.status.conditions.find(({ type }) => type === 'Degraded');
const disksOf = ({ nodes }) => nodes.map(({ node }) => node.data.diskId);
const holds = (world, { node }, database, key) =>
  world.wait('a read', Promise.resolve(node.shard.local.get(database, Buffer.from(key))));

test('replicas that are being written to agree', async () => {
  const world = await filledStore(3);
  world.startClients(8, { thinkMs: 2 });
  for (let round = 0; round < 3; round++) expect(await world.compare()).toMatchObject({ agreed: true });
  await world.verify();
});

test('a replica that differs is found in the background, and is rebuilt though it restarts', async () => {
  const world = await filledStore(3);
  const odd = world.nodes.find((node) => node !== world.master());
  await world.wait('a checkpoint', diverge(world, odd, 'small'));
  await world.scheduler.run(90_000, () => odd.node.shard.doubt !== '', 0);
  const cut = world.network.cut(world.master().pod.name, odd.pod.name);
  await world.run(200);
  odd.kill('power');
  await world.run(2000);
  expect(odd.node.data.state).toBe('damaged');
  expect(degraded(world)).toMatchObject({ reason: 'MemberDiverged', message: expect.stringContaining('large') });
  cut();
  await world.verify();
  expect(await holds(world, odd, 'small', 'key')).toBeDefined();
});

test('a master that lacks thousands of records hands over, and is rebuilt', async () => {
  const world = await filledStore(3);
  const odd = world.master();
  const { diskId } = odd.node.data;
  await world.wait('a checkpoint', diverge(world, odd, 'large'));
  await world.compare();
  await world.verify();
  expect(world.events).toContainEqual(
    expect.objectContaining({ reason: 'HandingOver', message: expect.stringContaining('has diverged') }),
  );
  expect(odd.node.data.diskId).not.toBe(diskId);
  expect(await holds(world, odd, 'large', '5999')).toBeDefined();
});

test('of two that differ neither is touched, until one is replaced', async () => {
  const world = await filledStore(2);
  const odd = world.nodes.find((node) => node !== world.master());
  const disks = disksOf(world);
  await world.wait('a checkpoint', diverge(world, odd, 'small'));
  expect(await world.compare()).toMatchObject({ agreed: false, summary: expect.stringContaining('no majority') });
  await world.run(2000);
  expect(degraded(world).reason).toBe('ReplicasDiffer');
  expect(disksOf(world)).toEqual(disks);
  FAULTS.replace(world, odd);
  await world.until('the doubt is lifted', () => world.cluster.settled, 300_000);
  await world.verify();
});

test('when two of three are each wrong somewhere, nothing is destroyed', async () => {
  const world = await filledStore(3);
  const disks = disksOf(world);
  await world.wait('a checkpoint', diverge(world, world.nodes[0], 'small'));
  await world.wait('a checkpoint', diverge(world, world.nodes[1], 'large'));
  await world.compare();
  await world.run(5000);
  expect(degraded(world).reason).toBe('ReplicasDiffer');
  expect(disksOf(world)).toEqual(disks);
});

test('a voter that is away is reported, and is no reason for doubt', async () => {
  const world = await filledStore(3);
  const away = world.nodes.find((node) => node !== world.master());
  FAULTS['stay down'](world, away);
  await world.run(100);
  expect(await world.compare()).toMatchObject({ agreed: false, summary: `${away.pod.name} could not be compared.` });
});
