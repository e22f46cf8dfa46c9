// What can be said of a shard's nodes: who votes, who leads, and who keeps up.
import {
  type FollowerStatus,
  type LogPoint,
  type MasterStatus,
  NodeState,
  type NodeStatus,
  type ShardConfig,
  type Voter,
} from '../../proto/gen/kvstore/internal/v1/control.js';
import { type Node, type Shard, SILENCE_MS } from './observed.js';

export interface Voters {
  readonly voters: readonly Voter[];
  readonly nextVoters: readonly Voter[];
}

export const isMajority = (voters: readonly Voter[], counts: (voter: Voter) => boolean): boolean =>
  voters.filter(counts).length * 2 > voters.length;

/** A majority of the voters and, in a joint configuration, of the next voters too. */
export const isQuorum = ({ voters, nextVoters }: Voters, counts: (voter: Voter) => boolean): boolean =>
  isMajority(voters, counts) && (nextVoters.length === 0 || isMajority(nextVoters, counts));

export const allVoters = ({ voters, nextVoters }: Voters): Voter[] => [...voters, ...nextVoters];

export const isNamed = (voters: readonly Voter[], name: string | undefined): boolean =>
  voters.some((voter) => voter.name === name);

/** A voter is a member and its disk: the same member on another disk is somebody else. */
export const isSameVoter = (a: Voter, b: Voter): boolean => a.name === b.name && a.diskId === b.diskId;

export const voterOf = ({ name, status }: Node): Voter => ({ name, diskId: status?.diskId ?? '' });

export const isVoting = ({ record }: Shard, node: Node): boolean =>
  allVoters(record).some((voter) => isSameVoter(voter, voterOf(node)));

/** Turns a test of nodes into a test of voters, which only a node that reports the voter's disk can pass. */
export const byNode =
  ({ nodes }: Shard, holds: (node: Node) => boolean) =>
  (voter: Voter): boolean =>
    nodes.some((node) => isSameVoter(voter, voterOf(node)) && holds(node));

export const comparePoints = (a: LogPoint | undefined, b: LogPoint | undefined): number =>
  (a?.epoch ?? 0) - (b?.epoch ?? 0) || (a?.seq ?? 0) - (b?.seq ?? 0);

type Ordered = Pick<ShardConfig, 'epoch' | 'revision'>;
export const compareConfigs = (a: Ordered, b: Ordered): number => a.epoch - b.epoch || a.revision - b.revision;

export function newestConfig(nodes: readonly Node[]): ShardConfig | undefined {
  const configs = nodes.flatMap(({ status }) =>
    status?.config && status.state !== NodeState.FOREIGN ? [status.config] : [],
  );
  return configs.sort(compareConfigs).at(-1);
}

const OPEN_STATES: readonly NodeState[] = [NodeState.IDLE, NodeState.FOLLOWING, NodeState.COPYING, NodeState.MASTER];

export const cannotReadDisk = (status: NodeStatus | undefined): boolean =>
  status !== undefined && status.dataFormat > status.maxDataFormat;

export const isStalled = ({ status }: Node): boolean => status !== undefined && status.diskStallMs >= SILENCE_MS;

/** It reports, its data is open and its disk moves, so it could be fenced. */
export const isUsable = (node: Node): boolean =>
  node.status !== undefined &&
  OPEN_STATES.includes(node.status.state) &&
  !cannotReadDisk(node.status) &&
  !isStalled(node);

/** Usable, and its log has nothing in it. */
export const isEmpty = (node: Node): boolean => isUsable(node) && node.status?.last?.seq === 0;

/** Usable, and with no complaint about its data or its disk. */
export const isSound = (node: Node): boolean => isUsable(node) && !node.status?.problem;

/** It has been told to stop, or is about to be. */
export const isLeaving = (shard: Shard, node: Node): boolean =>
  node.status?.stopping === true ||
  node.terminating === true ||
  shard.record.restarts.some(({ instance }) => instance === node.instance) ||
  isDiscarded(shard, node);

export const isDiscarded = ({ record }: Shard, { name }: Node): boolean =>
  record.discards.some(({ member }) => member === name);

/** The user has asked for its present volume to be deleted. */
export const isToBeReplaced = ({ store }: Shard, { name, volume }: Node): boolean =>
  store.spec.requests.replace?.some((request) => request.member === name && request.volume === volume) === true;

/** The master's own account, if the process that was elected reports that it leads the record's epoch. */
export function leadership({ record, master }: Shard): MasterStatus | undefined {
  const status = master?.status;
  const leads =
    status?.state === NodeState.MASTER &&
    status.epoch === record.epoch &&
    status.incarnation === record.masterIncarnation;
  return leads ? status.master : undefined;
}

/** The master has committed under the very configuration that the record holds. */
export const isCommitted = (shard: Shard): boolean =>
  (leadership(shard)?.committedRevision ?? -1) >= shard.record.revision;

const follows = ({ record }: Shard, { status }: Node): boolean =>
  status !== undefined && status.epoch === record.epoch && status.following === record.master;

/** By the followers' word, which is all there is to go by when the master cannot be reached. */
export function isFollowedByQuorum(shard: Shard): boolean {
  const heardLately = (node: Node) =>
    follows(shard, node) && (node.status?.masterSilenceMs ?? 0) + node.ageMs < SILENCE_MS;
  const isFollower = byNode(shard, heardLately);
  const counts = (voter: Voter) => voter.name === shard.record.master || isFollower(voter);
  return shard.nodes.some(heardLately) && isQuorum(shard.record, counts);
}

/** It takes writes. */
export function isServing(shard: Shard): boolean {
  if (!shard.master) return false;
  if (!shard.master.status) return isFollowedByQuorum(shard);
  const leader = leadership(shard);
  return (
    leader !== undefined &&
    leader.committedRevision > 0 &&
    leader.quorumSilenceMs < SILENCE_MS &&
    !isStalled(shard.master)
  );
}

export const feedOf = (shard: Shard, name: string): FollowerStatus | undefined =>
  leadership(shard)?.followers.find((follower) => follower.name === name);

/**
 * It leads, or has caught up, and is going nowhere. Both it and the master must say so, since either report may be
 * about an earlier process.
 */
export function isHealthy(shard: Shard, node: Node): boolean {
  if (!isSound(node) || isLeaving(shard, node)) return false;
  if (node === shard.master) return leadership(shard) !== undefined;
  const feed = feedOf(shard, node.name);
  return feed?.caughtUp === true && feed.diskId === node.status?.diskId && follows(shard, node);
}

/** The latest epoch that the record or any of the shard's own disks knows of. */
export const latestEpoch = ({ record, nodes }: Shard): number =>
  Math.max(
    record.epoch,
    ...nodes.map(({ status }) => (status?.state === NodeState.FOREIGN ? 0 : (status?.epoch ?? 0))),
  );
