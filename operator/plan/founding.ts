// Where a shard's voters come from when the record cannot say: empty disks, the configuration that the nodes hold,
// or, if the user accepts the loss, the best survivor.
import { NodeState, type ShardConfig } from '../../proto/gen/kvstore/internal/v1/control.js';
import { ordinalOf } from '../api/names.js';
import { canElect, startEpoch } from './election.js';
import {
  allVoters,
  byNode,
  comparePoints,
  isLeaving,
  isQuorum,
  isServing,
  isUsable,
  isVoting,
  latestEpoch,
  voterOf,
  type Voters,
} from './health.js';
import type { Node, Observed, Shard } from './observed.js';
import { resize } from './lifecycle.js';
import { namesOf, type Outcome, progress, routineStep, step, trouble, warningStep, write } from './step.js';

/** How long a member must have been silent before data is given up without it: longer, if no other has any. */
const STRAGGLER_WAIT_MS = 15_000;
const LAST_COPY_WAIT_MS = 5 * 60_000;

type Ordered = Pick<ShardConfig, 'epoch' | 'revision'>;
const compareConfigs = (a: Ordered, b: Ordered): number => a.epoch - b.epoch || a.revision - b.revision;

function newestConfig(nodes: readonly Node[]): ShardConfig | undefined {
  const configs = nodes.flatMap(({ status }) =>
    status?.config && status.state !== NodeState.FOREIGN ? [status.config] : [],
  );
  return configs.sort(compareConfigs).at(-1);
}

/** For a shard whose record names no voters. */
export function planFounding(observed: Observed, shard: Shard): Outcome | undefined {
  const { id, record, nodes, store } = shard;
  const config = newestConfig(nodes);
  const members = membersToHear(shard, config);
  if (members !== record.members && !observed.staleSpec) return resize(shard, members);
  if (config) return rebuild(shard, config);

  const unheard = nodes.filter((node) => !isUsable(node) && node.status?.state !== NodeState.DAMAGED);
  if (unheard.length > 0) return progress('Starting', `Shard ${id} waits for ${namesOf(unheard)} to start.`);
  if (!nodes.every(isEmpty)) return withoutMajority(shard, 'its members hold data, but none knows who voted');
  if ((observed.layout?.owned[id] ?? 0) > 0)
    return withoutMajority(shard, 'it owns partitions, but every disk is empty');
  // Only the other shards can tell that an empty one once held data.
  const isHeard = (other: number) => observed.shards.some((some) => some.id === other && some.nodes.some(isUsable));
  if (!observed.layout && !Array.from({ length: store.spec.shards }).every((_, other) => isHeard(other))) {
    return progress('Starting', `Shard ${id} waits for the other shards to start.`);
  }
  const first = { voters: nodes.map(voterOf), successor: nodes[id % nodes.length]?.name };
  return step(`election/${id}`, 'ShardFounded', `Shard ${id} starts with ${namesOf(nodes)}.`, startEpoch(shard, first));
}

const isEmpty = (node: Node): boolean => isUsable(node) && (node.status?.last?.seq ?? 0) === 0;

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

const isLossAccepted = ({ id, record, store }: Shard): boolean =>
  store.spec.requests.acceptDataLoss?.some(({ shard, epoch }) => shard === id && epoch === record.epoch) === true;

function describeMissing(shard: Shard, config: Voters): string {
  const isPresent = byNode(shard, isUsable);
  const missing = new Set(allVoters(config).flatMap((voter) => (isPresent(voter) ? [] : [voter.name])));
  return `it is missing ${[...missing].join(', ')}`;
}

function withoutMajority(shard: Shard, why: string): Outcome {
  const { id, record, nodes } = shard;
  if (nodes.some(({ awaited, status }) => awaited || status?.state === NodeState.OPENING)) {
    return progress('Starting', `Shard ${id} waits for its members to open their data.`);
  }
  return (
    (isLossAccepted(shard) ? goOnAlone(shard) : undefined) ??
    trouble(
      'NoMajority',
      `Shard ${id} has no majority: ${why}. It goes on by itself when they return. If they are gone for good, add ` +
        `{shard: ${id}, epoch: ${record.epoch}} to spec.requests.acceptDataLoss.`,
    )
  );
}

/** The best survivor is the only voter, because a majority of the survivors might leave it out. */
function goOnAlone(shard: Shard): Outcome | undefined {
  const { id, record } = shard;
  const [best] = shard.nodes
    .filter((node) => isUsable(node) && !isLeaving(shard, node))
    .sort((a, b) => comparePoints(b.status?.last, a.status?.last));
  if (!best) return undefined;
  // A member that is only slow to start, or is restarting, may hold far more than any that has answered.
  const patienceMs = (best.status?.last?.seq ?? 0) > 0 ? STRAGGLER_WAIT_MS : LAST_COPY_WAIT_MS;
  const stragglers = shard.nodes.filter((node) => (node.status ? isLeaving(shard, node) : node.steadyMs < patienceMs));
  if (stragglers.length > 0) {
    return progress('Starting', `Shard ${id} waits for ${namesOf(stragglers)} before it gives up any data.`);
  }
  const revision = Math.max(record.revision, newestConfig(shard.nodes)?.revision ?? 0) + 1;
  const message = `Shard ${id} goes on from ${best.name} alone after epoch ${record.epoch}, as requested. Writes that it lacks are lost.`;
  const changes = { voters: [voterOf(best)], nextVoters: [], revision };
  return warningStep(`election/${id}`, 'DataLossAccepted', message, startEpoch(shard, changes));
}
