// The platform that one store's control loop runs on when the store is a KVStore resource.
import type { Cancel } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import type { ShardRecord } from '../api/kvshard.js';
import type { KVStoreStatus } from '../api/kvstore-status.js';
import { type BackupRecords, ConflictError, type Platform, type StoreEvent } from '../control/platform.js';
import type { Note, PlatformView, StoredShard, Workload } from '../plan/view.js';
import { ObjectApplier } from './applier.js';
import { backupRecordsOf } from './backups.js';
import { hasStatus } from './client/api.js';
import type { Context } from './context.js';
import { claimKind, type KVShard, type KVStore, podKind, shardKind, storeKind } from './kinds.js';
import { claimNameOf } from './members.js';
import { budgetFor, shardFor, statefulSetFor } from './objects/store-objects.js';
import { readState, type StoreState, storedShard, viewOf, workloadOf } from './store-state.js';
import { keepUp } from './upkeep.js';

export class KubernetesPlatform implements Platform {
  readonly uid: string | undefined;
  readonly backups: BackupRecords;
  readonly #context: Context;
  readonly #applier: ObjectApplier;
  readonly #listeners = new Listeners();
  readonly #moreNotes: () => readonly Note[];
  #stored: KVStore;
  #state: StoreState | undefined;
  #view: PlatformView | undefined;

  constructor(context: Context, store: KVStore, moreNotes: () => readonly Note[]) {
    this.#moreNotes = moreNotes;
    this.uid = store.metadata.uid;
    this.#context = context;
    this.#applier = new ObjectApplier(context);
    this.#stored = store;
    this.backups = backupRecordsOf(store.metadata, (write) => this.#swap(write));
  }

  /** To be called whenever any of the store's objects changes in the cache. */
  invalidate(): void {
    const latest = this.#context.cache.stores.get(this.#stored.metadata);
    if (latest && latest.metadata.uid === this.uid) this.#stored = latest;
    this.#state = this.#view = undefined;
    this.#listeners.notify();
  }

  keepUp(): Promise<void> {
    return keepUp(this.#context, this.#applier, this.#read()).finally(() => this.invalidate());
  }

  view(): PlatformView {
    this.#view ??= viewOf(this.#context, this.#applier, this.#read(), this.#moreNotes());
    return this.#view;
  }

  onChange(listener: () => void): Cancel {
    return this.#listeners.add(listener);
  }

  createShard(record: ShardRecord): Promise<void> {
    return this.#swap(async ({ api, cache }) => {
      const shard = shardFor(this.#stored, record);
      cache.shards.observe(
        await this.#applier.write(shardKind, shard, 'ObjectRefused', () => api.create(shardKind, shard)),
      );
    });
  }

  updateShard(seen: StoredShard, record: ShardRecord): Promise<StoredShard> {
    return this.#swap(async ({ api, cache }) => {
      const { metadata } = this.#shardAs(seen);
      const labels = { ...cache.shards.get(metadata)?.metadata.labels, ...metadata.labels };
      const shard = { metadata: { ...cache.shards.get(metadata)?.metadata, ...metadata, labels }, spec: record };
      return storedShard(cache.shards.observe(await api.replace(shardKind, shard)));
    });
  }

  deleteShard(seen: StoredShard): Promise<void> {
    return this.#swap(async ({ api, cache, podDefaults }) => {
      const shard = this.#shardAs(seen);
      const { store } = this.#read();
      // With the shard as their only owner, its objects go with it in one step.
      const set = cache.statefulSets.get(shard.metadata);
      if (set) {
        await this.#applier.apply(
          cache.statefulSets,
          statefulSetFor(store, shard, podDefaults, set.spec.replicas ?? 0, set),
        );
      }
      if (cache.budgets.get(shard.metadata)) await this.#applier.apply(cache.budgets, budgetFor(store, shard));
      if (!(await api.delete(shardKind, shard, { ifUnchanged: true })))
        throw new ConflictError('The KVShard has changed.');
    });
  }

  runMembers(stored: StoredShard, count: number, seen: Workload | undefined): Promise<void> {
    return this.#swap(async ({ cache, podDefaults }) => {
      const shard = this.#shardAs(stored);
      const live = cache.statefulSets.get(shard.metadata);
      if ((live && workloadOf(live).version) !== seen?.version || live?.metadata.deletionTimestamp) {
        throw new ConflictError('The StatefulSet has changed.');
      }
      await this.#applier.apply(
        cache.statefulSets,
        statefulSetFor(this.#read().store, shard, podDefaults, count, live),
      );
    });
  }

  async restartMember(member: string, instance: string): Promise<void> {
    await this.#swap(({ api }) => api.delete(podKind, this.#named(member, instance)));
  }

  discardVolume(member: string, volume: string): Promise<void> {
    return this.#swap(async ({ api, cache, clock }) => {
      // Read before the claim is known to exist still, so that it cannot be the pod of the next claim.
      const pod = cache.pods.get(this.#named(member).metadata);
      const claim = this.#named(claimNameOf(member), volume);
      const stopBy = pod?.metadata.deletionTimestamp;
      // A pod whose machine is gone never finishes stopping, and would hold its claim for ever.
      const overdue = stopBy !== undefined && Date.parse(stopBy) < clock.nowMs();
      const mustStop = pod && (!stopBy || overdue);
      if (!mustStop && cache.claims.get(claim.metadata)?.metadata.deletionTimestamp) return;
      if ((await api.delete(claimKind, claim)) && mustStop) await api.delete(podKind, pod, { atOnce: overdue });
    });
  }

  writeStatus(status: KVStoreStatus): Promise<void> {
    return this.#swap(async ({ api, cache }) => {
      cache.stores.observe(await api.replace(storeKind, { ...this.#stored, status }, 'status'));
    });
  }

  recordEvent(event: StoreEvent): void {
    this.#context.events.record(storeKind, this.#stored, event);
  }

  #read(): StoreState {
    this.#state ??= readState(this.#context, this.#stored);
    return this.#state;
  }

  #named(name: string, uid?: string) {
    return { metadata: { namespace: this.#stored.metadata.namespace, name, uid } };
  }

  #shardAs({ uid, version, record }: StoredShard): KVShard {
    const { metadata, spec } = shardFor(this.#stored, record);
    return { metadata: { ...metadata, uid, resourceVersion: version }, spec };
  }

  async #swap<T>(write: (context: Context) => Promise<T>): Promise<T> {
    this.#context.term.throwIfAborted();
    try {
      return await write(this.#context);
    } catch (error) {
      if (hasStatus(error, 404, 409)) throw new ConflictError((error as Error).message);
      // A refusal is news for the status.
      if (hasStatus(error, 400, 403, 422)) this.#view = undefined;
      throw error;
    }
  }
}
