// Restarts, for a new image, new resources, a setting or a request. One member of the whole store is down at a time,
// so a version that does not work takes out one member, and there the rollout stops.
import { NodeState } from '../../proto/gen/kvstore/internal/v1/control.js';
import { handOver, successors } from './election.js';
import { allVoters, cannotReadDisk, isEmpty, isHealthy, isLeaving, isNamed } from './health.js';
import { type Node, PATIENCE_MS, type Shard } from './observed.js';
import { counted, type Outcome, progress, type Step, step, trouble, write } from './step.js';

interface Seat {
  readonly shard: Shard;
  readonly node: Node;
  readonly healthy: boolean;
  /** Why it is to be restarted, unless that has begun. */
  readonly due: string | undefined;
}

export function whyRestart({ store }: Shard, { name, instance, outdated, informed }: Node): string | undefined {
  if (instance === undefined) return undefined;
  if (outdated) return outdated;
  if (informed?.restartSettings.length) return `${informed.restartSettings.join(', ')} changed`;
  const asked = store.spec.requests.restart?.some(
    (request) => request.member === name && request.instance === instance,
  );
  return asked ? 'that was requested' : undefined;
}

export function planRollout(shards: readonly Shard[]): Outcome[] {
  const seats = shards.flatMap((shard) =>
    shard.nodes.map((node): Seat => {
      const due = isLeaving(shard, node) ? undefined : whyRestart(shard, node);
      return { shard, node, healthy: isHealthy(shard, node), due };
    }),
  );
  const due = seats.filter((seat) => seat.due);
  if (due.length === 0) return [];
  const left = `${counted(due.length, 'member')} left to restart`;
  const rolling = progress('RollingOut', `There ${due.length === 1 ? 'is' : 'are'} ${left}.`);

  // Restarting these costs nothing, and is how a failed rollout is reverted.
  const broken = due.filter(isBroken);
  if (broken.length > 0) return [...broken.map(restart), rolling];

  const refusal = seats.map((seat) => (seat.due ? undefined : whyIncompatible(seat))).find(Boolean);
  if (refusal)
    return [
      trouble('VersionRefused', `The rollout has stopped with ${left}: ${refusal}. Go back to the earlier image.`),
    ];

  const unhealthy = seats.filter(({ healthy }) => !healthy);
  const [blocker] = unhealthy.filter((seat) => !seat.due);
  const next = blocker ? undefined : pickNext(due, unhealthy);
  if (next) return [next, rolling];
  const node = (blocker ?? unhealthy[0])?.node;
  if (!node) return [rolling];
  const why =
    node.problem ?? (node.status?.problem || (!node.status && node.steadyMs > PATIENCE_MS && 'it does not answer'));
  return why
    ? [
        trouble(
          'RolloutStalled',
          `The rollout has stopped at ${node.name}, with ${left}: ${why}. Fix that, or revert the change.`,
        ),
      ]
    : [progress('RollingOut', `Waiting for ${node.name} to catch up, with ${left}.`)];
}

/** Known to be of no use. Silence alone is not enough for a voter, since it may be the operator that is cut off. */
function isBroken({ shard: { record }, node }: Seat): boolean {
  const { name, status, problem, awaited, steadyMs } = node;
  // As when a restore waits for a Secret or a volume that the pod lacks.
  if (record.epoch === 0 && isEmpty(node)) return true;
  if (status) return status.state === NodeState.FOREIGN || cannotReadDisk(status);
  if (awaited) return false;
  const isLearner = record.voters.length > 0 && !isNamed(allVoters(record), name);
  return problem !== undefined || isLearner || (record.voters.length === 0 && steadyMs > PATIENCE_MS);
}

/** Judged against its own disk and the members that work, which leaves out one that a failed rollout has broken. */
function whyIncompatible({ shard, node }: Seat): string | undefined {
  const { name, status } = node;
  if (!status) return undefined;
  for (const { name: otherName, status: other } of shard.nodes.filter(
    (peer) => peer === node || isHealthy(shard, peer),
  )) {
    if (!other) continue;
    if (other.dataFormat > status.maxDataFormat) {
      return `${name} now reads data up to format ${status.maxDataFormat}, and the shard's is in format ${other.dataFormat}`;
    }
    if (other.minProtocol > status.maxProtocol || other.maxProtocol < status.minProtocol) {
      return `${name} now speaks no protocol version that ${otherName} does`;
    }
  }
  return undefined;
}

/** A member that is not doing its share goes first, then the replicas shard by shard, each master last. */
function pickNext(due: readonly Seat[], unhealthy: readonly Seat[]): Step | undefined {
  const isAlone = ({ shard }: Seat) => shard.record.voters.length === 1;
  const isMaster = ({ shard, node }: Seat) => node === shard.master;
  const inFirstShard = due.filter(({ shard }) => shard === due[0]?.shard);
  const next =
    unhealthy.length > 0
      ? unhealthy.find((seat) => !unhealthy.some((other) => other !== seat && other.shard === seat.shard))
      : (inFirstShard.find((seat) => !isMaster(seat)) ?? inFirstShard[0]);
  if (!next || next.node.awaited || next.shard.record.nextVoters.length > 0) return undefined;
  if (!isMaster(next) || isAlone(next)) return restart(next);
  const [successor] = successors(next.shard);
  return successor && handOver(next.shard, successor, `${next.node.name} is to restart`);
}

function restart({ shard, node: { name, instance = '' }, due }: Seat): Step {
  const restarts = [...shard.record.restarts.filter(({ member }) => member !== name), { member: name, instance }];
  return step(`change/${shard.id}`, 'Restarting', `Restarting ${name}: ${due}.`, write(shard, { restarts }));
}
