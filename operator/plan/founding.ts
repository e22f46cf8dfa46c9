// Where a shard's voters come from when the record cannot say: empty disks, or the configuration that the nodes hold.
import { NodeState, type ShardConfig } from '../../proto/gen/kvstore/internal/v1/control.js';
import { ordinalOf } from '../api/names.js';
import { isLossAccepted, withoutMajority } from './data-loss.js';
import { canElect, startEpoch } from './election.js';
import {
  allVoters,
  byNode,
  compareConfigs,
  isEmpty,
  isQuorum,
  isServing,
  isUsable,
  isVoting,
  latestEpoch,
  newestConfig,
  voterOf,
  type Voters,
} from './health.js';
import { resize } from './lifecycle.js';
import type { Observed, Shard } from './observed.js';
import { isFromBackup, isRestoring } from './restore.js';
import { namesOf, type Outcome, progress, routineStep, step, warningStep, write } from './step.js';

/** For a shard whose record names no voters. */
export function planFounding(observed: Observed, shard: Shard): Outcome | undefined {
  const { id, record, nodes, store } = shard;
  const config = newestConfig(nodes);
  const members = membersToHear(shard, config);
  if (members !== record.members && !observed.staleSpec) return resize(shard, members);
  if (isRestoring(observed)) return undefined;
  if (config) return rebuild(shard, config);

  const unheard = nodes.filter((node) => !isUsable(node) && node.status?.state !== NodeState.DAMAGED);
  if (unheard.length > 0) return progress('Starting', `Shard ${id} waits for ${namesOf(unheard)} to start.`);
  if (!nodes.every(isEmpty)) return withoutMajority(shard, 'its members hold data, but none knows who voted');
  if ((observed.layout?.owned[id] ?? 0) > 0)
    return withoutMajority(shard, 'it owns partitions, but every disk is empty');
  if (record.epoch > 0) return withoutMajority(shard, 'it has had a master, but every disk is empty');
  if (!observed.layout && isFromBackup(observed)) {
    return id === 0
      ? withoutMajority(shard, 'every disk is empty, and a store is restored only once')
      : progress('Starting', `Shard ${id} waits for the partition map.`);
  }
  // Only the other shards can tell that an empty one once held data, and one empty disk does not speak for a shard.
  const isHeard = (other: number) =>
    observed.shards.some((some) => some.id === other && (some.nodes.every(isUsable) || isServing(some)));
  if (!observed.layout && !Array.from({ length: store.spec.shards }).every((_, other) => isHeard(other))) {
    return progress('Starting', `Shard ${id} waits for the other shards to start.`);
  }
  const first = { voters: nodes.map(voterOf), successor: nodes[id % nodes.length]?.name };
  return step(`election/${id}`, 'ShardFounded', `Shard ${id} starts with ${namesOf(nodes)}.`, startEpoch(shard, first));
}

/** The count falls only in a shard that shows no sign of a past, so that one too large to schedule can be corrected. */
function membersToHear({ record, nodes, store }: Shard, config: ShardConfig | undefined): number {
  const wanted = store.spec.replicationFactor;
  const isNew = !config && record.epoch === 0 && record.inheritedVolumes.length === 0;
  if (isNew && nodes.slice(0, wanted).every(isEmpty)) return wanted;
  return Math.max(wanted, record.members, ...(config ? allVoters(config) : []).map(({ name }) => ordinalOf(name) + 1));
}

/** A later configuration would have been committed on a majority of this one, so such a majority proves it current. */
function rebuild(shard: Shard, config: ShardConfig): Outcome | undefined {
  const { id, record } = shard;
  const { voters, nextVoters, revision, master } = config;
  if (isQuorum(config, byNode(shard, isUsable))) {
    const message = `Shard ${id} recovered its voters, ${namesOf(voters)}, from what its members hold of epoch ${config.epoch}.`;
    const changes = { voters, nextVoters, revision: Math.max(revision, record.revision) + 1, successor: master };
    return step(`election/${id}`, 'ShardRecovered', message, startEpoch(shard, changes));
  }
  // A request to accept a loss names an epoch. Every lost record starts from 0, and that must not match an old one.
  const epoch = latestEpoch(shard);
  if (epoch > record.epoch) {
    return routineStep(
      `election/${id}`,
      'EpochRecovered',
      `Shard ${id} was in epoch ${epoch}.`,
      write(shard, { epoch }),
    );
  }
  return withoutMajority(shard, describeMissing(shard, config));
}

/** For a shard that has voters: what must happen before an ordinary election can be trusted, or be held at all. */
export function planRescue(shard: Shard): Outcome | undefined {
  const { id, record } = shard;
  // Nearly always the record was just read late, and then the write fails. If it succeeds, an old copy was restored.
  const held = newestConfig(shard.nodes.filter((node) => isVoting(shard, node)));
  if (held && compareConfigs(held, record) > 0) {
    const message = `The record of shard ${id} is older than configuration ${held.revision} on its members, and is set aside.`;
    return warningStep(`election/${id}`, 'RecordOutdated', message, startEpoch(shard, { voters: [], nextVoters: [] }));
  }
  if (!canElect(shard)) return isServing(shard) ? undefined : withoutMajority(shard, describeMissing(shard, record));
  if (!isLossAccepted(shard)) return undefined;
  const message = `Shard ${id} has a majority, so nothing is given up. A new epoch ends the request made for epoch ${record.epoch}.`;
  return step(`election/${id}`, 'DataLossAvoided', message, startEpoch(shard, { successor: record.master }));
}

function describeMissing(shard: Shard, config: Voters): string {
  const isPresent = byNode(shard, isUsable);
  const missing = new Set(allVoters(config).flatMap((voter) => (isPresent(voter) ? [] : [voter.name])));
  return `it is missing ${[...missing].join(', ')}`;
}
