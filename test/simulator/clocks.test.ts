// Wrong clocks, on shards of one, two and three members.
import { expect, test } from 'vitest';
import { DAY_MS } from './counters.js';
import { setClock } from './faults.js';
import { START_OF_TIME_MS } from './scheduler.js';
import { World } from './world.js';

const ROWS = 200;
const EVERYTHING = { maxRecords: Number.POSITIVE_INFINITY, maxBytes: Number.POSITIVE_INFINITY };

async function fill(world, lifeMs, database = 'carts') {
  const { node, process } = world.master();
  for (let row = 0; row < ROWS; row++) {
    const put = (transaction) =>
      transaction.put(database, Buffer.from(`${row}`), Buffer.alloc(2000), node.shard.time.stampMs() + lifeMs);
    await world.wait('a write', node.shard.write(put, { deadlineMs: process.monotonicMs() + 5000 }));
  }
}

const counts = (world, database = 'carts') =>
  world.wait(
    'the rows are read',
    Promise.all(
      world.nodes.map(async ({ node }) => (await node.shard.local.scan(database, EVERYTHING)).records.length),
    ),
  );
const degraded = ({ cluster }) => cluster.store.status.conditions.find(({ type }) => type === 'Degraded');

test.each([
  [3, 'replica', 3],
  [3, 'master', 3],
  [3, 'master', -3],
  [2, 'master', 3],
  [2, 'master', -3],
  [2, 'replica', -3],
])('of %i members, a %s whose clock is off by %i days is named, and changes nothing', async (members, role, days) => {
  const world = new World({ seed: 1, spec: { replicationFactor: members } });
  await world.settle();
  await fill(world, DAY_MS);
  const wrong = world.nodes.find((node) => (node === world.master()) === (role === 'master'));
  const mend = setClock(world, wrong, days * DAY_MS);
  await fill(world, DAY_MS, 'later');
  await world.run(30_000);
  expect(await counts(world)).toEqual(Array(members).fill(ROWS));
  expect(degraded(world)).toMatchObject({ reason: 'ClockSkewed', message: expect.stringContaining(wrong.pod.name) });
  mend();
  await world.verify();
  expect([...(await counts(world)), ...(await counts(world, 'later'))]).toEqual(Array(2 * members).fill(ROWS));
});

test.each([3, -3])(
  'a master that starts with its clock off by %i days goes by the others from its first write',
  async (days) => {
    const world = new World({ seed: 2 });
    await world.settle();
    await fill(world, DAY_MS);
    await world.run(1000);
    for (const node of world.nodes) node.kill('process');
    await world.scheduler.run(20_000, () => world.master()?.node?.shard.master !== undefined, 0);
    const { node, process } = world.master();
    setClock(world, world.master(), days * DAY_MS);
    const stamp = node.shard.write(() => node.shard.time.stampMs(), { deadlineMs: process.monotonicMs() + 5000 });
    expect(Math.abs((await world.wait('a write', stamp)) - START_OF_TIME_MS - world.scheduler.nowMs)).toBeLessThan(
      2000,
    );
    await world.run(30_000);
    expect(await counts(world)).toEqual([ROWS, ROWS, ROWS]);
  },
);

test.each([1, 3])('when all %i clocks jump and come back, through a restart too, nothing is lost', async (members) => {
  const world = new World({ seed: 3, spec: { replicationFactor: members } });
  await world.settle();
  await fill(world, DAY_MS);
  for (const node of world.nodes) setClock(world, node, 3 * DAY_MS);
  await world.run(30_000);
  expect(await counts(world)).toEqual(Array(members).fill(0));
  for (const node of world.nodes) node.kill('process');
  await world.run(30_000);
  for (const node of world.nodes) setClock(world, node, -3 * DAY_MS);
  await world.run(2000);
  await fill(world, DAY_MS, 'later');
  world.scheduler.aheadMs.clear();
  await world.run(30_000);
  expect([...(await counts(world)), ...(await counts(world, 'later'))]).toEqual(Array(2 * members).fill(ROWS));
});

test('an idle shard expires its rows and gives their space back, and logs nothing for that', async () => {
  const world = new World({ seed: 4 });
  await world.settle();
  await fill(world, 30_000);
  setClock(world, world.master(), -3 * DAY_MS);
  const stores = world.nodes.map(({ node }) => node.data.store);
  const { seq } = stores[0].last;
  await world.run(60_000);
  expect(await counts(world)).toEqual([0, 0, 0]);
  for (const store of stores) expect(store.stats().log.bytes).toBeLessThan(ROWS * 1000);
  expect(world.master().node.data.store.last.seq).toBeLessThanOrEqual(seq + 1);
});
