// The platform of `kvstore up`: a state file for the records, a directory for each volume, a process for each member.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { type Cancel, every, systemClock } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import { machineBytes, nodeEnvironment } from '../../runtime/node-process.js';
import type { ShardRecord } from '../api/kvshard.js';
import type { KVStoreStatus } from '../api/kvstore-status.js';
import { memberName } from '../api/names.js';
import { ConflictError, type Platform, type StoreEvent } from '../control/platform.js';
import type { Member, PlatformView, StoredShard, Workload } from '../plan/view.js';
import { LocalBackups } from './local-backups.js';
import { LogFile } from './log-file.js';
import { NodeProcess } from './node-process.js';
import type { LocalState } from './state-file.js';
import { Volumes } from './volumes.js';

const STORE_NAME = 'store';
export const MEMBER_NAME = /^store-(\d+)-\d$/;
/** The share of the machine's memory that the members' caches divide among them, unless the spec sets their size. */
const CACHE_PERCENT = 25;
/** The share of the machine's memory that the members divide among them. */
const MEMORY_SHARE = 0.75;
/** A member is told at least this, because with less it could not take a request at the limits. */
const MIN_MEMBER_BYTES = 512 * 2 ** 20;
const TRIM_INTERVAL_MS = 10_000;

export interface LocalPlatformOptions {
  readonly directory: string;
  readonly state: LocalState;
  /** Resolves once the state is durable. */
  readonly save: (state: LocalState) => Promise<void>;
  /** What runs `kvstore`. */
  readonly program: readonly [string, ...string[]];
  /** What the members divide among them, if not their share of the machine. */
  readonly memoryBytes?: number | undefined;
  /** More flags for each `kvstore node`. */
  readonly nodeFlags?: Readonly<Record<string, string>> | undefined;
  /** More of its environment. */
  readonly nodeEnvironment?: Readonly<Record<string, string>> | undefined;
  readonly onEvent: (event: StoreEvent) => void;
}

type ShardEntry = LocalState['shards'][number];

const withVersion = (entry: ShardEntry): StoredShard => ({ ...entry, version: `${entry.uid}/${entry.generation}` });

export class LocalPlatform implements Platform {
  readonly backups = new LocalBackups();
  readonly #options: LocalPlatformOptions;
  readonly #listeners = new Listeners();
  readonly #volumes: Volumes;
  readonly #workloads = new Map<number, Workload>();
  readonly #processes = new Map<string, NodeProcess>();
  readonly #logs = new Map<string, LogFile>();
  readonly #stopTrimming = every(systemClock, TRIM_INTERVAL_MS, () => this.#logs.forEach((log) => log.trim()));
  /** Records and processes change one step at a time, each in a queue of their own: a slow stop delays no election. */
  readonly #queues = { records: Promise.resolve(), processes: Promise.resolve() };
  #state: LocalState;
  #status: KVStoreStatus | undefined;
  #closed = false;

  constructor(options: LocalPlatformOptions) {
    this.#options = options;
    this.#state = options.state;
    this.#volumes = new Volumes(options.directory, (name) => MEMBER_NAME.test(name));
  }

  view(): PlatformView {
    const { uid, generation, spec, shards } = this.#state;
    const members = [...this.#volumes.ids].map(
      ([name, volume]): Member => ({
        shard: Number(MEMBER_NAME.exec(name)?.[1]),
        name,
        volume,
        ...this.#processes.get(name)?.facts,
      }),
    );
    const store = { name: STORE_NAME, uid, generation, spec, status: this.#status };
    const workloads = [...this.#workloads.values()];
    return { store, shards: shards.map(withVersion), workloads, members, backups: this.backups.all, notes: [] };
  }

  onChange(listener: () => void): Cancel {
    return this.#listeners.add(listener);
  }

  createShard(record: ShardRecord): Promise<void> {
    return this.#inTurn('records', async () => {
      const { shards } = this.#state;
      if (shards.some((shard) => shard.record.id === record.id)) throw new ConflictError(`Shard ${record.id} exists.`);
      await this.#store([...shards, { uid: randomUUID(), generation: 1, record }]);
    });
  }

