// A whole store of one-voter shards in this process, with every layer and real sockets. A test plays the operator.
import { randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { Registry } from 'prom-client';
import { connect, type Store } from '../../client/index.js';
import { Session } from '../../client/session.js';
import { LayoutServiceClient } from '../../proto/gen/kvstore/internal/v1/layout.js';
import { systemClock } from '../../runtime/clock.js';
import { plainDial } from '../../rpc/dial.js';
import { Listeners } from '../../runtime/listeners.js';
import { systemRandom } from '../../runtime/random.js';
import { silentLogger } from '../../runtime/testing/silent-logger.js';
import { createServices } from '../../storage-node/api/services.js';
import { openTestShard } from '../../storage-node/replication/testing/test-shard.js';
import { budgetsOn } from './budgets.js';
import { PATIENT_MS } from './store.js';
import { until } from './table-cluster.js';

const listen = async (server) =>
  `127.0.0.1:${await promisify(server.bindAsync.bind(server))('127.0.0.1:0', ServerCredentials.createInsecure())}`;

export class ServedStore {
  /** By shard. */
  readonly nodes = new Map();
  readonly uid = randomUUID();
  client!: Store;
  /** For calls that the client does not make by itself. */
  session!: Session;
  readonly #settings: object;
  readonly #memoryBytes: number | undefined;
  readonly #secure: object | undefined;
  /** Two shards whose nodes do not know each other's address. */
  #apart: number[] = [];
  readonly #listeners = new Listeners();

  private constructor(settings, secure, memoryBytes) {
    this.#memoryBytes = memoryBytes;
    this.#secure = secure;
    this.#settings = settings;
  }

  /** `settings` are the engine's. With a password file it has logins, though its sockets have no TLS. */
  static async start({
    shards = 1,
    partitions = 16,
    settings = {},
    adminPasswordFile = '',
    memoryBytes = undefined as number | undefined,
  } = {}): Promise<ServedStore> {
    const store = new ServedStore(
      settings,
      adminPasswordFile ? { storeName: 'served', adminPasswordFile, dial: plainDial } : undefined,
      memoryBytes,
    );
    for (let id = 0; id < shards; id++) await store.#startNode(id);
    await store.#layout('initialize', { partitions, shards });
    await until(() => [...store.nodes.values()].every(({ services }) => services.layoutStatus()));
    store.client = connect({ endpoint: store.endpoint, timeoutMs: PATIENT_MS });
    store.session = new Session({ endpoint: store.endpoint, timeoutMs: PATIENT_MS });
    return store;
  }

  get endpoint(): string {
    return this.nodes.get(0).clientAddress;
  }

  async addShard(shard: number): Promise<void> {
    await this.#startNode(shard);
    await this.#layout('addShard', { shard });
  }

  /** Moves all its partitions to shard 0, and throws its data away. */
  async removeShard(shard: number): Promise<void> {
    await this.move(shard, 0, this.#status.owned[shard]);
    await this.#layout('removeShard', { shard });
    await this.#stopNode(shard);
  }

  /** Resolves when the move has ended. */
  async move(fromShard: number, toShard: number, partitions: number): Promise<void> {
    await this.#layout('movePartitions', { fromShard, toShard, partitions, bytesPerSecond: 0 });
    await until(() => !this.#status.move);
  }

  /** The shard has no master until the function that this gives is called. */
  async depose(shard: number): Promise<() => Promise<void>> {
    const { replica } = this.nodes.get(shard);
    await replica.shard.fence(replica.shard.masterEpoch + 1);
    return async () => {
      await replica.failOver();
      this.#listeners.notify();
    };
  }

  /** With no shards, it mends the cut. */
  cutApart(...shards: number[]): void {
    this.#apart = shards;
    this.#listeners.notify();
  }

  async failOver(shard: number): Promise<void> {
    await (await this.depose(shard))();
  }

  /** Straight from the engines, whoever owns them. */
  async records(database: string) {
    const scans = [...this.nodes.values()].map(({ replica }) =>
      replica.shard.local.scan(database, { maxRecords: 1e9, maxBytes: 1e12 }),
    );
    return (await Promise.all(scans)).flatMap(({ records }) => records);
  }

  /** The sum of a metric over all nodes and labels. */
  async metric(name: string): Promise<number> {
    const all = await Promise.all([...this.nodes.values()].map(({ metrics }) => metrics.getSingleMetric(name).get()));
    return all.flatMap(({ values }) => values).reduce((sum, { value }) => sum + value, 0);
  }

  async close(): Promise<void> {
    await this.client.close({ now: true });
    this.session.close();
    await Promise.all([...this.nodes.keys()].map((shard) => this.#stopNode(shard)));
  }

  get #status() {
    return this.nodes.get(0).services.layoutStatus();
  }

  async #layout(method: string, request: object): Promise<void> {
    const { self, peerAddress } = this.nodes.get(0);
    const client = plainDial(LayoutServiceClient, peerAddress);
    const full = { target: self, layoutVersion: this.#status?.version ?? 0, ...request };
    await promisify(client[method].bind(client))(full).finally(() => client.close());
  }

  async #startNode(id: number): Promise<void> {
    const replica = await openTestShard({ id, settings: this.#settings });
    const self = { ...replica.self, storeUid: this.uid };
    const { nodes } = this;
    const isInReach = ({ shard }) => shard === id || !(this.#apart.includes(id) && this.#apart.includes(shard));
    const topology = {
      get current() {
        return { shards: [...nodes.values()].map(routeOf).filter(isInReach) };
      },
      onChange: (listener) => this.#listeners.add(listener),
    };
    const metrics = new Registry();
    const budgets = budgetsOn(systemClock, this.#memoryBytes);
    const runtime = { clock: systemClock, random: systemRandom, logger: silentLogger, metrics, ...budgets };
    const services = createServices({
      self,
      shard: replica.shard,
      volume: replica.data.volume,
      topology,
      secure: this.#secure,
      ...runtime,
    });
    const servers = {
      clients: new Server(services.serverOptions.clients),
      peers: new Server(services.serverOptions.peers),
    };
    services.register(servers);
    const addresses = { clientAddress: await listen(servers.clients), peerAddress: await listen(servers.peers) };
    nodes.set(id, { self, replica, services, servers, metrics, ...budgets, ...addresses });
    this.#listeners.notify();
  }

  async #stopNode(id: number): Promise<void> {
    const { replica, services, servers } = this.nodes.get(id);
    this.nodes.delete(id);
    this.#listeners.notify();
    for (const server of Object.values(servers)) server.forceShutdown();
    await replica.close();
    await services.close();
  }
}

function routeOf({ self, replica, clientAddress, peerAddress }) {
  const peers = [{ name: self.name, peerAddress, clientAddress, pid: 0 }];
  return { shard: self.shard, epoch: replica.shard.masterEpoch ?? 0, master: self.name, peers };
}
