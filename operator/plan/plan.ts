// The whole plan for one store: from what is wanted and what is observed, the next step in each lane.
import { planBackups } from './backups.js';
import { planComparison } from './comparison.js';
import { planElection } from './election.js';
import { planFounding, planRescue } from './founding.js';
import { isHealthy } from './health.js';
import { planInform } from './inform.js';
import { planDecided, planHibernation, planMissingShards } from './lifecycle.js';
import { planMasterBalance, planSwitchover } from './master-placement.js';
import { planJoint, planMembership } from './membership.js';
import type { Observed, Shard } from './observed.js';
import { planLayout } from './rebalance.js';
import { planRestore } from './restore.js';
import { planRollout } from './rollout.js';
import type { Outcome } from './step.js';

/** Of several steps in one lane, the first is the one to take. */
export function plan(observed: Observed): Outcome[] {
  const { store, shards, staleSpec } = observed;
  const running = shards.filter(({ record }) => !record.retired && !record.hibernating);
  return [
    ...running.flatMap((shard) => [keepServing(observed, shard), planJoint(shard), planComparison(shard)]),
    ...(staleSpec ? [] : [...planMissingShards(observed), ...planBackups(observed)]),
    ...shards.flatMap(planDecided),
    ...(staleSpec || store.spec.paused ? [] : planChanges(observed, running)),
    ...planInform(observed),
  ].filter((outcome) => outcome !== undefined);
}

function keepServing(observed: Observed, shard: Shard): Outcome | undefined {
  return shard.record.voters.length === 0 ? planFounding(observed, shard) : (planRescue(shard) ?? planElection(shard));
}

function planChanges(observed: Observed, running: readonly Shard[]): (Outcome | undefined)[] {
  const { spec } = observed.store;
  const hibernation = observed.shards.map((shard) => planHibernation(observed, shard));
  if (spec.hibernate) return hibernation;
  const steady = running.filter(({ record }) => record.voters.length > 0 && record.nextVoters.length === 0);
  const changes = [
    ...hibernation,
    ...steady.flatMap((shard) => [planSwitchover(shard), planMembership(shard)]),
    ...planRestore(observed),
    ...planRollout(running),
    ...planLayout(observed),
  ];
  const isCalm =
    !changes.some(Boolean) &&
    steady.length === observed.shards.length &&
    steady.every((shard) => shard.nodes.every((node) => isHealthy(shard, node)));
  return isCalm && spec.placement.balanceMasters ? [planMasterBalance(steady)] : changes;
}
