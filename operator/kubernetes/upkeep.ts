// Keeps a store's Services, StatefulSets, disruption budgets and volumes in step with its spec. It starts and stops no
// pod: that is the control loop's part.
import { isOutdatedBy } from '../plan/observed.js';
import type { ObjectApplier } from './applier.js';
import type { Context } from './context.js';
import { type KVShard, type KVStore, type StatefulSet, statefulSetKind } from './kinds.js';
import { digestOf } from './objects/drift.js';
import { shardOf } from './objects/labels.js';
import { budgetFor, CLAIM_DIGEST, claimTemplateFor, servicesFor, statefulSetFor } from './objects/store-objects.js';
import type { StoreState } from './store-state.js';
import { tendClaim } from './volumes.js';

/** Tries every part, and then throws the first failure. */
export async function keepUp(context: Context, applier: ObjectApplier, state: StoreState): Promise<void> {
  const { cache, zones } = context;
  const { store, shards, sets, pods, claims } = state;
  const tasks: (() => Promise<void>)[] = pods.map((pod) => () => zones.learn(pod));
  // A shard may show that a later spec exists than the one in our cache.
  const { uid = '', generation = 0 } = store.metadata;
  const stale = shards.some(({ spec }) => isOutdatedBy({ uid, generation }, spec));
  if (!store.spec.paused && !stale) {
    for (const shard of shards) {
      const set = sets.find((set) => shardOf(set) === shard.spec.id);
      if (set) tasks.push(() => tendStatefulSet(context, applier, store, shard, set));
      tasks.push(() => applier.apply(cache.budgets, budgetFor(store, shard)));
    }
    for (const service of servicesFor(store)) tasks.push(() => applier.apply(cache.services, service));
    for (const claim of claims) tasks.push(() => tendClaim(context, applier, store, claim));
  }
  const failures: unknown[] = [];
  for (const task of tasks) await task().catch((error) => failures.push(error));
  if (failures.length > 0) throw failures[0];
  for (const { kind } of [cache.budgets, cache.claims]) applier.forgive(kind);
}

async function tendStatefulSet(
  context: Context,
  applier: ObjectApplier,
  store: KVStore,
  shard: KVShard,
  set: StatefulSet,
) {
  const { api, cache, podDefaults } = context;
  if (set.metadata.deletionTimestamp) return;
  if (set.metadata.annotations?.[CLAIM_DIGEST] === digestOf(claimTemplateFor(store, shard.spec.id))) {
    const wanted = statefulSetFor(store, shard, podDefaults, set.spec.replicas ?? 0, set);
    // The count is passed on as it was read, so the write must be conditional on that very reading.
    if (cache.statefulSets.get(set.metadata) === set) await applier.apply(cache.statefulSets, wanted);
    return;
  }
  // A claim template cannot be edited. The pods run on, and the control loop makes a new StatefulSet that adopts them.
  const remove = () => api.delete(statefulSetKind, set, { keepDependents: true, ifUnchanged: true });
  await applier.write(statefulSetKind, set, 'ObjectRefused', remove);
}
