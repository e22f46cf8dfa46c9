// `kubectl kvstore status`: the KVStore's status, with the lag that only the members know.
import { connect } from '../../client/index.js';
import { messageOf } from '../../model/errors.js';
import type { KVStore } from '../../operator/kubernetes/kinds.js';
import { progressOf, showBytes } from '../backup/sizes.js';
import { alignColumns } from '../columns.js';
import type { Cluster } from './cluster.js';
import { statusOf } from './submit.js';

const printColumns = (rows: string[][]) => console.log(alignColumns(rows));

export async function printStatus(cluster: Cluster, name: string, asJson: boolean): Promise<void> {
  const store = await cluster.store(name);
  const status = statusOf(store);
  const lags = await lagsIn(cluster, store).catch((error) => console.error(`The lag is unknown: ${messageOf(error)}`));
  const shards = status.shards.map((shard) => ({
    ...shard,
    members: shard.members.map((member) => ({ ...member, lag: lags?.get(member.name) })),
  }));
  if (asJson) return console.log(JSON.stringify({ ...status, shards }));

  if (status.observedGeneration !== store.metadata.generation)
    console.log('The operator has not seen the latest edit yet.\n');
  printColumns(status.conditions.map(({ type, status, reason, message }) => [type, status, reason, message]));
  const { partitionsToMove, move } = status.rebalance ?? {};
  if (partitionsToMove) console.log(`Partitions to move: ${partitionsToMove}.`);
  if (move) {
    const copied = `${showBytes(move.copiedBytes)} copied`;
    console.log(`Moving ${move.partitions} from shard ${move.fromShard} to shard ${move.toShard}: ${copied}.`);
  }
  const { backup, restore } = status;
  if (restore && !restore.complete) console.log(`Restored ${progressOf(restore).label}.`);
  if (backup) {
    console.log(`Last backup: ${backup.lastBackupName}, as of ${backup.lastBackupTime}.`);
    console.log(`Restorable from ${backup.restorableFrom} to ${backup.restorableTo}.`);
  }
  console.log();
  printColumns([
    ['SHARD', 'EPOCH', 'PARTITIONS', 'MEMBER', 'ROLE', 'LAG', 'UP-TO-DATE'],
    ...shards.flatMap(({ id, epoch, partitions = '-', members }) =>
      members.map(({ name, role, lag = '-', upToDate }) =>
        [id, epoch, partitions, name, role, lag, upToDate ? 'yes' : 'no'].map(String),
      ),
    ),
  ]);
}

async function lagsIn(cluster: Cluster, store: KVStore): Promise<Map<string, number>> {
  const admin = await cluster.adminOptions(store);
  return cluster.withPortForward(store, async (endpoint) => {
    const client = connect({ endpoint, ...admin });
    const { shards } = await client.status().finally(() => client.close());
    const answering = shards.flatMap(({ replicas }) => replicas).filter(({ role }) => role !== 'down');
    return new Map(answering.map(({ name, lag }) => [name, lag]));
  });
}
