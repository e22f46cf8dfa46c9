// Which node to ask: who is a shard's master, and which replica serves a read. Each answer is a peer address or HERE.
import type { Consistency } from '../../model/consistency.js';
import type { Cancel } from '../../runtime/clock.js';
import { below } from '../../runtime/random.js';
import type { ServiceContext } from '../service-context.js';

/** Stands for this node's address. */
export const HERE = 'here';

/** A write has no consistency. */
export const needsMaster = (consistency: Consistency | undefined): boolean =>
  !consistency || consistency.kind === 'absolute';

type Surroundings = Pick<ServiceContext, 'self' | 'shard' | 'topology' | 'random'>;

export class Routes {
  readonly #context: Surroundings;
  #turn = 0;

  constructor(context: Surroundings) {
    this.#context = context;
  }

  /** Fires when any answer may have changed. */
  onChange(listener: () => void): Cancel {
    const cancels = [this.#context.topology.onChange(listener), this.#context.shard.onRoleChange(listener)];
    return () => {
      for (const cancel of cancels) cancel();
    };
  }

  /** Of its own shard, a node knows more from replication than from the operator's last word. */
  masterOf(shard: number): string | undefined {
    const { self, shard: own } = this.#context;
    if (shard === self.shard && own.masterEpoch !== undefined) return HERE;
    if (shard === self.shard && own.masterAddress) return own.masterAddress;
    const master = this.#routeOf(shard)?.master;
    return master && !this.#isSelf(shard, master) ? this.addressOf(shard, master) : undefined;
  }

  /** The masters other than this node. */
  otherMasters(): string[] {
    const masters = this.#context.topology.current.shards.flatMap(({ shard }) => this.masterOf(shard) ?? []);
    return masters.filter((address) => address !== HERE);
  }

  /** Some master other than this node. A master is sure to have data. */
  anyMaster(): string | undefined {
    const masters = this.otherMasters();
    return masters[this.#turn++ % masters.length];
  }

  addressOf(shard: number, name: string): string | undefined {
    if (this.#isSelf(shard, name)) return HERE;
    return this.#routeOf(shard)?.peers.find((peer) => peer.name === name)?.peerAddress || undefined;
  }

  /** For a forwarded read, another node that has not been tried: a replica, and then the master if the policy allows. */
  readerOf(shard: number, { kind }: Consistency, tried: ReadonlySet<string>): string | undefined {
    const master = this.masterOf(shard);
    const untried = this.#nodesOf(shard).filter((address) => address !== HERE && !tried.has(address));
    const replicas = untried.filter((address) => address !== master);
    if (replicas.length > 0) return replicas[this.#turn++ % replicas.length];
    return kind === 'none-required-no-master' ? undefined : untried[0];
  }

  /** For a shard's part of a scan or a query: this node first if it is one of the shard's, then any at random. */
  scannerOf(shard: number, attempt: number): string | undefined {
    if (shard === this.#context.self.shard && attempt === 0) return HERE;
    const nodes = this.#nodesOf(shard);
    return nodes[below(this.#context.random, nodes.length)];
  }

  /** Every other node of the store that has an address. */
  others(): { shard: number; address: string }[] {
    return this.#context.topology.current.shards
      .flatMap(({ shard }) => this.#nodesOf(shard).map((address) => ({ shard, address })))
      .filter(({ address }) => address !== HERE);
  }

  #nodesOf(shard: number): string[] {
    const peers = this.#routeOf(shard)?.peers.filter(({ peerAddress }) => peerAddress !== '') ?? [];
    return peers.map(({ name, peerAddress }) => (this.#isSelf(shard, name) ? HERE : peerAddress));
  }

  #isSelf(shard: number, name: string): boolean {
    return shard === this.#context.self.shard && name === this.#context.self.name;
  }

  #routeOf(shard: number) {
    return this.#context.topology.current.shards.find((route) => route.shard === shard);
  }
}
