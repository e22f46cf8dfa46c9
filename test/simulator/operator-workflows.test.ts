// Every workflow of the operator, interrupted after each single write that it makes.
import { describe, expect, test } from 'vitest';
import { busyWorld, changesOf, expectAsSpecified, failuresOf, recordOf, replicasOf } from './operator-scenes.js';
import { World } from './world.js';

const edit = (changes) => (world) => world.cluster.edit(changes);

const WORKFLOWS = {
  'adding replicas': [{ replicationFactor: 1 }, edit({ replicationFactor: 3 })],
  'dropping replicas, the master among them': [
    { requests: { switchover: [{ shard: 0, epoch: 1, to: 'db-0-2' }] } },
    edit({ replicationFactor: 1 }),
  ],
  'adding a shard': [{ replicationFactor: 1 }, edit({ shards: 2 })],
  'removing a shard': [{ replicationFactor: 1, shards: 2 }, edit({ shards: 1 })],
  'an upgrade': [{}, edit({ image: 'next' })],
  'a failover': [{}, (world) => world.master().kill('process')],
  'replacing a member': [
    {},
    (world) => {
      const { name, volume } = replicasOf(world)[0].pod;
      world.cluster.edit({ requests: { replace: [{ member: name, volume }] } });
    },
  ],
  'rebuilding a lost record': [{}, (world) => world.cluster.loseShard(0)],
};

/** Calls `interrupt` right after the operator's `count`th change from now. Says whether there were that many. */
function afterChange(world, count, interrupt) {
  const before = changesOf(world).length;
  let reached = false;
  world.afterWrite = () => {
    if (reached || changesOf(world).length - before < count) return;
    reached = true;
    interrupt();
  };
  return async () => {
    await world.until('the workflow starts', () => changesOf(world).length > before);
    await world.run(300);
    await expectAsSpecified(world);
    return reached;
  };
}

/** Runs the trial for 1, 2, 3 and so on, until the workflow ends before that write. */
async function atEveryWrite(trial) {
  let count = 1;
  while (await trial(count)) count++;
  expect(count).toBeGreaterThan(2);
}

const crash = (world) => () => {
  world.killOperator();
  world.scheduler.after(50, () => world.startOperator());
};

describe('the next operator finishes the job', () => {
  test('of creating a store', () =>
    atEveryWrite((count) => {
      const world = new World({ seed: count, spec: { shards: 2, partitions: 2 } });
      return afterChange(world, count, crash(world))();
    }));

  test.each(Object.entries(WORKFLOWS))('of %s', (_, [spec, begin]) =>
    atEveryWrite(async (count) => {
      const world = await busyWorld(spec, count);
      const finish = afterChange(world, count, crash(world));
      begin(world);
      return finish();
    }),
  );
});

describe('reversed at any step, the store settles on the latest spec', () => {
  test.each([
    [{ replicationFactor: 3 }, { replicationFactor: 1 }],
    [{ replicationFactor: 1, shards: 2 }, { shards: 1 }],
  ])('%o to %o', (spec, changes) =>
    atEveryWrite(async (count) => {
      const world = await busyWorld(spec, count);
      const finish = afterChange(world, count, () => world.cluster.edit(spec));
      world.cluster.edit(changes);
      const reached = await finish();
      expect(failuresOf(world)).toBe(0);
      return reached;
    }),
  );
});

test('an operator that freezes in a scale-in, and thaws after it was undone, removes nothing', () =>
  atEveryWrite(async (count) => {
    const world = await busyWorld({}, count);
    const frozen = world.operator;
    const finish = afterChange(world, count, () => {
      frozen.process.pause();
      world.operator = undefined;
      world.startOperator();
      world.cluster.edit({ replicationFactor: 3 });
    });
    world.cluster.edit({ replicationFactor: 1 });
    if (!(await finish())) return false;
    const before = { record: recordOf(world), members: world.cluster.view().members };
    frozen.process.resume();
    await world.run(3000);
    expect({ record: recordOf(world), members: world.cluster.view().members }).toEqual(before);
    return true;
  }));
