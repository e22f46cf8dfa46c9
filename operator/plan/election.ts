// Elections: when to start an epoch, whom to choose in it, and how a master hands over. An epoch is stored with no
// master, the voters are fenced, the choice is stored, and only then is the chosen node promoted.
import { type FenceResponse, NodeState, type Voter } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { ShardRecord } from '../api/kvshard.js';
import {
  allVoters,
  byNode,
  comparePoints,
  isFollowedByQuorum,
  isHealthy,
  isLeaving,
  isMajority,
  isQuorum,
  isSameVoter,
  isServing,
  isSound,
  isStalled,
  isUsable,
  isVoting,
  latestEpoch,
  leadership,
} from './health.js';
import { type Node, type Shard, SILENCE_MS } from './observed.js';
import {
  type Action,
  confirm,
  type Outcome,
  progress,
  reconfigure,
  routineStep,
  type Step,
  step,
  targetOf,
  warningStep,
} from './step.js';

/** The longest that a handover holds writes. */
export const DRAIN_MS = 2000;

/** Stores an epoch later than any known, with no master. */
export const startEpoch = (shard: Shard, changes: Partial<ShardRecord> = {}): Action =>
  reconfigure(shard, {
    epoch: latestEpoch(shard) + 1,
    master: undefined,
    masterIncarnation: undefined,
    successor: undefined,
    deposed: undefined,
    ...changes,
  });

/** Whether an election could succeed, by falling back to the old voters if need be. */
export const canElect = (shard: Shard): boolean => isMajority(shard.record.voters, byNode(shard, isUsable));

export function planElection(shard: Shard): Outcome | undefined {
  const { id, record, master } = shard;
  const fault = findFault(shard);
  if (fault && canElect(shard)) {
    const message = `Starting epoch ${latestEpoch(shard) + 1} in shard ${id}: ${fault.why}.`;
    return warningStep(`election/${id}`, 'ElectionStarted', message, startEpoch(shard, { deposed: fault.deposed }));
  }
  if (!master) return canElect(shard) ? elect(shard) : undefined;
  if (fault || !master.status) return undefined;
  if ((leadership(shard)?.revision ?? -1) < record.revision) return configure(shard, master);
  const { diverged } = master.status;
  const successor = diverged || isLeaving(shard, master) ? successors(shard)[0] : undefined;
  if (successor) return handOver(shard, successor, `${master.name} ${diverged ? 'has diverged' : 'is stopping'}`);
  return isServing(shard) ? undefined : progress('Electing', `${master.name} waits for a majority to follow it.`);
}

/** Why the current epoch cannot go on. */
function findFault(shard: Shard): { why: string; deposed?: string } | undefined {
  const { record, master } = shard;
  if (latestEpoch(shard) > record.epoch) return { why: `a member has promised epoch ${latestEpoch(shard)}` };
  if (!master) return undefined;
  const { name, status } = master;
  if (!status) {
    return master.awaited || isFollowedByQuorum(shard) ? undefined : { why: `${name} does not answer`, deposed: name };
  }
  // A status from before the fence says nothing about the process that answered it. Configure will tell.
  const current = status.epoch === record.epoch;
  if (status.state === NodeState.OPENING || (current && status.incarnation !== record.masterIncarnation)) {
    return { why: `${name} has restarted` };
  }
  if (!isVoting(shard, master)) return { why: `${name} has lost its data` };
  const leader = leadership(shard);
  if (!leader && master.refusedEpoch === record.epoch) return { why: `${name} no longer leads` };

  // A master that is alive is only worth deposing if the others can do without it, and have had time to find it.
  // One that has gone quiet may be the very reason that the master lacks a majority, and be about to count as lost.
  const standsBy = (node: Node) =>
    node !== master && isSound(node) && node.steadyMs >= SILENCE_MS && node.ageMs < SILENCE_MS / 2;
  if (!isQuorum(record, byNode(shard, standsBy))) return undefined;
  if (isStalled(master)) return { why: `the disk of ${name} has stalled`, deposed: name };
  const handsOver = status.diverged && successors(shard).length > 0;
  if (status.problem && !handsOver) return { why: `${name} has trouble with its data`, deposed: name };
  if (leader && leader.quorumSilenceMs >= SILENCE_MS) return { why: `${name} cannot reach a majority`, deposed: name };
  return undefined;
}

