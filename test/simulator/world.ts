// One simulated store: nodes, operator, API server and clients, with the checks that hold throughout and at the end.
import assert from 'node:assert/strict';
import { pino } from 'pino';
import type { KVStoreSpecInput } from '../../operator/api/kvstore.js';
import type { StoreEvent } from '../../operator/control/platform.js';
import type { PlatformView } from '../../operator/plan/view.js';
import { type Random, seededRandom } from '../../runtime/random.js';
import { silentLogger } from '../../runtime/testing/silent-logger.js';
import type { ManagedNode } from '../../storage-node/control/managed-node.js';
import { DEFAULT_LIMITS, type ReplicationLimits } from '../../storage-node/replication/limits.js';
import { REQUESTS } from '../../storage-node/tables/exactly-once.js';
import { ModelCluster } from '../support/model-cluster.js';
import type { ApiConditions } from '../support/model-platform.js';
import { Client, type Habits } from './clients.js';
import { COUNTERS, Ledger, SHADOW } from './counters.js';
import { ModelLayout } from './layout.js';
import { Network } from './network.js';
import { SimulatedNode } from './node.js';
import { SimulatedOperator } from './operator.js';
import { Scheduler, SimulatedProcess } from './scheduler.js';
import { Volume } from './volume.js';

const HEAL_WITHIN_MS = 90_000;

export interface WorldOptions {
  seed: number;
  spec?: KVStoreSpecInput;
  settings?: Record<string, string>;
  limits?: Partial<ReplicationLimits>;
  /** Prints what happens. So does KVSTORE_TRACE=1. */
  trace?: boolean;
}

export class World {
  readonly scheduler = new Scheduler();
  readonly ledger = new Ledger();
  readonly layout = new ModelLayout(this.scheduler);
  readonly random: Random;
  readonly network: Network;
  readonly cluster: ModelCluster;
  readonly limits: ReplicationLimits;
  readonly settings: Record<string, string>;
  /** The pods that exist now. */
  nodes: SimulatedNode[] = [];
  clients: Client[] = [];
  /** Some node's contents have been made to differ. */
  diverged = false;
  operator: SimulatedOperator | undefined;
  readonly events: StoreEvent[] = [];
  /** Every write that the operator has made, by method. */
  readonly writes: string[] = [];
  /** Called after each of them. */
  afterWrite = () => {};
  /** What the API server's view has been, oldest first. */
  readonly history: PlatformView[] = [];
  readonly apiTrouble = { lossRate: 0, watchLagMs: 0 };
  readonly api: ApiConditions;

  readonly #trace: boolean;
  readonly #volumes = new Map<string, Volume>();
  readonly #masters = new Map<string, string>();
  #traffic = new AbortController();
  #running: Promise<unknown>[] = [];

