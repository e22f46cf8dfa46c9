// Failures that other replicated stores have shipped, each staged as a story. The ledger's checks run throughout.
import { expect, test } from 'vitest';
import { ABSOLUTE } from '../../model/consistency.js';
import { sleep } from '../../runtime/clock.js';
import { increment, read } from './counters.js';
import { FAULTS, flood, LOSSES, partition } from './faults.js';
import { runSeed } from './random-run.js';
import { World } from './world.js';

const SEEDS = [1, 2, 3];

async function busyStore(seed, options = {}) {
  const world = new World({ seed, ...options });
  await world.settle();
  world.startClients(4, { thinkMs: 50 });
  await world.run(1000);
  return world;
}

const replicasOf = (world) => world.nodes.filter((node) => node !== world.master());
const newMaster = (world, old, withinMs) =>
  world.until(
    'another master',
    () => world.master() !== old && world.master()?.node?.shard.master?.established,
    withinMs,
  );

let requests = 0;
const writeTo = ({ node, process }, extra = {}) => {
  const request = { key: 'key-0', id: { clientId: `direct-${++requests}`, number: 1 }, padding: 0, ...extra };
  return increment(node.shard, request, process.monotonicMs() + 1000);
};
const readFrom = ({ node, process }, consistency = ABSOLUTE) =>
  read(node.shard, { key: 'key-0', consistency }, process.monotonicMs() + 1000);
const outcomeOf = (world, promise) =>
  world.wait(
    'an answer',
    promise.then(
      () => 'answered',
      (error) => error,
    ),
  );

test('a run depends on its seed alone', async () => {
  const [first, other, again] = [await runSeed(7), await runSeed(8), await runSeed(7)];
  expect(again).toEqual(first);
  expect(other.fingerprint).not.toBe(first.fingerprint);
});

test.each(Array.from({ length: 20 }, (_, index) => index + 1))('random faults, seed %i', async (seed) => {
  expect((await runSeed(seed)).writes).toBeGreaterThan(0);
});

test.each(SEEDS)('a master that is cut off acknowledges no write and no absolute read (%i)', async (seed) => {
  const world = await busyStore(seed);
  const old = world.master();
  const heal = partition(world, [old.pod.name, 'client-0', 'client-1']);
  await world.run(20);
  const [early, earlyRead] = [writeTo(old), readFrom(old)].map((attempt) => attempt.catch((error) => error));
  await newMaster(world, old, 3000);
  expect(old.node.shard.masterEpoch).toBe(1);
  expect(await early).toMatchObject({ code: 'NOT_ENOUGH_REPLICAS', mayHaveApplied: true });
  expect(await earlyRead).toMatchObject({ code: 'TIMEOUT' });
  await world.run(500);
  expect(await outcomeOf(world, writeTo(old))).toMatchObject({ code: 'NOT_ENOUGH_REPLICAS', mayHaveApplied: false });
  expect(await outcomeOf(world, readFrom(old))).toMatchObject({ code: 'TIMEOUT' });
  expect(await outcomeOf(world, readFrom(old, { kind: 'none-required' }))).toBe('answered');
  heal();
  await world.verify();
});

test.each(SEEDS)('a master whose disk hangs is replaced (%i)', async (seed) => {
  const world = await busyStore(seed);
  const old = world.master();
  const resume = old.volume.stall();
  await newMaster(world, old, 3000);
  expect(await outcomeOf(world, writeTo(world.master()))).toBe('answered');
  resume();
  await world.verify();
});