function elect(shard: Shard): Step {
  const { id, record } = shard;
  if (isQuorum(record, byNode(shard, isUsable))) {
    const message = `Fencing the voters of shard ${id} in epoch ${record.epoch}.`;
    return routineStep(`election/${id}`, 'Fencing', message, { kind: 'elect', shard });
  }
  // Everything committed under a joint configuration is on a majority of the old voters.
  const message = `Shard ${id} goes back to its old voters in epoch ${record.epoch}: too few of the new ones answer.`;
  return warningStep(`election/${id}`, 'VotersReverted', message, reconfigure(shard, { nextVoters: [] }));
}

function configure({ id, record, store }: Shard, master: Node): Step {
  const { epoch, revision, voters, nextVoters, masterIncarnation = '' } = record;
  const config = { epoch, revision, master: master.name, masterIncarnation, voters, nextVoters };
  return routineStep(`configure/${id}/${epoch}`, 'Configuring', `Giving ${master.name} configuration ${revision}.`, {
    kind: 'call',
    node: master,
    method: 'configure',
    request: { target: targetOf(store.uid, master), config },
  });
}

export type FenceAnswer = FenceResponse & { readonly name: string };

/** Passed over if a majority can be had without it: it may hold the longest log, and still be no use as master. */
export const isShunned = (shard: Shard, node: Node): boolean =>
  node.name === shard.record.deposed || isLeaving(shard, node) || Boolean(node.status?.problem);

/** The step that stores the master, or nothing while the answers are no majority. */
export function chooseMaster(shard: Shard, answers: readonly FenceAnswer[]): Step | undefined {
  const { id, record } = shard;
  const isEnough = (some: readonly FenceAnswer[]) =>
    isQuorum(record, (voter: Voter) => some.some((answer) => isSameVoter(voter, answer)));
  const valid = answers.filter((answer) => allVoters(record).some((voter) => isSameVoter(voter, answer)));
  const welcome = valid.filter(({ name }) => !shard.nodes.some((node) => node.name === name && isShunned(shard, node)));
  const rank = (answer: FenceAnswer) => (answer.name === record.successor ? 2 : welcome.includes(answer) ? 1 : 0);
  const [best] = ([welcome, valid].find(isEnough) ?? []).toSorted(
    (a, b) => comparePoints(b.last, a.last) || rank(b) - rank(a) || (a.name < b.name ? -1 : 1),
  );
  if (!best) return undefined;
  const chosen = { master: best.name, masterIncarnation: best.incarnation, successor: undefined, deposed: undefined };
  const message = `${best.name} is the master of shard ${id} in epoch ${record.epoch}.`;
  return step(`election/${id}`, 'MasterElected', message, reconfigure(shard, chosen));
}

/** The voters that could take over from the master at once. */
export function successors(shard: Shard): Node[] {
  if (!isQuorum(shard.record, byNode(shard, isUsable))) return [];
  return shard.nodes.filter((node) => node !== shard.master && isVoting(shard, node) && isHealthy(shard, node));
}

/** The record is confirmed first, so that no write is held for an election that could not be stored. */
export function handOver(shard: Shard, successor: Node, why: string): Step | undefined {
  const { id, record, store, master } = shard;
  if (!master) return undefined;
  const request = {
    target: targetOf(store.uid, master),
    epoch: record.epoch,
    successor: successor.name,
    timeoutMs: DRAIN_MS,
  };
  return step(
    `handover/${id}`,
    'HandingOver',
    `Handing shard ${id} over to ${successor.name} after epoch ${record.epoch}: ${why}.`,
    confirm(shard),
    { kind: 'call', node: master, method: 'drain', request },
    startEpoch(shard, { successor: successor.name, deposed: master.name }),
  );
}
