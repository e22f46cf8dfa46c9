// A store of real nodes, each in a control group of its own that the kernel holds to 512 MiB.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { hierarchies } from '../kube/cluster/cgroups.js';
import { TestStore } from '../support/store.js';

export const MIB = 2 ** 20;
export const CAP_MIB = 512;
const PRELOAD = fileURLToPath(new URL('start-nodes-capped.cjs', import.meta.url));

export class CappedStore extends TestStore {
  readonly #groups: string;
  readonly #shape: { shards: number; replicas: number };
  readonly #nodes: string[];
  #atStart = { epoch: 0, pids: new Map<string, number>() };

  constructor(shards = 1, replicas = 3) {
    super(mkdtempSync(join(tmpdir(), 'kvstore-load-')));
    this.#shape = { shards, replicas };
    this.#nodes = Array.from({ length: shards * replicas }, (_, i) => `store-${i % shards}-${Math.floor(i / shards)}`);
    const memory = hierarchies().find(({ controllers }) => controllers === 'memory');
    if (!memory) throw new Error('This suite needs root, and the memory controller of version 1 control groups.');
    this.#groups = join(memory.mountPoint, memory.group, basename(this.directory));
  }

  async open(): Promise<void> {
    for (const name of this.#nodes) {
      mkdirSync(join(this.#groups, name), { recursive: true });
      for (const file of ['memory.limit_in_bytes', 'memory.memsw.limit_in_bytes']) {
        // The second is there if swap is counted.
        const path = join(this.#groups, name, file);
        if (file === 'memory.limit_in_bytes' || existsSync(path)) writeFileSync(path, String(CAP_MIB * MIB));
      }
    }
    Object.assign(process.env, {
      KVSTORE_LOAD_GROUPS: this.#groups,
      KVSTORE_LOAD_NODE: process.execPath,
      NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --require "${PRELOAD}"`,
    });
    // The cache has the share of its container that it has in a pod.
    const spec = await this.specArgs({ engine: { cachePercent: 25 } });
    await this.start({ ...this.#shape, args: [...spec, '--memory-mib', String(this.#nodes.length * CAP_MIB)] });
    const shards = await Promise.all(Array.from({ length: this.#shape.shards }, (_, shard) => this.settled(shard)));
    const nodes = shards.flatMap(({ master, replicas }) => [master, ...replicas]);
    this.#atStart = { epoch: shards[0].epoch, pids: new Map(nodes.map(({ name, pid }) => [name, pid])) };
    const uncapped = this.#strays();
    if (uncapped.length > 0) throw new Error(`${uncapped.join(', ')} did not start under the limit.`);
  }

  /** The most that each node has had in memory. */
  peaksMib(): number[] {
    return [...this.#atStart.pids.values()].map((pid) => {
      const status = existsSync(`/proc/${pid}`) ? readFileSync(`/proc/${pid}/status`, 'utf8') : '';
      return Math.round(Number(/VmHWM:\s+(\d+)/.exec(status)?.[1]) / 1024);
    });
  }

  /** What has befallen the store since it started. */
  async harm(): Promise<string[]> {
    const died = this.#strays().map((name) => `${name} died.`);
    const elections = (await this.settled()).epoch - this.#atStart.epoch;
    return elections > 0 ? [...died, `There were ${elections} elections.`] : died;
  }

  async close(keepFiles: boolean): Promise<void> {
    await (keepFiles ? this.stop() : this.remove());
    for (const name of [...this.#nodes, ''])
      if (existsSync(join(this.#groups, name))) rmdirSync(join(this.#groups, name));
  }

  #strays(): string[] {
    const pidsIn = (name) =>
      readFileSync(join(this.#groups, name, 'cgroup.procs'), 'utf8')
        .split('\n')
        .map(Number);
    return this.#nodes.filter((name) => !pidsIn(name).includes(this.#atStart.pids.get(name) as number));
  }
}