test.each(SEEDS)('a master that was paused past every timeout does nothing when it wakes (%i)', async (seed) => {
  const world = await busyStore(seed);
  const old = world.master();
  old.process.pause();
  const attempts = Promise.allSettled([writeTo(old, { key: 'ghost' }), readFrom(old)]);
  await world.run(20_000);
  const { epoch } = world.cluster.shards.get(0).record;
  old.process.resume();
  expect((await world.wait('its answers', attempts)).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  await world.verify();
  expect(world.cluster.shards.get(0).record.epoch).toBe(epoch);
  expect(await world.wait('a read', world.clients[0].read('ghost', ABSOLUTE))).toMatchObject({ count: 0 });
});

test.each([0, 5, 10, 15, 20, 30])(
  'an operator paused %i ms into an election does nothing when it wakes',
  async (delayMs) => {
    const world = await busyStore(delayMs);
    world.master().kill('process');
    await world.run(delayMs);
    const wake = FAULTS['operator paused and replaced'](world);
    await world.run(20_000);
    await world.settle();
    const before = world.cluster.shards.get(0);
    wake();
    await world.run(5000);
    expect(world.cluster.shards.get(0)).toEqual(before);
    await world.verify();
  },
);

test.each(SEEDS.flatMap((seed) => Object.keys(LOSSES).map((loss) => [loss, seed])))(
  'after a power cut everywhere, and "%s" on one node, nothing is lost (%i)',
  async (loss, seed) => {
    const world = await busyStore(seed);
    const victim = world.master();
    FAULTS['power loss everywhere'](world);
    const heal = LOSSES[loss](world, victim);
    if (heal) world.scheduler.after(12_000, heal);
    await world.verify();
    expect(world.ledger.acknowledged).toBeGreaterThan(20);
  },
);

test.each(SEEDS)('a wiped disk never votes, though the shard must wait for another (%i)', async (seed) => {
  const world = await busyStore(seed);
  const [master, [witness, behind]] = [world.master(), replicasOf(world)];
  const rejoin = partition(world, [behind.pod.name]);
  await world.run(1000);
  const release = FAULTS['stay down'](world, master);
  LOSSES['wipe disk'](world, witness);
  rejoin();
  await world.run(10_000);
  expect(world.nodes.filter(({ node }) => node?.shard.master)).toEqual([]);
  expect(JSON.stringify(world.cluster.store.status.conditions)).toContain('NoMajority');
  release();
  await world.verify();
});

test.each(SEEDS)('replicas come and go during partitions (%i)', async (seed) => {
  const world = await busyStore(seed);
  for (const replicationFactor of [5, 2, 4, 1, 3]) {
    world.cluster.edit({ replicationFactor });
    await world.run(world.random.fraction() * 800);
    const heal = FAULTS.split(world);
    await world.run(2500);
    heal();
    await world.run(1500);
  }
  await world.verify();
  expect(world.cluster.shards.get(0).record.voters).toHaveLength(3);
});

test.each(SEEDS)('the longer log of an older epoch never wins (%i)', async (seed) => {
  const world = await busyStore(seed);
  const old = world.master();
  const rejoin = partition(world, [old.pod.name]);
  void flood(world, old, 1000);
  await newMaster(world, old, 3000);
  await world.run(500);
  const successor = world.master();
  const third = replicasOf(world).find((node) => node !== old);
  const release = FAULTS['stay down'](world, successor);
  expect(old.node.data.store.last.seq).toBeGreaterThan(third.node.data.store.last.seq);
  rejoin();
  await newMaster(world, successor, 5000);
  expect(world.master()).toBe(third);
  release();
  await world.verify();
});

test('a replica that stops costs the master neither memory nor disk, and returns by a copy that resumes', async () => {
  const settings = { logFileBytes: '16 KiB', checkpointBytes: '32 KiB', retainLogBytes: '64 KiB' };
  const world = new World({ seed: 1, settings, limits: { windowBytes: 8192, messageBytes: 2048 } });
  await world.settle();
  const [master, [slow]] = [world.master(), replicasOf(world)];
  const resume = slow.volume.stall();
  for (let written = 0; written < 1500; written++) {
    await world.wait(
      'a write',
      writeTo(master, { key: `weak-${written % 100}`, padding: 1000, id: { clientId: 'bulk', number: written + 1 } }),
    );
  }
  expect(master.node.data.store.pendingBytes).toBeLessThan(8192);
  expect(slow.node.data.store.last.seq).toBeLessThan(20);
  expect(master.volume.disk.usedBytes).toBeLessThan(750_000);

  let copiedBytes = 0;
  const staged = () => slow.volume.disk.listFiles().filter(({ path }) => path.includes('/copy/'));
  const stagedBytes = () => staged().reduce((sum, { bytes }) => sum + bytes, 0);
  resume();
  await world.scheduler.run(20_000, () => (copiedBytes = stagedBytes()) > 100_000, 1);
  expect(copiedBytes).toBeGreaterThan(100_000);
  slow.kill('process');
  let fewestBytes = copiedBytes;
  const stillCopying = () => staged().length > 0 && (fewestBytes = Math.min(fewestBytes, stagedBytes())) >= 0;
  await world.scheduler.run(20_000, () => !stillCopying(), 1);
  expect(fewestBytes).toBeGreaterThan(copiedBytes / 2);
  await world.verify();
});

test('a group that takes ten seconds to cross a slow link commits, with no election', async () => {
  const world = new World({ seed: 1, limits: { windowBytes: 8192, messageBytes: 2048 } });
  await world.settle();
  const master = world.master();
  const epoch = master.node.shard.masterEpoch;
  const bytesPerMs = 5;
  world.network.bytesPerSecond = 1000 * bytesPerMs;
  const startMs = world.scheduler.nowMs;
  const request = { key: 'weak-large', padding: 10_000 * bytesPerMs, id: { clientId: 'bulk', number: 1 } };
  const { log } = master.node.data;
  const seq = log.commitSeq + 1;
  expect(await outcomeOf(world, writeTo(master, request))).toMatchObject({ mayHaveApplied: true });
  await world.until('it commits', () => log.commitSeq >= seq);
  expect(world.scheduler.nowMs - startMs).toBeGreaterThan(10_000);
  expect(master.node.shard.masterEpoch).toBe(epoch);
  await world.verify();
});

test('overload is refused at once, with nothing written and no election', async () => {
  const world = await busyStore(1, { limits: { maxWaiting: 200 } });
  const master = world.master();
  const startMs = world.scheduler.nowMs;
  void flood(world, master, 300);
  const refusal = writeTo(master).catch((error) => ({ error, atMs: world.scheduler.nowMs }));
  expect(await refusal).toMatchObject({
    error: { code: 'OVERLOADED', retryable: true, mayHaveApplied: false },
    atMs: startMs,
  });
  const storm = async () => {
    for (let wave = 0; wave < 100; wave++) await Promise.all([flood(world, master, 300), sleep(master.process, 30)]);
  };
  await world.wait('the storm', storm());
  await world.verify();
  expect(world.cluster.shards.get(0).record.epoch).toBe(1);
});

test('a write that asks for all replicas says whether it may have happened', async () => {
  const world = await busyStore(1);
  const durability = { masterSync: 'SYNC', replicaSync: 'SYNC', acks: 'ALL' };
  const attempt = () => outcomeOf(world, writeTo(world.master(), { durability }));
  expect(await attempt()).toBe('answered');
  const heal = partition(world, [replicasOf(world)[0].pod.name]);
  expect(await attempt()).toMatchObject({ code: 'NOT_ENOUGH_REPLICAS', mayHaveApplied: true });
  await world.run(1000);
  expect(await attempt()).toMatchObject({ code: 'NOT_ENOUGH_REPLICAS', mayHaveApplied: false });
  heal();
  await world.verify();
});

test('a master with hidden damage does not pass it on, and is rebuilt itself', async () => {
  const world = await busyStore(1);
  const master = world.master();
  const firstLog = master.volume.disk.listFiles('/node/data').find(({ path }) => path.endsWith('.log'));
  const { diskId } = master.node.data;
  master.volume.disk.flipBit(firstLog.path, 8 * 600);
  master.volume.tamperedWith = true;
  const [replica] = replicasOf(world);
  world.cluster.edit({ replicationFactor: 4 });
  await world.scheduler.run(10_000, () => world.nodes[3]?.node?.data.state === 'open', 0);
  world.nodes[3].kill('power');
  world.nodes[3].volume.disk.truncateFile('/node/node.json', 5);
  await world.verify();
  expect(master.node.data.diskId).not.toBe(diskId);
  expect(replica.node.data.state).toBe('open');
});

test('a master that could not be spared when it found its damage takes a copy once it is a replica', async () => {
  const world = await busyStore(1);
  const { data } = world.master().node;
  const { volume } = world.master();
  const { diskId } = data;
  volume.disk.flipBit(volume.disk.listFiles('/node/data').find(({ path }) => path.endsWith('.log')).path, 8 * 600);
  volume.tamperedWith = true;
  void data.examine(() => false);
  await world.until('it has found the damage', () => data.problem !== '');
  await world.until('it is repaired', () => data.problem === '');
  await world.verify();
  expect(data.diskId).toBe(diskId);
});
