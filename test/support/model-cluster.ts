// What Kubernetes does for one store, in memory: versioned records, and workloads that keep members running. The
// simulator and the chaos suite each supply the way to run a member.
import type { ShardRecord } from '../../operator/api/kvshard.js';
import { type KVStoreSpecInput, parseStoreSpec } from '../../operator/api/kvstore.js';
import type { KVStoreStatus } from '../../operator/api/kvstore-status.js';
import { memberName, ordinalOf } from '../../operator/api/names.js';
import { ConflictError } from '../../operator/control/platform.js';
import type { Member, PlatformView, StoredShard, StoredStore, Workload } from '../../operator/plan/view.js';
import { Listeners } from '../../runtime/listeners.js';

export type Pod = { shard: number; name: string; instance: string; volume: string; image: string | undefined };

export interface PodRunner {
  /** Keeps the member's process running, and reports what it learns of it, until told to stop. */
  start(pod: Pod, report: (facts: Partial<Member>) => void): { stop: () => Promise<void> };
  deleteVolume(volume: string): void;
}

type Running = Pod & { facts: Partial<Member>; stop: () => Promise<void>; terminating: boolean };

export class ModelCluster {
  readonly listeners = new Listeners();
  readonly shards = new Map<number, StoredShard>();
  store: StoredStore;
  readonly #workloads = new Map<number, Workload>();
  readonly #pods = new Map<string, Running>();
  readonly #volumes = new Map<string, { shard: number; id: string; doomed: boolean }>();
  #input: KVStoreSpecInput;
  #serial = 0;

  constructor(
    spec: KVStoreSpecInput,
    private readonly runner: PodRunner,
  ) {
    this.#input = spec;
    this.store = { name: 'db', uid: 'store-uid', generation: 1, spec: parseStoreSpec(spec) };
  }

  view(): PlatformView {
    const members = [...this.#volumes].map(([name, { shard, id }]): Member => {
      const pod = this.#pods.get(name);
      const outdated = pod && pod.image !== this.store.spec.image ? 'its image changed' : undefined;
      return {
        shard,
        name,
        volume: id,
        instance: pod?.instance,
        terminating: pod?.terminating,
        outdated,
        ...pod?.facts,
      };
    });
    const { store } = this;
    return { store, shards: [...this.shards.values()], workloads: [...this.#workloads.values()], members, notes: [] };
  }

  /** True once the operator reports the latest spec as fully and soundly in place. */
  get settled() {
    const { status, generation } = this.store;
    const wanted = { Ready: 'True', Progressing: 'False', Degraded: 'False' };
    return status?.observedGeneration === generation && status.conditions.every((c) => wanted[c.type] === c.status);
  }

  edit(changes: KVStoreSpecInput) {
    this.#input = { ...this.#input, ...changes };
    this.store = { ...this.store, generation: this.store.generation + 1, spec: parseStoreSpec(this.#input) };
    this.#changed();
  }

  createShard(record: ShardRecord) {
    if (this.shards.has(record.id)) throw new ConflictError('The shard exists.');
    this.shards.set(record.id, { uid: this.#id('shard'), generation: 1, version: this.#id('v'), record });
    this.#changed();
  }

  updateShard(seen: StoredShard, record: ShardRecord) {
    this.#expectLatest(seen);
    if (record.epoch < seen.record.epoch) throw new Error('spec.epoch never goes back');
    if (JSON.stringify(record) === JSON.stringify(seen.record)) return seen;
    const stored = { ...seen, generation: seen.generation + 1, version: this.#id('v'), record };
    this.shards.set(record.id, stored);
    this.#changed();
    return stored;
  }

  deleteShard(seen: StoredShard) {
    this.#expectLatest(seen);
    this.shards.delete(seen.record.id);
    this.#workloads.delete(seen.record.id);
    this.#changed();
  }

  /** As when someone deletes the KVShard, which leaves its members running. */
  loseShard(id: number) {
    this.shards.delete(id);
    this.#changed();
  }

  runMembers({ record, uid }: StoredShard, count: number, seen: Workload | undefined) {
    if (this.#workloads.get(record.id)?.version !== seen?.version) throw new ConflictError('The workload has changed.');
    // A workload whose owner is gone is collected at once.
    if (this.shards.get(record.id)?.uid !== uid) return;
    this.#workloads.set(record.id, { shard: record.id, count, version: this.#id('v') });
    this.#changed();
  }

  restartMember(member: string, instance: string | undefined) {
    const pod = this.#pods.get(member);
    if (pod && pod.instance === instance) this.#terminate(pod);
    this.#changed();
  }

  discardVolume(member: string, id: string) {
    const volume = this.#volumes.get(member);
    if (volume?.id !== id) return;
    volume.doomed = true;
    this.restartMember(member, this.#pods.get(member)?.instance);
  }

  writeStatus(status: KVStoreStatus) {
    this.store = { ...this.store, status };
    this.listeners.notify();
  }

  #expectLatest(seen: StoredShard) {
    if (this.shards.get(seen.record.id)?.version !== seen.version) throw new ConflictError('The shard has changed.');
  }

  #changed() {
    for (const pod of this.#pods.values()) {
      if (ordinalOf(pod.name) >= (this.#workloads.get(pod.shard)?.count ?? 0)) this.#terminate(pod);
    }
    for (const [name, { id, doomed }] of this.#volumes) {
      if (!doomed || this.#pods.has(name)) continue;
      this.#volumes.delete(name);
      this.runner.deleteVolume(id);
    }
    for (const { shard, count } of this.#workloads.values()) {
      for (let ordinal = 0; ordinal < count; ordinal++)
        this.#ensurePod(shard, memberName(this.store.name, shard, ordinal));
    }
    this.listeners.notify();
  }

  #ensurePod(shard: number, name: string) {
    if (this.#pods.has(name)) return;
    const volume = this.#volumes.get(name) ?? { shard, id: this.#id('volume'), doomed: false };
    this.#volumes.set(name, volume);
    const pod = { shard, name, instance: this.#id('pod'), volume: volume.id, image: this.store.spec.image };
    const facts = {};
    const { stop } = this.runner.start(pod, (news) => {
      Object.assign(facts, news);
      if (this.#pods.get(name)?.facts === facts) this.listeners.notify();
    });
    this.#pods.set(name, { ...pod, facts, stop, terminating: false });
  }

  #terminate(pod: Running) {
    if (pod.terminating) return;
    pod.terminating = true;
    void pod.stop().then(() => {
      this.#pods.delete(pod.name);
      this.#changed();
    });
  }

  #id(kind: string) {
    return `${kind}-${++this.#serial}`;
  }
}
