// Sweeps the tombstones of every multi-region table, again and again, while this node is its shard's master.
import { setMaxListeners } from 'node:events';
import { messageOf } from '../../model/errors.js';
import { withoutRowData } from '../../model/row-problem.js';
import { type Cancel, sleep } from '../../runtime/clock.js';
import type { TableContext } from '../tables/table-context.js';
import type { RemoteStores } from './remote-stores.js';
import { sweepTombstones } from './tombstone-sweep.js';

const REST_MS = 60 * 60 * 1000;

export function keepSweeping(context: TableContext, remotes: RemoteStores): Cancel {
  const { shard, states, clock, logger } = context;
  let ending = new AbortController();
  let epoch: number | undefined;

  async function sweepUntil(signal: AbortSignal): Promise<void> {
    const pause = async (delayMs: number) => {
      await sleep(clock, delayMs, signal);
      signal.throwIfAborted();
    };
    const run = { context, remotes, signal, sleep: pause };
    for (await sleep(clock, REST_MS, signal); !signal.aborted; await sleep(clock, REST_MS, signal)) {
      const tables = states.applied.catalog.tables.filter(({ schema }) => schema.replicas);
      await Promise.all(
        tables.map((table) =>
          sweepTombstones(run, table).catch((error) => {
            const problem = withoutRowData(messageOf(error));
            if (!signal.aborted) logger.info({ table: table.fullName, problem }, 'Old tombstones are kept for now');
          }),
        ),
      );
    }
  }

  function follow(): void {
    if (shard.masterEpoch === epoch) return;
    epoch = shard.masterEpoch;
    ending.abort();
    ending = new AbortController();
    setMaxListeners(0, ending.signal);
    if (epoch !== undefined) void sweepUntil(ending.signal);
  }

  const stopFollowing = shard.onRoleChange(follow);
  follow();
  return () => {
    stopFollowing();
    ending.abort();
  };
}