  updateShard(seen: StoredShard, record: ShardRecord): Promise<StoredShard> {
    return this.#inTurn('records', async () => {
      const others = this.#allBut(seen);
      if (isDeepStrictEqual(record, seen.record)) return seen;
      const entry = { uid: seen.uid, generation: seen.generation + 1, record };
      await this.#store([...others, entry]);
      return withVersion(entry);
    });
  }

  deleteShard(seen: StoredShard): Promise<void> {
    return this.#inTurn('records', async () => {
      await this.#store(this.#allBut(seen));
      this.#workloads.delete(seen.record.id);
    });
  }

  runMembers({ record: { id } }: StoredShard, count: number, seen: Workload | undefined): Promise<void> {
    return this.#inTurn('processes', async () => {
      if (this.#workloads.get(id) !== seen) throw new ConflictError(`The members of shard ${id} have changed.`);
      const names = Array.from({ length: Math.max(count, seen?.count ?? 0) }, (_, ordinal) =>
        memberName(STORE_NAME, id, ordinal),
      );
      for (const name of names.slice(0, count)) this.#start(id, name);
      await Promise.all(names.slice(count).map((name) => this.#stop(name)));
      this.#workloads.set(id, { shard: id, count, version: randomUUID() });
    });
  }

  async restartMember(member: string, instance: string): Promise<void> {
    const running = this.#processes.get(member);
    if (running?.facts.instance === instance) running.restart();
  }

  discardVolume(member: string, volume: string): Promise<void> {
    return this.#inTurn('processes', async () => {
      if (this.#volumes.ids.get(member) !== volume) return this.#volumes.sweep();
      const wasRunning = this.#processes.has(member);
      await this.#stop(member);
      try {
        await this.#volumes.discard(member);
      } finally {
        if (wasRunning) this.#start(Number(MEMBER_NAME.exec(member)?.[1]), member);
      }
    });
  }

  async writeStatus(status: KVStoreStatus): Promise<void> {
    this.#status = status;
    this.#listeners.notify();
  }

  recordEvent(event: StoreEvent): void {
    this.#options.onEvent(event);
  }

  /** The log of a member, or of the operator. */
  logOf(name: string): LogFile {
    const log = this.#logs.get(name) ?? new LogFile(join(this.#options.directory, 'logs', `${name}.log`));
    this.#logs.set(name, log);
    return log;
  }

  /** Gives a warning if some member has one. */
  async close(): Promise<string | undefined> {
    const processes = [...this.#processes.values()];
    this.#closed = true;
    this.#stopTrimming();
    await Promise.all([...Object.values(this.#queues), ...[...this.#processes.keys()].map((name) => this.#stop(name))]);
    for (const log of this.#logs.values()) log.close();
    return processes.find(({ warning }) => warning)?.warning;
  }

  #inTurn<T>(queue: 'records' | 'processes', change: () => Promise<T>): Promise<T> {
    const result = this.#queues[queue].then(() => {
      if (this.#closed) throw new Error('The store is stopping.');
      return change();
    });
    const notify = () => this.#listeners.notify();
    this.#queues[queue] = result.then(notify, notify);
    return result;
  }

  /** The comparison of a compare-and-swap. */
  #allBut(seen: StoredShard): ShardEntry[] {
    const others = this.#state.shards.filter((entry) => withVersion(entry).version !== seen.version);
    if (others.length === this.#state.shards.length) throw new ConflictError(`Shard ${seen.record.id} has changed.`);
    return others;
  }

  async #store(shards: ShardEntry[]): Promise<void> {
    const state = { ...this.#state, shards: shards.sort((a, b) => a.record.id - b.record.id) };
    await this.#options.save(state);
    this.#state = state;
  }

  #start(shard: number, name: string): void {
    if (this.#closed || this.#processes.has(name)) return;
    const { uid, spec } = this.#state;
    const members = spec.shards * spec.replicationFactor;
    const allBytes = this.#options.memoryBytes ?? MEMORY_SHARE * machineBytes();
    const memoryBytes = Math.max(allBytes / members, MIN_MEMBER_BYTES);
    const own = nodeEnvironment(memoryBytes);
    // Of two equal options the last holds, so the user's do.
    const nodeOptions = `${own.NODE_OPTIONS} ${process.env.NODE_OPTIONS ?? ''}`;
    const flags = {
      data: this.#volumes.provide(name),
      'store-uid': uid,
      shard,
      name,
      port: 0,
      'http-port': 0,
      'peer-port': 0,
      'memory-mib': Math.floor(memoryBytes / 2 ** 20),
      ...this.#options.nodeFlags,
      setting: `cachePercent=${Math.ceil(CACHE_PERCENT / members)}`,
      ...(spec.storage.adoptFrom && { 'adopt-from': spec.storage.adoptFrom }),
    };
    const args = Object.entries(flags).map(([flag, value]) => `--${flag}=${value}`);
    const command = [...this.#options.program, 'node', ...args, '--exit-with-stdin'] as const;
    this.#processes.set(
      name,
      new NodeProcess({
        command,
        environment: { ...own, NODE_OPTIONS: nodeOptions, ...this.#options.nodeEnvironment },
        log: this.logOf(name),
        changed: () => this.#listeners.notify(),
      }),
    );
  }

  async #stop(name: string): Promise<void> {
    await this.#processes.get(name)?.stop();
    this.#processes.delete(name);
  }
}
