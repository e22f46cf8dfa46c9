// `kvstore compare`: has the replicas of each shard compare their contents.
import type { Command } from 'commander';
import type { Comparison } from '../proto/gen/kvstore/v1/topology.js';
import { type ClientFlags, clientOptionsOf, withConnectionOptions } from './client-options.js';
import { wholeNumber } from './options.js';
import { counted, print } from './text.js';

/** Long enough to outlast a failover. */
const TIMEOUT_MS = 30_000;

export function register(program: Command): void {
  withConnectionOptions(program.command('compare'))
    .description("check that each shard's replicas hold the same data, and rebuild one that a majority differs from")
    .option('--shard <number>', 'only this shard', wholeNumber(0))
    .option('--json', 'print one JSON object for each shard')
    .action(compare);
}

async function compare(flags: ClientFlags & { shard?: number; json?: true }): Promise<void> {
  const [{ accessOf }, { Dispatcher }] = await Promise.all([
    import('../client/access.js'),
    import('../client/transport/dispatcher.js'),
  ]);
  const store = new Dispatcher(accessOf(clientOptionsOf(flags)), {});
  const ask = async (shard: number, seen?: Comparison) => {
    const request = { shard, epoch: seen?.epoch ?? 0, after: seen?.finished ?? 0 };
    return (await store.send('compareReplicas', request, {}, { timeoutMs: TIMEOUT_MS })).comparison as Comparison;
  };
  let failed = 0;
  try {
    const { shards } = await store.send('getTopology', {}, {}, {});
    for (const shard of flags.shard === undefined ? shards.map(({ id }) => id) : [flags.shard]) {
      let [before, now] = [undefined as Comparison | undefined, await ask(shard)];
      // A new master starts afresh.
      while (now.epoch !== before?.epoch || now.finished === before.finished)
        [before, now] = [now, await ask(shard, now)];
      const { agreed, summary } = now;
      if (!agreed) failed++;
      await print(`${flags.json ? JSON.stringify({ shard, agreed, summary }) : `shard ${shard}: ${summary}`}\n`);
    }
  } finally {
    store.close();
  }
  if (failed > 0) throw new Error(`The replicas of ${counted(failed, 'shard')} were not found to agree.`);
}
