// Picks the node for each call from what the client has heard of the store. That may be out of date, which costs a
// hop and never a wrong answer.
import type { Consistency } from '../../model/consistency.js';
import type { GetTopologyResponse, ShardTopology } from '../../proto/gen/kvstore/v1/topology.js';
import type { Clock } from '../../runtime/clock.js';
import type { Access } from '../access.js';
import type { CallOptions, Connection } from '../../rpc/connection.js';
import type { Login } from './login.js';
import { NodePool } from './node-pool.js';

const MIN_REFRESH_INTERVAL_MS = 40;
const STALLED_REFRESH_INTERVAL_MS = 100;
const MAX_AGE_MS = 10_000;
const REFRESH_TIMEOUT_MS = 2000;

/** Where a request is best served. */
export interface Route {
  /** The partition of its shard key, given how many there are. Any node will do when it is not known. */
  readonly partition?: ((partitions: number) => number | undefined) | undefined;
  /** In place of `partition`. */
  readonly shard?: number;
  /** Absent on a write. */
  readonly consistency?: Consistency | undefined;
  /** Shared by requests that do best on one node, as the pages of a sorted query do. It names the latest. */
  readonly affinity?: { address?: string };
}

interface ShardNodes {
  readonly epoch: number;
  readonly master: string | undefined;
  readonly replicas: readonly string[];
  readonly all: readonly string[];
}

export class Router {
  readonly #clock: Clock;
  readonly #login: Login | undefined;
  readonly #pool: NodePool;
  readonly #learns: boolean;
  #storeUid = '';
  #layoutVersion = 0;
  #partitionShards: readonly number[] = [];
  #shards = new Map<number, ShardNodes>();
  #askedMs = Number.NEGATIVE_INFINITY;

  constructor(clock: Clock, { endpoints, onlyEndpoints = false, dial }: Access, login: Login | undefined) {
    this.#login = login;
    this.#learns = !onlyEndpoints;
    this.#clock = clock;
    this.#pool = new NodePool({
      clock,
      endpoints,
      dial,
      onReady: () => this.refresh(),
      // A master that is cut off from its shard may still answer pings, so the other nodes are asked about it.
      onStall: (address) => this.refresh(address, STALLED_REFRESH_INTERVAL_MS),
    });
  }

  /** The node that can serve the request itself, if the client is connected to one. */
  direct(route: Route, attempt: number, avoid: string | undefined): Connection | undefined {
    if (this.#clock.monotonicMs() - this.#askedMs > MAX_AGE_MS) this.refresh();
    const shard = this.#shardOf(route);
    if (!shard) return undefined;
    const kind = route.consistency?.kind ?? 'absolute';
    if (kind === 'none-required') return this.#pool.among(shard.all, avoid);
    if (kind === 'none-required-no-master') return this.#pool.among(shard.replicas, avoid);
    // Replicas take the reads they can, and the master has its turn once each of them has had one.
    const mastersTurn = kind === 'absolute' || attempt % shard.all.length === 0;
    const replica = mastersTurn ? undefined : this.#pool.among(shard.replicas, avoid);
    return replica ?? (shard.master === undefined || shard.master === avoid ? undefined : this.#pool.to(shard.master));
  }

  any({ affinity }: Route, avoid: string | undefined): Connection | undefined {
    const preferred = affinity?.address === undefined || avoid ? undefined : this.#pool.to(affinity.address);
    return preferred ?? this.#pool.any(avoid);
  }

  whenAny(options: CallOptions): Promise<Connection | undefined> {
    return this.#pool.whenAny(options);
  }

  /** Asks a node for the topology, in the background. */
  refresh(avoid?: string, intervalMs = MIN_REFRESH_INTERVAL_MS): void {
    const nowMs = this.#clock.monotonicMs();
    if (!this.#learns || nowMs - this.#askedMs < intervalMs) return;
    const connection = this.#pool.any(avoid);
    const token = this.#login?.current();
    if (!connection || (this.#login && !token)) return;
    this.#askedMs = nowMs;
    connection.call({ $case: 'getTopology', value: {} }, { deadlineMs: nowMs + REFRESH_TIMEOUT_MS, token }).then(
      ({ result }) => result?.$case === 'getTopology' && this.#learn(result.value),
      // The next reason to refresh asks another node.
      () => {},
    );
  }

  close(): void {
    this.#pool.close();
  }

  #shardOf({ shard, partition, consistency }: Route): ShardNodes | undefined {
    if (shard !== undefined) return this.#shards.get(shard);
    // An absolute read of everything is also best served by the master, if there is only one.
    const sole = this.#shards.size === 1 && this.#partitionShards.length > 0;
    if (sole && (partition || consistency?.kind === 'absolute')) return this.#shards.get(0);
    if (!partition) return undefined;
    if (this.#partitionShards.length === 0) {
      this.refresh();
      return undefined;
    }
    return this.#shards.get(this.#partitionShards[partition(this.#partitionShards.length) ?? -1] ?? -1);
  }

  #learn({ storeUid, shards, layoutVersion, partitionShards }: GetTopologyResponse): void {
    // A node that has just started has not been told anything yet.
    if (shards.length === 0) return;
    if (storeUid !== this.#storeUid) {
      this.#storeUid = storeUid;
      this.#shards.clear();
      this.#layoutVersion = 0;
    }
    if (layoutVersion >= this.#layoutVersion) {
      this.#layoutVersion = layoutVersion;
      this.#partitionShards = partitionShards;
    }
    this.#shards = new Map(shards.map((shard) => [shard.id, this.#newerOf(shard)]));
    const addresses = [...this.#shards.values()].flatMap(({ all }) => all);
    this.#pool.setNodes(storeUid, addresses);
  }

  #newerOf({ id, epoch, master: masterName, nodes }: ShardTopology): ShardNodes {
    const known = this.#shards.get(id);
    const master = nodes.find(({ name }) => name === masterName)?.address || undefined;
    if (known && (known.epoch > epoch || (known.epoch === epoch && known.master && !master))) return known;
    if (known?.master !== master) this.#pool.noteMasterChange(known?.master, master);
    const all = nodes.map(({ address }) => address).filter((address) => address !== '');
    return { epoch, master, all, replicas: all.filter((address) => address !== master) };
  }
}