  constructor({ seed, spec = {}, settings = {}, limits, trace = !!process.env.KVSTORE_TRACE }: WorldOptions) {
    const random = seededRandom(seed);
    this.random = random;
    this.#trace = trace;
    this.settings = { cacheBytes: '1 MiB', logFileBytes: '64 KiB', ...settings };
    this.limits = { ...DEFAULT_LIMITS, ...limits };
    this.network = new Network(this.scheduler, random);
    // The log that streams keep by default is more than a run writes, so the cleaner would have nothing to do.
    this.cluster = new ModelCluster(
      { streams: { retention: '0s' }, ...spec },
      {
        start: (pod, report) => {
          const node = new SimulatedNode(this, pod, report);
          this.nodes.push(node);
          return {
            stop: () => node.stop().then(() => void (this.nodes = this.nodes.filter((other) => other !== node))),
          };
        },
        deleteVolume: (id) => this.#volumes.delete(id),
      },
    );
    this.cluster.listeners.add(() => this.history.push(this.cluster.view()));
    this.api = {
      clock: new SimulatedProcess(this.scheduler, 'api'),
      callDelayMs: () => 1 + random.fraction() * 4,
      watchDelayMs: () => 1 + random.fraction() * (5 + this.apiTrouble.watchLagMs),
      fate: () => {
        if (random.fraction() >= this.apiTrouble.lossRate) return 'fine';
        return this.apiTrouble.lossRate === 1 || random.fraction() < 0.5 ? 'request lost' : 'answer lost';
      },
      onEvent: (event) => this.events.push(event),
      onWrite: (method) => {
        this.writes.push(method);
        this.check(() => this.#checkShardsKept());
        this.afterWrite();
      },
    };
    this.startOperator();
  }

  /** The node that leads the shard's latest epoch. */
  master(shard = 0) {
    const { master } = this.cluster.shards.get(shard)?.record ?? {};
    return this.nodes.find(({ pod }) => pod.name === master);
  }

  volume(id: string) {
    const volume = this.#volumes.get(id) ?? new Volume(this.scheduler, this.random);
    this.#volumes.set(id, volume);
    return volume;
  }

  startOperator(cached?: PlatformView) {
    this.operator ??= new SimulatedOperator(this, cached);
  }

  killOperator() {
    this.operator?.kill();
    this.operator = undefined;
  }

  startClients(count: number, habits: Partial<Habits> = {}) {
    const all = { thinkMs: 100, weak: false, patienceMs: 20_000, readShare: 0.4, ...habits };
    for (let started = 0; started < count; started++) {
      const client = new Client(this, `client-${this.clients.length}`, all);
      this.clients.push(client);
      this.#running.push(client.run(this.#traffic.signal).catch((error) => this.scheduler.fail(error)));
    }
  }

  run(durationMs: number) {
    return this.scheduler.run(durationMs);
  }

  async until(what: string, holds: () => boolean, withinMs = HEAL_WITHIN_MS) {
    if (await this.scheduler.run(withinMs, holds)) return;
    const conditions = this.cluster.store.status?.conditions.map((c) => `${c.type}=${c.status}: ${c.message}`);
    assert.fail(`Not within ${withinMs} ms: ${what}.\n${conditions?.join('\n')}`);
  }

  /** Runs the world until the promise settles. */
  async wait<T>(what: string, promise: Promise<T>) {
    let done = false;
    const finish = () => (done = true);
    promise.then(finish, finish);
    await this.until(what, () => done);
    return promise;
  }

  /** Waits for the operator to say that all is well, and for the nodes to bear that out. */
  settle() {
    const works = ({ node }: SimulatedNode) =>
      node?.shard.master?.established || node?.shard.follower?.phase === 'streaming';
    return this.until('the store settles', () => this.cluster.settled && this.nodes.every(works));
  }

  /** With the faults over: the store heals, takes writes, has lost nothing, and its replicas are identical. */
  async verify() {
    await this.settle();
    this.#traffic.abort();
    await this.wait('the clients finish', Promise.all(this.#running));
    this.#traffic = new AbortController();
    const auditor = new Client(this, `auditor-${this.scheduler.events}`, {
      thinkMs: 0,
      weak: false,
      patienceMs: HEAL_WITHIN_MS / 2,
      readShare: 0,
    });
    for (const key of this.ledger.keys) await this.wait(`${key} is read`, auditor.read(key, { kind: 'absolute' }));
    await this.wait('a write succeeds', auditor.write('last'));
    assert.equal(auditor.failures, 0, 'The healed store did not answer.');
    await this.#compareUntilAgreed();
    for (let compared = false; !compared; ) compared = await this.#compareReplicas();
  }

  /** Fails the run, rather than the production code that happened to call the check. */
  check(holds: () => void) {
    try {
      holds();
    } catch (error) {
      this.scheduler.fail(error);
    }
  }

  noteMaster({ shard }: ManagedNode) {
    if (shard.masterEpoch === undefined) return;
    const term = `epoch ${shard.masterEpoch} of ${this.cluster.shards.get(shard.id)?.uid}`;
    assert(!this.#masters.has(term), `${shard.context.self.name} is the second master in ${term}.`);
    this.#masters.set(term, shard.incarnation);
  }

  note(text: string) {
    if (this.#trace) console.log(`${this.scheduler.nowMs.toFixed(1).padStart(9)} ${text}`);
  }

  loggerFor(name: string) {
    if (!this.#trace) return silentLogger;
    return pino({ base: null, timestamp: false }, { write: (line) => this.note(`${name} ${line.trim()}`) });
  }

  /** Asks for a comparison as a user would. Gives nothing if the master changed meanwhile. */
  async compare() {
    const shard = () => this.cluster.store.status?.shards[0];
    const { epoch, comparison } = shard();
    const after = comparison?.finished ?? 0;
    const { requests } = this.cluster.store.spec;
    this.cluster.edit({ requests: { ...requests, compare: [{ shard: 0, epoch, after }] } });
    await this.until('the comparison ends', () => shard().epoch !== epoch || shard().comparison?.finished > after);
    return shard().epoch === epoch ? shard().comparison : undefined;
  }

  async #compareUntilAgreed() {
    for (let attempt = 0; attempt < 5; attempt++) {
      await this.settle();
      if ((await this.compare())?.agreed) return;
      await this.run(100);
    }
    assert.fail(`The replicas never agreed: ${this.cluster.store.status?.shards[0].comparison?.summary}`);
  }

  /** False if a read came upon damage, which the store must then repair. */
  async #compareReplicas() {
    await this.settle();
    const replicas = () => this.nodes.filter(({ pod }) => pod.shard === 0);
    const applied = () =>
      new Set(replicas().flatMap(({ node }) => [node?.data.store?.appliedSeq, node?.data.store?.last.seq]));
    await this.until('every replica applies the whole log', () => applied().size === 1 && !applied().has(undefined));
    const dump = async ({ node }: SimulatedNode) => {
      const everything = { maxRecords: Number.POSITIVE_INFINITY, maxBytes: Number.POSITIVE_INFINITY };
      const records: string[] = [];
      for (const database of [COUNTERS, REQUESTS, SHADOW]) {
        for (let from: Buffer | undefined = Buffer.alloc(0); from; ) {
          const page = await (node as ManagedNode).shard.local.scan(database, { ...everything, from });
          records.push(
            ...page.records.map(({ key, value }) => `${key.toString()}=${value.toString('latin1').trimEnd()}`),
          );
          from = page.next;
        }
      }
      return records;
    };
    const compared = replicas();
    const dumps = await this.wait('the replicas are read', Promise.allSettled(compared.map(dump)));
    for (const [index, each] of dumps.entries()) {
      if (each.status === 'rejected' && !compared[index].volume.tamperedWith) throw each.reason;
    }
    if (dumps.some(({ status }) => status === 'rejected')) return false;
    for (const each of dumps) assert.deepEqual(each, dumps[0], 'The replicas differ.');
    return true;
  }

  #checkShardsKept() {
    for (const id of Object.keys(this.layout.status?.owned ?? {}).map(Number)) {
      const { record } = this.cluster.shards.get(id) ?? {};
      assert(!this.layout.needs(id) || !record?.retired, `Shard ${id} was retired while it held partitions.`);
    }
  }
}
