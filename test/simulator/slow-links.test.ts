// Links between members that carry little.
import { expect, test } from 'vitest';
import { FAULTS } from './faults.js';
import { World } from './world.js';

const MiB = 1024 * 1024;

function put({ node, process }, key, bytes) {
  const write = (transaction) => transaction.put('ballast', Buffer.from(key), Buffer.alloc(bytes));
  return node.shard.write(write, { deadlineMs: process.monotonicMs() + 600_000 });
}

test.each([16_000, 100_000])('at %i bytes a second a large group crosses, while reads are answered', async (speed) => {
  const world = new World({ seed: 1 });
  await world.settle();
  const master = world.master();
  const { shard } = master.node;
  const epoch = shard.masterEpoch;
  await world.wait('a write on a fast link', put(master, 'quick', 4 * MiB));
  await world.run(1500);
  world.network.bytesPerSecond = speed;
  const startMs = world.scheduler.nowMs;
  const writing = put(master, 'slow', MiB);
  await world.run(4000);
  await world.wait('a read', shard.read({ kind: 'absolute' }, master.process.monotonicMs() + 1000));
  await world.wait('the write', writing);
  expect(world.scheduler.nowMs - startMs).toBeLessThan((1200 * MiB) / speed);
  expect(world.cluster.shards.get(0).record.epoch).toBe(epoch);
  await world.verify();
});

test('a copy over a slow link is made once, though more is written meanwhile than is kept for replicas', async () => {
  const world = new World({ seed: 2, settings: { retainLogBytes: '0', checkpointBytes: '64 KiB' } });
  await world.settle();
  const master = world.master();
  const replica = world.nodes.find((node) => node !== master);
  const release = FAULTS['stay down'](world, replica);
  for (let count = 0; count < 100; count++) await world.wait('a write', put(master, `${count % 30}`, 20_000));
  world.network.bytesPerSecond = 15_000;
  release();
  const files = new Set();
  for (let count = 0; !world.cluster.settled || count < 5; count++) {
    expect(count).toBeLessThan(600);
    await world.wait('a write', put(master, 'hot', 5000));
    await world.run(500);
    if (replica.node.data.log) files.add(replica.node.data.filesId);
  }
  expect(files.size).toBe(2);
  expect(world.master()).toBe(master);
  await world.verify();
});
