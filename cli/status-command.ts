// `kvstore status`: each shard's members, their roles and how far they lag.
import type { Command } from 'commander';
import type { StoreStatus } from '../client/index.js';
import { withConnectionOptions, withStore } from './client-options.js';
import { alignColumns } from './columns.js';

export function register(program: Command): void {
  withConnectionOptions(program.command('status'))
    .description("show each shard's replicas, their roles and their lag")
    .option('--json', 'print one JSON object')
    .action((flags) =>
      withStore(flags, async (store) => {
        const status = await store.status();
        console.log(flags.json ? JSON.stringify(status) : alignColumns(rowsOf(status)));
      }),
    );
}

function rowsOf({ shards }: StoreStatus): string[][] {
  const rows = shards.flatMap(({ id, epoch, replicas }) =>
    replicas.map(({ name, role, lag, endpoint, pid }) =>
      [id, epoch, name, role, role === 'down' ? '-' : lag, endpoint || '-', pid ?? ''].map(String),
    ),
  );
  const isLocal = shards.some(({ replicas }) => replicas.some(({ pid }) => pid));
  return [['SHARD', 'EPOCH', 'NAME', 'ROLE', 'LAG', 'ENDPOINT', isLocal ? 'PID' : ''], ...rows];
}
