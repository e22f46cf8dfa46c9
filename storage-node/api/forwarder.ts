// Passes requests on to other nodes, over their peer ports.
import { type CallOptions, Connection } from '../../rpc/connection.js';
import { FRAME_BYTES } from '../../rpc/frames.js';
import { STORE_UID_HEADER } from '../../rpc/channel-options.js';
import type { Request } from '../../rpc/methods.js';
import type { Consistency } from '../../model/consistency.js';
import type { Reply } from '../../proto/gen/kvstore/v1/store.js';
import type { ServiceContext } from '../service-context.js';
import { Admission } from './admission.js';

/** Marks a stream from a node that has no data to route by, whose calls may therefore be forwarded once more. */
export const RELAY_HEADER = 'kvstore-relay';

/** For each shard, so that one without a master cannot take up the room that the others need. */
const CAPACITY = { requests: 2048, bytes: 64 * 1024 * 1024 };

export class Forwarder {
  readonly #context: ServiceContext;
  readonly #connections = new Map<string, Connection>();
  readonly #admissions = new Map<number, Admission>();
  #masters = new Set<string | undefined>();
  #turn = 0;

  constructor(context: ServiceContext) {
    this.#context = context;
  }

  admission(shard: number): Admission {
    let admission = this.#admissions.get(shard);
    if (!admission) this.#admissions.set(shard, (admission = new Admission(CAPACITY, `requests for shard ${shard}`)));
    return admission;
  }

  /** The peer address of the shard's master, unless that is this node or there is none. */
  masterOf(shard: number): string | undefined {
    const { self, shard: own } = this.#context;
    if (shard === self.shard && own.masterAddress) return own.masterAddress;
    const master = this.#context.topology.current.shards.find((route) => route.shard === shard)?.master;
    return this.#othersOf(shard).find(({ name }) => name === master)?.peerAddress;
  }

  /** Some master other than this node. A master is sure to have data. */
  anyMaster(): string | undefined {
    const masters = this.#context.topology.current.shards.flatMap(({ shard }) => this.masterOf(shard) ?? []);
    return masters[this.#turn++ % masters.length];
  }

  /** A node that has not been tried: a replica if there is one, and then the master, if the policy allows. */
  readerOf(shard: number, { kind }: Consistency, tried: ReadonlySet<string>): string | undefined {
    const master = this.masterOf(shard);
    const untried = this.#othersOf(shard)
      .map(({ peerAddress }) => peerAddress)
      .filter((address) => !tried.has(address));
    const replicas = untried.filter((address) => address !== master);
    if (replicas.length > 0) return replicas[this.#turn++ % replicas.length];
    return kind === 'none-required-no-master' ? undefined : untried[0];
  }

  send(
    address: string,
    request: Request,
    call: CallOptions,
    kind: 'direct' | 'relay',
    sizeBytes: number,
  ): Promise<Reply> {
    const connections = this.#connections;
    // A large request may wait for memory at the other end, and small ones must not wait behind it.
    const name = `${kind} ${sizeBytes > FRAME_BYTES ? 'large' : 'small'} ${address}`;
    let connection = connections.get(name);
    if (!connection) {
      const { clock, self, secure } = this.#context;
      const headers = { [STORE_UID_HEADER]: self.storeUid, ...(kind === 'relay' && { [RELAY_HEADER]: 'true' }) };
      connection = new Connection(address, {
        clock,
        headers,
        dial: secure?.dial,
        onClose: () => connections.delete(name),
      });
      connections.set(name, connection);
    }
    return connection.call(request, call);
  }

  /** Call when a master may have changed. */
  refresh(): void {
    const masters = new Set(this.#context.topology.current.shards.map(({ shard }) => this.masterOf(shard)));
    for (const connection of this.#all()) {
      if (this.#masters.has(connection.address) && !masters.has(connection.address)) connection.distrust();
    }
    this.#masters = masters;
  }

  close(): void {
    for (const connection of this.#all()) connection.close('this node is stopping');
  }

  #all(): Connection[] {
    return [...this.#connections.values()];
  }

  #othersOf(shard: number) {
    const { self, topology } = this.#context;
    const peers = topology.current.shards.find((route) => route.shard === shard)?.peers ?? [];
    return peers.filter(({ name, peerAddress }) => peerAddress !== '' && !(shard === self.shard && name === self.name));
  }
}
