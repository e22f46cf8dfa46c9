// A shard without a majority: it stops and says so, and goes on from its best survivor only if the user accepts the loss.
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import { startEpoch } from './election.js';
import {
  allVoters,
  comparePoints,
  isLeaving,
  isSameVoter,
  isSound,
  isStalled,
  isToBeReplaced,
  isUsable,
  latestEpoch,
  newestConfig,
  voterOf,
} from './health.js';
import { isOutdatedBy, type Node, type Shard } from './observed.js';
import { namesOf, type Outcome, progress, trouble, warningStep } from './step.js';

/** How long a member must have been silent or stalled before data is given up without it. */
const STRAGGLER_WAIT_MS = 15_000;

/** A later spec may have withdrawn the request. */
export const isLossAccepted = ({ id, record, store }: Shard): boolean =>
  !isOutdatedBy(store, record) &&
  store.spec.requests.acceptDataLoss?.some(({ shard, epoch }) => shard === id && epoch === record.epoch) === true;

export function withoutMajority(shard: Shard, why: string): Outcome {
  const { id, record, nodes } = shard;
  const isOpening = (node: Node) =>
    node.awaited || (node.status?.state === NodeState.OPENING && !isToBeReplaced(shard, node));
  if (nodes.some(isOpening)) return progress('Starting', `Shard ${id} waits for its members to open their data.`);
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
  const { id, record, nodes } = shard;
  const [best] = nodes
    .filter((node) => isUsable(node) && node.status?.diskId && !isLeaving(shard, node))
    .sort((a, b) => comparePoints(b.status?.last, a.status?.last) || Number(isSound(b)) - Number(isSound(a)));
  if (!best) return undefined;
  // What these hold is overwritten as soon as they meet the new master.
  const passedOver = nodes.filter((node) => mayHoldMore(node, best) && !isToBeReplaced(shard, node));
  const stragglers = passedOver.filter((node) => mayBeBackSoon(shard, node));
  if (stragglers.length > 0) {
    return progress('Starting', `Shard ${id} waits for ${namesOf(stragglers)} before it gives up any data.`);
  }
  // A voter lacks the last writes at worst. Any other disk may lack everything, and no length of silence excuses that.
  const config = newestConfig(nodes);
  const voters = allVoters(record.voters.length > 0 ? record : (config ?? record));
  if (passedOver.length > 0 && !voters.some((voter) => isSameVoter(voter, voterOf(best)))) {
    // A member whose volume is gone is given a new one, so a volume that cannot be seen is no proof that there is none.
    const unseen = passedOver.filter(({ volume }) => volume === undefined);
    return trouble(
      'NoMajority',
      `No voter of shard ${id} can be used, and ${namesOf(passedOver)} may still hold the data. To go on with only what ` +
        `${best.name} has, which may be nothing, name ${passedOver.length > 1 ? 'them' : 'it'} in spec.requests.replace too.` +
        (unseen.length > 0 ? ` First give the volume claim of ${namesOf(unseen)} the labels of its pod.` : ''),
    );
  }
  const revision = Math.max(record.revision, config?.revision ?? 0) + 1;
  const message = `Shard ${id} goes on from ${best.name} alone after epoch ${record.epoch}, as requested. Writes that it lacks are lost.`;
  const changes = { voters: [voterOf(best)], nextVoters: [], revision, lossEpoch: latestEpoch(shard) + 1 };
  return warningStep(`election/${id}`, 'DataLossAccepted', message, startEpoch(shard, changes));
}

const mayHoldMore = ({ status }: Node, best: Node): boolean =>
  status?.state !== NodeState.FOREIGN && (!status?.last || comparePoints(status.last, best.status?.last) > 0);

function mayBeBackSoon(shard: Shard, node: Node): boolean {
  if (!node.status) return node.steadyMs < STRAGGLER_WAIT_MS;
  return isStalled(node) ? node.status.diskStallMs < STRAGGLER_WAIT_MS : isLeaving(shard, node);
}
