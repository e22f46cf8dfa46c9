// A copy that never finishes must cost neither end its disk.
import { expect, test } from 'vitest';
import { FAULTS } from './faults.js';
import { World } from './world.js';

const stagedFiles = ({ volume }) => volume.disk.listFiles().filter(({ path }) => path.includes('/copy/'));

async function overwrite(world, { node, process }, count) {
  for (let written = 0; written < count; written++) {
    const put = (transaction) => transaction.put('ballast', Buffer.from(`key-${written % 100}`), Buffer.alloc(1000));
    await world.wait('a write', node.shard.write(put, { deadlineMs: process.monotonicMs() + 1000 }));
  }
}

test("a replica whose disk hangs during a copy does not pin the master's files", async () => {
  const settings = { logFileBytes: '16 KiB', checkpointBytes: '32 KiB', retainLogBytes: '64 KiB' };
  const world = new World({ seed: 1, settings, limits: { windowBytes: 8192, messageBytes: 2048 } });
  await world.settle();
  const master = world.master();
  const replica = world.nodes.find((node) => node !== master);
  const release = FAULTS['stay down'](world, replica);
  await overwrite(world, master, 300);
  release();
  await world.scheduler.run(20_000, () => stagedFiles(replica).length > 2, 1);
  expect(replica.node.shard.follower.phase).toBe('copying');
  const resume = replica.volume.stall();
  const logsOfMaster = () =>
    master.volume.disk.listFiles('/node/data').flatMap(({ path }) => (path.endsWith('.log') ? [path] : []));
  const offered = logsOfMaster();
  await world.run(35_000);
  await overwrite(world, master, 300);
  expect(logsOfMaster().filter((path) => offered.includes(path)).length).toBeLessThan(offered.length / 2);
  resume();
  await world.verify();
});

test('a replica that can be fed from the log after all drops the copy it had begun', async () => {
  const world = new World({ seed: 1 });
  await world.settle();
  const replica = world.nodes.find((node) => node !== world.master());
  await world.wait(
    'the copy to begin',
    replica.node.data.receiveCopy({ source: 'a past master', files: [] }).prepare(),
  );
  expect(stagedFiles(replica)).not.toEqual([]);
  FAULTS['reset connections'](world, replica);
  await world.verify();
  expect(stagedFiles(replica)).toEqual([]);
});
