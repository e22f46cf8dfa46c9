// Changes of a shard's voters. A member is a learner until it has caught up, every change passes through a joint
// configuration, and a member goes only after the master has committed under a configuration without it.
import type { Voter } from '../../proto/gen/kvstore/internal/v1/control.js';
import { handOver, successors } from './election.js';
import {
  byNode,
  feedOf,
  isCommitted,
  isDiscarded,
  isHealthy,
  isMajority,
  isNamed,
  isSameVoter,
  isStalled,
  isToBeReplaced,
  isUsable,
  leadership,
  voterOf,
} from './health.js';
import { resize, withDiscards } from './lifecycle.js';
import type { Node, Shard } from './observed.js';
import { namesOf, type Outcome, progress, reconfigure, step, trouble, warningStep, write } from './step.js';

/** Leaves a joint configuration, forwards or back. */
export function planJoint(shard: Shard): Outcome | undefined {
  const { id, record, nodes } = shard;
  const { voters, nextVoters, master, revision } = record;
  if (nextVoters.length === 0) return undefined;
  const waiting = progress('ChangingVoters', `Shard ${id} is changing its voters to ${namesOf(nextVoters)}.`);
  if (!leadership(shard)) return waiting;

  const works = ({ name, diskId }: Voter) => {
    const feed = feedOf(shard, name);
    const stalled = nodes.some((node) => node.name === name && isStalled(node));
    return name === master || (feed?.streaming === true && feed.diskId === diskId && !stalled);
  };
  const failing = !isMajority(nextVoters, works) && isMajority(voters, works);
  if (isNamed(voters, master) && (failing || !isNamed(nextVoters, master))) {
    const why = failing ? 'too few of the new ones answer' : 'its master is not among the new ones';
    const message = `Shard ${id} goes back to its old voters after configuration ${revision}: ${why}.`;
    return warningStep(`change/${id}`, 'VotersReverted', message, reconfigure(shard, { nextVoters: [] }));
  }
  if (!isCommitted(shard)) return waiting;
  const message = `The voters of shard ${id} are now ${namesOf(nextVoters)}.`;
  return step(`change/${id}`, 'VotersChanged', message, reconfigure(shard, { voters: nextVoters, nextVoters: [] }));
}

/** Brings a shard that is not in a joint configuration towards its replication factor, and replaces members. */
export function planMembership(shard: Shard): Outcome | undefined {
  const { id, record, nodes, store } = shard;
  const wanted = store.spec.replicationFactor;
  if (record.members < wanted) return resize(shard, wanted);
  if (!leadership(shard)) return undefined;
  if (!isCommitted(shard))
    return progress('Configuring', `Shard ${id} has yet to commit configuration ${record.revision}.`);

  const replaced = toReplace(shard);
  const dropped = replaced.filter(({ name }) => !isNamed(record.voters, name));
  if (dropped.length > 0) {
    const message = `Replacing ${namesOf(dropped)}: the others hold all of shard ${id}, so the volume goes.`;
    return step(`change/${id}`, 'Replacing', message, write(shard, { discards: withDiscards(shard, dropped) }));
  }
  const staying = nodes.slice(0, wanted).filter((node) => !replaced.includes(node));
  if (staying.length === 0) {
    const message = `${namesOf(replaced)} cannot be replaced: no other member would hold the data. Raise spec.replicationFactor first.`;
    return trouble('CannotReplace', message);
  }
  const change = changeVoters(shard, staying);
  if (change) return change;
  const surplus = nodes.filter((node) => !staying.includes(node) && isNamed(record.voters, node.name));
  if (surplus.length > 0) {
    const behind = staying.filter((node) => !isHealthy(shard, node));
    return progress('RemovingMembers', `Shard ${id} keeps ${namesOf(surplus)} until ${namesOf(behind)} has caught up.`);
  }
  return record.members > wanted ? resize(shard, wanted) : undefined;
}

/** Every broken member that the user asked to replace, or else one that works. */
function toReplace(shard: Shard): Node[] {
  const asked = shard.nodes.filter((node) => isToBeReplaced(shard, node) && !isDiscarded(shard, node));
  // Not by `isHealthy`: a member that lags for a moment, as all do after an election, still holds the data.
  const broken = asked.filter(
    (node) => !isUsable(node) && node !== shard.master && !feedOf(shard, node.name)?.streaming,
  );
  return broken.length > 0 ? broken : asked.slice(0, 1);
}

function changeVoters(shard: Shard, staying: readonly Node[]): Outcome | undefined {
  const { id, record, nodes, master } = shard;
  const healthy = (node: Node) => isHealthy(shard, node);
  // Redundancy is given up last: a voter that works stays until everyone who is to carry on has caught up.
  const mayShrink = staying.every(healthy);
  const next = nodes.flatMap((node) => {
    const asNow = record.voters.filter(({ name }) => name === node.name);
    if (staying.includes(node)) return healthy(node) ? [voterOf(node)] : asNow;
    return node === master || (isUsable(node) && !mayShrink) ? asNow : [];
  });

  const isSame =
    next.length === record.voters.length && next.every((a) => record.voters.some((b) => isSameVoter(a, b)));
  if (isSame) {
    if (!master || staying.includes(master) || !mayShrink) return undefined;
    const successor = successors(shard).find((node) => staying.includes(node));
    return successor && handOver(shard, successor, `${master.name} is to stop voting`);
  }
  if (!isMajority(next, byNode(shard, healthy))) {
    return progress('ChangingVoters', `Shard ${id} waits for a majority of ${namesOf(next)} to catch up.`);
  }
  const message = `Changing the voters of shard ${id} to ${namesOf(next)}, in configuration ${record.revision + 1}.`;
  return step(`change/${id}`, 'ChangingVoters', message, reconfigure(shard, { nextVoters: next }));
}
