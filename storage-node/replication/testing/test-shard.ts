// A real one-voter shard in this process, on a temporary directory, for the tests of the layers above.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { systemClock } from '../../../runtime/clock.js';
import { systemRandom } from '../../../runtime/random.js';
import { silentLogger } from '../../../runtime/testing/silent-logger.js';
import { systemDisk } from '../../engine/disk/system-disk.js';
import type { ReplicationContext } from '../context.js';
import { DEFAULT_LIMITS } from '../limits.js';
import { NodeData } from '../node-data.js';
import { ShardNode } from '../shard-node.js';

/** `prepare` gets the open, empty node before its first election. */
export async function openTestShard({
  id = 0,
  storeUid = 'test',
  settings = {},
  limits = {},
  clock = systemClock,
  prepare = async (_context: ReplicationContext, _data: NodeData) => {},
} = {}) {
  const directory = await mkdtemp(join(tmpdir(), 'kvstore-shard-'));
  const self = { storeUid, shard: id, name: `test-${id}-0` };
  const transport = {
    connect(): never {
      throw new Error('A one-voter shard feeds no one.');
    },
  };
  const context = {
    self,
    clock,
    logger: silentLogger,
    transport,
    limits: { ...DEFAULT_LIMITS, ...limits },
  };
  const onFatal = (error) => {
    throw error;
  };
  const data = new NodeData(context, {
    directory,
    disk: systemDisk,
    random: systemRandom,
    settings: () => settings,
    onFatal,
  });
  const shard = new ShardNode(context, data, 'only');
  await data.claim();
  await data.open();
  await prepare(context, data);

  /** Ends the current term, failing the writes under way as a failover does, and starts the next. */
  async function failOver() {
    const epoch = data.epoch + 1;
    const { diskId, incarnation } = await shard.fence(epoch);
    const voters = [{ name: self.name, diskId }];
    await shard.configure({
      epoch,
      revision: epoch,
      master: self.name,
      masterIncarnation: incarnation,
      voters,
      nextVoters: [],
    });
    await shard.read({ kind: 'absolute' }, Number.POSITIVE_INFINITY);
  }
  await failOver();

  return {
    self,
    clock,
    data,
    shard,
    failOver,
    async close() {
      await shard.close();
      await rm(directory, { recursive: true, force: true });
    },
  };
}
