// The partition map: its first layout, and the moves that follow a change in the number of shards.
import type { LayoutStatus } from '../../proto/gen/kvstore/internal/v1/control.js';
import { startEpoch } from './election.js';
import { isServing, latestEpoch, leadership } from './health.js';
import { withMembers } from './lifecycle.js';
import type { Node, Observed, Shard } from './observed.js';
import { isFromBackup } from './restore.js';
import { counted, type Outcome, progress, type Step, step, targetOf, trouble, write } from './step.js';

const LANE = 'layout/0';
const MiB = 1024 * 1024;
/** A move cannot be called off, and scans its whole source. This many to a store weighs the one against the other. */
const MOVES_PER_STORE = 8;

/**
 * For each shard, the partitions it has too many (or, if negative, too few) of. Where they do not divide evenly, the
 * extra ones stay with the shards that own most, so that as few as possible move.
 */
function surpluses({ owned, partitions }: LayoutStatus, shards: number): Map<number, number> {
  const result = new Map(Object.entries(owned).map(([id, count]) => [Number(id), count]));
  const ranked = [...Array(shards).keys()].sort((a, b) => (owned[b] ?? 0) - (owned[a] ?? 0) || a - b);
  for (const [rank, id] of ranked.entries()) {
    result.set(id, (owned[id] ?? 0) - Math.floor(partitions / shards) - (rank < partitions % shards ? 1 : 0));
  }
  return result;
}

export const partitionsToMove = (layout: LayoutStatus, shards: number): number =>
  [...surpluses(layout, shards).values()].reduce((sum, surplus) => sum + Math.max(surplus, 0), 0);

export function planLayout(observed: Observed): Outcome[] {
  const { store, shards } = observed;
  const first = shards.find(({ id }) => id === 0);
  if (!first?.master || !leadership(first) || !isServing(first)) return [];
  const layout = first.master.status?.layout;
  if (!layout) return [initialize(observed, first.master)];

  const { partitions } = store.spec;
  const differs = `The data has ${counted(layout.partitions, 'partition')}, so spec.partitions, ${partitions}, is ignored.`;
  return [
    ...(layout.partitions === partitions || isFromBackup(observed) ? [] : [trouble('PartitionsDiffer', differs)]),
    ...shards.flatMap((shard) => retire(shard, layout) ?? skipEpochs(shard, layout) ?? []),
    ...[rebalance(observed, first.master, layout) ?? []].flat(),
  ];
}

function initialize({ store, shards, layout }: Observed, node: Node): Outcome {
  if (layout) {
    const message = 'Shard 0 takes the catalog back from the other shards, for which each needs a master.';
    return progress('WaitingForCatalog', message);
  }
  const { shards: count, partitions } = store.spec;
  // One beyond the spec may hold an earlier map and its data. A new map would leave it out, and so have it removed.
  const isUnheard = (shard: Shard) => shard.id >= count && shard.record.epoch > 0 && !isServing(shard);
  if (shards.filter((shard) => shard.id < count && isServing(shard)).length < count || shards.some(isUnheard)) {
    return progress('Starting', 'The partitions are laid out once every shard has a master.');
  }
  const request = { target: targetOf(store.uid, node), partitions, shards: count };
  const message = `Laying ${counted(partitions, 'partition')} out over ${counted(count, 'shard')}.`;
  return step(LANE, 'LayingOut', message, { kind: 'call', node, method: 'initialize', request });
}

/** Rows keep their versions when they move, so the epochs of a removed shard are in use for as long as the store is. */
const reusesEpoch = ({ id, record, store }: Shard, { pastEpochs }: LayoutStatus): boolean =>
  id < store.spec.shards && record.epoch <= (pastEpochs[id] ?? 0);

