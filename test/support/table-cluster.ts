// The table and SQL layers of several real one-voter shards in this process, which call each other over loopback.
import { setTimeout as sleep } from 'node:timers/promises';
import { Registry } from 'prom-client';
import { ABSOLUTE } from '../../model/consistency.js';
import { formatJson, parseJson } from '../../model/json.js';
import { LayoutServiceService } from '../../proto/gen/kvstore/internal/v1/layout.js';
import { systemClock } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import { systemRandom } from '../../runtime/random.js';
import { silentLogger } from '../../runtime/testing/silent-logger.js';
import { openTestShard } from '../../storage-node/replication/testing/test-shard.js';
import type { MemoryNetwork } from '../../storage-node/routing/testing/memory-network.js';
import { createSql } from '../../storage-node/sql/create-sql.js';
import { parseDdl } from '../../storage-node/sql/ddl/parse-ddl.js';
import { compileIndex } from '../../storage-node/sql/indexes/compile-index.js';
import type { Query, Sql } from '../../storage-node/sql/sql.js';
import { createTables } from '../../storage-node/tables/create-tables.js';
import type { Tables } from '../../storage-node/tables/tables.js';
import { budgetsOn } from './budgets.js';
import { loopbackPort, memoryPort } from './peer-ports.js';

export { compileIndex };

/** Only ends a request that hangs. */
export const deadline = () => systemClock.monotonicMs() + 60_000;
export const reading = () => ({ consistency: ABSOLUTE, deadlineMs: deadline() });

/** JSON text, or a plain object, as a value. */
export const value = (json) => parseJson(typeof json === 'string' ? json : JSON.stringify(json));
export const plain = (stored) => stored && JSON.parse(formatJson(stored.row));

export async function until(condition: () => unknown): Promise<void> {
  for (const endMs = deadline(); !(await condition()); await sleep(2)) {
    if (systemClock.monotonicMs() > endMs) throw new Error(`Gave up waiting for ${condition.toString()}`);
  }
}

type QueryOptions = Partial<Query> & { node?: number; requestId?: { clientId: string; number: number } };

export interface ClusterShape {
  readonly shards?: number;
  /** So many more shards run, but are not in the layout. */
  readonly spare?: number;
  readonly partitions?: number;
  /** The memory budget of each node. */
  readonly memoryBytes?: number;
  readonly shardOptions?: (id: number) => Parameters<typeof openTestShard>[0];
  /** Adds a layer to each node whenever it starts, and gives what closes it. */
  readonly attach?: (tables: Tables) => () => void;
  /** The nodes call each other through this, and open no socket. */
  readonly network?: MemoryNetwork;
  /** Runs once the shards are open. If it throws, they are closed again. */
  readonly beforeLayout?: () => void;
}

class TableNode {
  tables!: Tables;
  sql!: Sql;
  address = '';
  /** What the operator would say of an accepted loss. */
  lossEpoch = 0;
  /** Takes effect at the next start, as another Node.js would. */
  compileIndex = compileIndex;
  metrics!: Registry;
  #port: ReturnType<typeof loopbackPort> | undefined;
  #detach: (() => void) | undefined;

  constructor(
    public replica: Awaited<ReturnType<typeof openTestShard>>,
    readonly topology,
    readonly attach: ClusterShape['attach'],
    readonly memoryBytes?: number,
    readonly network?: MemoryNetwork,
  ) {}

  async start(): Promise<void> {
    const { self, shard, clock } = this.replica;
    this.metrics = new Registry();
    const runtime = { clock, random: systemRandom, logger: silentLogger, metrics: this.metrics };
    const port = (this.#port = this.network ? memoryPort(this.network, `shard-${self.shard}`) : loopbackPort(clock));
    const dependencies = { compileIndex: this.compileIndex, parseDdl, transport: port.transport };
    const context = {
      self,
      shard,
      volume: this.replica.data.volume,
      topology: this.topology,
      ...runtime,
      ...budgetsOn(clock, this.memoryBytes),
    };
    this.tables = createTables(context, dependencies);
    this.sql = createSql(context, this.tables);
    this.tables.register();
    this.sql.register();
    this.#detach = this.attach?.(this.tables);
    this.address = await port.open();
    this.topology.changed();
  }

  async stop(): Promise<void> {
    this.address = '';
    this.topology.changed();
    this.#port?.close();
    this.#detach?.();
    this.sql.close();
    await this.tables.close();
  }

  /** As when another node takes over: the writes under way fail, and all that was only in memory is gone. */
  async failOver(): Promise<void> {
    await this.stop();
    await this.replica.failOver();
    await this.start();
  }

  async loseAllData(): Promise<void> {
    await this.stop();
    await this.replica.close();
    this.replica = await openTestShard({ id: this.replica.self.shard });
    await this.start();
  }

  /** Straight from the engine, whoever owns them. */
  async records(database: string) {
    return (await this.replica.shard.local.scan(database, { maxRecords: 1e9, maxBytes: 1e12 })).records;
  }
}

export class TableCluster {
  readonly nodes: TableNode[] = [];
  #lastClient = 0;

  get tables(): Tables {
    return this.nodes[0].tables;
  }

