// One store's objects at a moment, and the view of them that the control loop is given.
import { parseStoreSpec } from '../api/kvstore.js';
import type { Note, PlatformView, StoredShard, Workload } from '../plan/view.js';
import type { ObjectApplier } from './applier.js';
import { backupsOf } from './backups.js';
import { keyOf, type Resource } from './client/resource.js';
import type { Context } from './context.js';
import {
  type Claim,
  type KVShard,
  type KVStore,
  type Pod,
  type StatefulSet,
  statefulSetKind,
  storeKind,
} from './kinds.js';
import { membersOf } from './members.js';
import { mountsOf } from './objects/backup-volumes.js';
import { shardOf } from './objects/labels.js';
import { statefulSetFor } from './objects/store-objects.js';
import { growthNotes } from './volumes.js';

export interface StoreState {
  store: KVStore;
  /** Why the spec is not acted on. */
  invalid?: string;
  shards: KVShard[];
  sets: StatefulSet[];
  pods: Pod[];
  claims: Claim[];
}

export function readState({ cache }: Context, stored: KVStore): StoreState {
  const key = keyOf(stored.metadata);
  // What an earlier store of this name owned is about to be collected.
  const isOurs = ({ metadata }: Resource) =>
    !metadata.ownerReferences?.some(({ kind, uid }) => kind === storeKind.kind && uid !== stored.metadata.uid);
  const objects = {
    shards: cache.shards.group(key).filter(isOurs),
    sets: cache.statefulSets.group(key).filter(isOurs),
    pods: cache.pods.group(key),
    claims: cache.claims.group(key),
  };
  try {
    return { ...objects, store: { ...stored, spec: parseStoreSpec(stored.spec) } };
  } catch (error) {
    // The API server has filled in the defaults, which is all that failover needs.
    const store = { ...stored, spec: { ...stored.spec, paused: true } };
    return { ...objects, store, invalid: (error as Error).message };
  }
}

export const storedShard = ({ metadata, spec }: KVShard): StoredShard => ({
  uid: metadata.uid ?? '',
  generation: metadata.generation ?? 0,
  version: metadata.resourceVersion ?? '',
  record: spec,
});

export const workloadOf = (set: StatefulSet): Workload => ({
  shard: shardOf(set),
  count: set.spec.replicas ?? 0,
  version: `${set.metadata.uid}/${set.metadata.generation}`,
});

export function viewOf(
  context: Context,
  applier: ObjectApplier,
  state: StoreState,
  more: readonly Note[],
): PlatformView {
  const { store, shards, sets, pods, claims, invalid } = state;
  const { name, uid = '', generation = 0 } = store.metadata;
  const notes: Note[] = [...more, ...applier.refusals, ...growthNotes(store, claims)];
  if (invalid) {
    notes.unshift({
      kind: 'trouble',
      reason: 'InvalidSpec',
      message: `${invalid} The store is paused until this is mended.`,
    });
  }
  const currentSets = new Map<number, StatefulSet>();
  for (const shard of shards) {
    const set = sets.find((set) => shardOf(set) === shard.spec.id);
    if (!set) continue;
    const wanted = statefulSetFor(store, shard, context.podDefaults, set.spec.replicas ?? 0, set);
    // Until the StatefulSet's controller has seen the template, it would replace a pod with one just as old.
    const seen = set.status?.observedGeneration === set.metadata.generation && !set.metadata.deletionTimestamp;
    if (seen && applier.isCurrent(statefulSetKind, wanted, set)) currentSets.set(shard.spec.id, set);
    else if (!store.spec.paused) {
      notes.push({
        kind: 'progress',
        reason: 'UpdatingWorkload',
        message: `Updating StatefulSet ${set.metadata.name}.`,
      });
    }
  }
  const zoneOf = (pod: Pod) => context.zones.of(pod);
  return {
    store: { name, uid, generation, spec: store.spec, status: store.status },
    shards: shards.map(storedShard).sort((a, b) => a.record.id - b.record.id),
    workloads: sets.map(workloadOf).sort((a, b) => a.shard - b.shard),
    members: membersOf({ pods, claims, currentSets, zoneOf, nowMs: context.clock.nowMs() }),
    backups: backupsOf(context, store.metadata),
    mounts: mountsOf(store.spec, pods),
    notes,
  };
}