function skipEpochs(shard: Shard, layout: LayoutStatus): Step | undefined {
  const { id, record } = shard;
  if (record.retired || !isServing(shard) || !reusesEpoch(shard, layout)) return undefined;
  const epoch = Math.max(latestEpoch(shard), layout.pastEpochs[id] ?? 0) + 1;
  const message = `Shard ${id} goes on in epoch ${epoch}, after those of the removed shard that had its number.`;
  return step(`election/${id}`, 'EpochsSkipped', message, startEpoch(shard, { epoch, successor: record.master }));
}

/** Every move is preceded by a write of its target's record, so a map that is too old to show one cannot retire it. */
function retire(shard: Shard, layout: LayoutStatus): Outcome | undefined {
  const { id, record, store } = shard;
  if (id < store.spec.shards || id in layout.owned || record.retired) return undefined;
  const ownsByItsOwnWord = shard.nodes.some(
    ({ status }) => (status?.layout?.owned[id] ?? 0) > 0 && (status?.layout?.version ?? 0) > layout.version,
  );
  if (layout.version < record.layoutVersion || ownsByItsOwnWord) {
    return progress('RemovingShard', `Shard ${id} stays until the partition map shows that it is empty.`);
  }
  const changes = { ...withMembers(shard, 0), retired: true };
  return step(`change/${id}`, 'RemovingShard', `Removing shard ${id}, which owns no partition.`, write(shard, changes));
}

function rebalance({ store, shards }: Observed, node: Node, layout: LayoutStatus): Outcome | undefined {
  const count = Math.min(store.spec.shards, layout.partitions);
  const left = `${counted(partitionsToMove(layout, count), 'partition')} left to move`;
  if (layout.move) {
    return progress(
      'Rebalancing',
      `Moving from shard ${layout.move.fromShard} to shard ${layout.move.toShard}, with ${left}.`,
    );
  }
  const base = { target: targetOf(store.uid, node), layoutVersion: layout.version };
  const inMap = (id: number) => id in layout.owned;
  const serving = (id: number) =>
    shards.find((shard) => shard.id === id && !shard.record.retired && isServing(shard) && !reusesEpoch(shard, layout));
  const change = (method: 'addShard' | 'removeShard', reason: string, verb: string, shard: number): Step =>
    step(LANE, reason, `${verb} shard ${shard} in partition map ${layout.version}.`, {
      kind: 'call',
      node,
      method,
      request: { ...base, shard },
    });

  const all = [...surpluses(layout, count)];
  const [emptied] = all.find(([id, surplus]) => id >= count && surplus === 0) ?? [];
  if (emptied !== undefined) return change('removeShard', 'ShardEmptied', 'Forgetting', emptied);
  const [joining] = all.find(([id]) => !inMap(id) && serving(id)) ?? [];
  if (joining !== undefined) return change('addShard', 'ShardAdded', 'Entering', joining);

  if (all.every(([, surplus]) => surplus === 0)) return undefined;
  const ready = all.filter(([id]) => inMap(id) && serving(id)).sort(([a, x], [b, y]) => y - x || a - b);
  const [fromShard = 0, surplus = 0] = ready[0] ?? [];
  const [toShard = 0, lack = 0] = ready.at(-1) ?? [];
  const partitions = Math.min(surplus, -lack, Math.ceil(layout.partitions / MOVES_PER_STORE));
  const to = serving(toShard);
  if (partitions <= 0 || !to) return progress('Rebalancing', `Waiting for every shard to have a master, with ${left}.`);
  const request = {
    ...base,
    fromShard,
    toShard,
    partitions,
    bytesPerSecond: store.spec.rebalance.mebibytesPerSecond * MiB,
  };
  return step(
    LANE,
    'Rebalancing',
    `Moving ${counted(partitions, 'partition')} from shard ${fromShard} to shard ${toShard}, of ${left}.`,
    write(to, { layoutVersion: Math.max(layout.version, to.record.layoutVersion) }),
    { kind: 'call', node, method: 'movePartitions', request },
  );
}