  static async start({
    shards = 1,
    spare = 0,
    partitions = 16,
    shardOptions,
    memoryBytes,
    attach,
    network,
    beforeLayout,
  }: ClusterShape = {}): Promise<TableCluster> {
    const cluster = new TableCluster();
    const listeners = new Listeners();
    const topology = {
      get current() {
        return { shards: cluster.nodes.map(routeOf) };
      },
      onChange: (listener) => listeners.add(listener),
      changed: () => listeners.notify(),
    };
    for (let id = 0; id < shards + spare; id++) {
      cluster.nodes.push(
        new TableNode(await openTestShard({ id, ...shardOptions?.(id) }), topology, attach, memoryBytes, network),
      );
      await cluster.nodes[id].start();
    }
    try {
      beforeLayout?.();
    } catch (error) {
      await cluster.close();
      throw error;
    }
    await cluster.layout('initialize', { partitions, shards });
    await until(() => cluster.nodes.slice(0, shards).every(({ tables }) => tables.layoutStatus()));
    return cluster;
  }

  async close(): Promise<void> {
    for (const node of this.nodes) await node.stop();
    for (const node of this.nodes) await node.replica.close();
  }

  /** Calls the layout service as the operator does. */
  layout(method: keyof typeof LayoutServiceService, request: object) {
    return this.retrying(() => {
      const full = {
        target: this.nodes[0].replica.self,
        layoutVersion: this.tables.layoutStatus()?.version ?? 0,
        ...request,
      };
      return this.tables.peers.call(0, LayoutServiceService[method], full, { deadlineMs: deadline() });
    });
  }

  startMove(fromShard: number, toShard: number, partitions: number, bytesPerSecond = 0) {
    return this.layout('movePartitions', { fromShard, toShard, partitions, bytesPerSecond });
  }

  moveEnded(): Promise<void> {
    return until(() => this.tables.layoutStatus() && !this.tables.layoutStatus()?.move);
  }

  submit(statement: string, more = {}) {
    const requestId = this.newRequestId();
    return this.retrying(() => this.tables.schema.submit({ statement, requestId, ...more }, deadline()), 'TABLE_BUSY');
  }

  /** Throws the operation's error, and gives its output. */
  async ended(submitted) {
    let operation = await submitted;
    while (operation.state === 'WORKING') {
      operation = await this.retrying(() => this.tables.schema.status(operation.id, 5000, deadline()));
    }
    if (operation.error) throw operation.error;
    return operation.result;
  }

  ddl(statement: string, more = {}) {
    return this.ended(this.submit(statement, more));
  }

  newRequestId() {
    return { clientId: `test-${++this.#lastClient}`, number: 1 };
  }

  /** Retries as a client does. */
  async retrying<T>(attempt: () => T | Promise<T>, except = 'THROTTLED'): Promise<T> {
    for (const endMs = deadline(); ; await sleep(2)) {
      try {
        return await attempt();
      } catch (error) {
        if (!error.retryable || error.code === except || systemClock.monotonicMs() > endMs) throw error;
      }
    }
  }

  /** Prepares the request on the first shard, and again on the one that it names, as forwarding does. */
  route(prepare: (tables: Tables) => unknown) {
    return this.retrying(async () => {
      const first = await prepare(this.tables);
      return (first.shard === 0 ? first : await prepare(this.nodes[first.shard].tables)).run();
    });
  }

  write(name: string, write: object, requestId = this.newRequestId()) {
    return this.route(async (tables) =>
      tables.rows.write(
        { table: await tables.table(name, undefined, deadline()), ...write },
        { requestId, deadlineMs: deadline() },
      ),
    );
  }

  put(name: string, row, { requestId, ...settings } = {}) {
    return this.write(name, { kind: 'put', row: value(row), ...settings }, requestId);
  }

  delete(name: string, key, { requestId, ...settings } = {}) {
    return this.write(name, { kind: 'delete', key: value(key), ...settings }, requestId);
  }

  /** Each write has a `table`, and a `row` to put or a `key` to delete. */
  batch(writes: object[], requestId = this.newRequestId()) {
    return this.route((tables) => {
      const requests = writes.map(({ table, row, key, ...settings }) => ({
        table: tables.catalog.table(table),
        ...(row ? { kind: 'put', row: value(row) } : { kind: 'delete', key: value(key) }),
        ...settings,
      }));
      return tables.rows.batch(requests, { requestId, deadlineMs: deadline() });
    });
  }

  get(name: string, key) {
    return this.route(async (tables) =>
      tables.rows.get(await tables.table(name, undefined, deadline()), value(key), reading()),
    );
  }

  /** Every page. */
  async scan(name: string, scan = {}) {
    return await this.pages(async (continuation) => {
      const table = await this.tables.table(name, undefined, deadline());
      return this.tables.rows.scan({ table, ...scan, continuation }, reading());
    });
  }

  /** One page of a statement, with its rows as JSON texts. */
  async page(statement: string, { node = 0, requestId = this.newRequestId(), ...query }: QueryOptions = {}) {
    const page = await this.retrying(() =>
      this.nodes[node].sql.execute({ source: { statement }, ...query }, { ...reading(), requestId }),
    );
    return { ...page, items: page.rows.map(formatJson) };
  }

  /** Every row of a statement, as JSON text. */
  query(statement: string, options: QueryOptions = {}): Promise<string[]> {
    return this.pages((continuation) => this.page(statement, { ...options, continuation }));
  }

  async pages(read: (continuation: Buffer | undefined) => Promise<object>) {
    const all = [];
    let page;
    do {
      page = await this.retrying(() => read(page?.continuation));
      all.push(...page.items);
    } while (page.continuation);
    return all;
  }
}

function routeOf({ replica: { self, shard }, address, lossEpoch }: TableNode) {
  const peers = [{ name: self.name, peerAddress: address, clientAddress: '', pid: 0 }];
  return { shard: self.shard, epoch: shard.masterEpoch ?? 0, lossEpoch, master: address && self.name, peers };
}
