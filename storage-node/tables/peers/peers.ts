// Calls a shard over the peer port: finds a node that will do, and tries again across failover until the deadline.
// When this node will do, the handler runs in this process.
import { type handleUnaryCall, Metadata, type Server, type ServiceDefinition } from '@grpc/grpc-js';
import type { Consistency } from '../../../model/consistency.js';
import { KVStoreError, withMayHaveApplied } from '../../../model/errors.js';
import { RETRIES } from '../../../rpc/retries.js';
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { Cancel } from '../../../runtime/clock.js';
import { Listeners } from '../../../runtime/listeners.js';
import { below } from '../../../runtime/random.js';
import { asStoreError } from '../../replication/refusals.js';
import type { ServiceContext } from '../../service-context.js';
import { type Actor, formatPass, type Pass, parsePass } from '../actor.js';
import type { Catalog } from '../catalog/catalog.js';
import { Channels, type PeerMethod } from './channels.js';
import { peerStatusOf } from './peer-failure.js';

const TARGET_HEADER = 'kvstore-target';
const PASS_HEADER = 'kvstore-pass';
const MAX_CALL_MS = 10 * 60 * 1000;
/** Lets the other node's own account of a delay arrive before the call is given up. */
const GRACE_MS = 100;
const MAX_BACKOFF_MS = 100;
const HERE = 'here';

export interface PeerCall {
  /** On the monotonic clock. */
  readonly deadlineMs: number;
  /** The call goes to the master unless this allows a replica. The handler still has to wait for it. */
  readonly consistency?: Consistency | undefined;
  /** For a call that is made for a user. Its handler must confirm it. */
  readonly actor?: Actor | undefined;
}

type Handler<Request, Response> = (request: Request, deadlineMs: number, actor?: Actor) => Awaitable<Response>;

type Confirm = (pass: Pass, catalog: Catalog, path: string, request: unknown) => void;

export type PeerHandlers<Service> = {
  readonly [Name in keyof Service]: Service[Name] extends PeerMethod<infer Request, infer Response>
    ? Handler<Request, Response>
    : never;
};

export class Peers {
  readonly #context: ServiceContext;
  readonly #channels: Channels;
  readonly #handlers = new Map<string, Handler<unknown, unknown>>();
  readonly #routeChanges = new Listeners();
  readonly #subscriptions: Cancel[];
  #closed = false;
  #confirm: Confirm | undefined;

  constructor(context: ServiceContext) {
    this.#context = context;
    this.#channels = new Channels(context.secure?.dial);
    const changed = () => {
      this.#routeChanges.notify();
      const peers = context.topology.current.shards.flatMap((route) => route.peers);
      this.#channels.keepOnly(new Set(peers.map((peer) => peer.peerAddress)));
    };
    this.#subscriptions = [context.topology.onChange(changed), context.shard.onRoleChange(changed)];
  }

  /** On a secure store: how to judge a call that another node has let in. */
  confirmWith(confirm: Confirm): void {
    this.#confirm = confirm;
  }

  /** A handler may be called again with the same request, and in this process with the caller's own objects. */
  serve<Service extends ServiceDefinition>(server: Server, service: Service, handlers: PeerHandlers<Service>): void {
    const implementation: Record<string, handleUnaryCall<unknown, unknown>> = {};
    for (const [name, { path }] of Object.entries(service)) {
      const handler = handlers[name] as Handler<unknown, unknown>;
      this.#handlers.set(path, handler);
      implementation[name] = (call, respond) => {
        const [target] = call.metadata.get(TARGET_HEADER);
        const timeoutMs = Math.min(Number(call.getDeadline()) - Date.now() - GRACE_MS, MAX_CALL_MS);
        const run = async () => {
          if (target !== undefined && target !== this.#targetOf(this.#context.self.shard)) throw misdirected();
          const pass = call.metadata.get(PASS_HEADER).map((text) => parsePass(String(text)))[0];
          const actor = pass && {
            ...pass,
            confirm: (catalog: Catalog) => this.#confirm?.(pass, catalog, path, call.request),
          };
          return await handler(call.request, this.#context.clock.monotonicMs() + timeoutMs, actor);
        };
        run().then(
          (response) => respond(null, response),
          (error: unknown) => respond(peerStatusOf(this.#logged(error, path))),
        );
      };
    }
    server.addService(service, implementation);
  }

  async call<Request, Response>(
    shard: number,
    method: PeerMethod<Request, Response>,
    request: Request,
    { deadlineMs, consistency, actor }: PeerCall,
  ): Promise<Response> {
    const { clock } = this.#context;
    let mayHaveApplied = false;
    for (let attempt = 0; ; attempt++) {
      let failure: KVStoreError;
      try {
        const toMaster = !consistency || consistency.kind === 'absolute';
        const address = toMaster ? this.#masterOf(shard) : this.#anyOf(shard, attempt);
        if (address === undefined) throw new KVStoreError('UNAVAILABLE', `Shard ${shard} has no master. Retry soon.`);
        if (address === HERE) return await this.#callHere(method, request, deadlineMs, actor);
        const stillGood = () => !toMaster || this.#masterOf(shard) === address;
        // A read is not remembered, and so needs no digest.
        const pass = actor && formatPass(actor, !consistency);
        return await this.#send(shard, address, method, request, deadlineMs, stillGood, pass);
      } catch (error) {
        failure = asStoreError(error);
      }
      mayHaveApplied ||= failure.mayHaveApplied;
      const backoffMs = Math.min(2 ** attempt, MAX_BACKOFF_MS);
      if (this.#closed || RETRIES[failure.code].peer === 'fail' || clock.monotonicMs() + backoffMs >= deadlineMs) {
        throw withMayHaveApplied(failure, mayHaveApplied);
      }
      await this.#pause(backoffMs);
    }
  }

  /** One attempt on the node with this name. */
  async callNode<Request, Response>(
    shard: number,
    name: string,
    method: PeerMethod<Request, Response>,
    request: Request,
    deadlineMs: number,
    actor?: Actor,
  ): Promise<Response> {
    const { self } = this.#context;
    const addressNow = () => this.#routeOf(shard)?.peers.find((peer) => peer.name === name)?.peerAddress;
    const address = addressNow();
    try {
      if (shard === self.shard && name === self.name) return await this.#callHere(method, request, deadlineMs, actor);
      if (!address) throw new KVStoreError('UNAVAILABLE', `Node ${name} has no address. Retry soon.`);
      const pass = actor && formatPass(actor, false);
      return await this.#send(shard, address, method, request, deadlineMs, () => addressNow() === address, pass);
    } catch (error) {
      throw asStoreError(error);
    }
  }

  /** One attempt on each node of the store. Those that do not answer are left out. */
  async callEveryNode<Request, Response>(
    method: PeerMethod<Request, Response>,
    request: Request,
    deadlineMs: number,
  ): Promise<{ shard: number; response: Response }[]> {
    const { self, topology } = this.#context;
    const here = this.#callHere(method, request, deadlineMs).then((response) => ({ shard: self.shard, response }));
    const others = topology.current.shards.flatMap(({ shard, peers }) =>
      peers
        .filter(({ name, peerAddress }) => peerAddress !== '' && (shard !== self.shard || name !== self.name))
        .map(async ({ peerAddress }) => ({
          shard,
          response: await this.#send(shard, peerAddress, method, request, deadlineMs, () => true),
        })),
    );
    const outcomes = await Promise.allSettled([here, ...others]);
    return outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []));
  }

  close(): void {
    this.#closed = true;
    for (const cancel of this.#subscriptions) cancel();
    this.#routeChanges.notify();
    this.#channels.keepOnly(new Set());
  }

  async #callHere<Request, Response>(
    method: PeerMethod<Request, Response>,
    request: Request,
    deadlineMs: number,
    actor?: Actor,
  ) {
    const handler = this.#handlers.get(method.path) as Handler<Request, Response> | undefined;
    if (!handler) throw new KVStoreError('UNAVAILABLE', 'This node is still starting. Retry soon.');
    return await handler(request, deadlineMs, actor);
  }

  async #send<Request, Response>(
    shard: number,
    address: string,
    method: PeerMethod<Request, Response>,
    request: Request,
    deadlineMs: number,
    stillGood: () => boolean,
    pass?: string,
  ): Promise<Response> {
    if (this.#closed) throw new KVStoreError('UNAVAILABLE', 'This node is stopping. Try another.');
    const metadata = new Metadata();
    metadata.set(TARGET_HEADER, this.#targetOf(shard));
    if (pass) metadata.set(PASS_HEADER, pass);
    const timeoutMs = Math.min(deadlineMs - this.#context.clock.monotonicMs(), MAX_CALL_MS) + GRACE_MS;
    const sent = this.#channels.send(address, method, request, metadata, timeoutMs);
    // A paused master never answers, so the call is given up as soon as there is another.
    const stopWatching = this.#routeChanges.add(() => {
      if (this.#closed || !stillGood()) sent.cancel();
    });
    return await sent.response.finally(stopWatching);
  }

  #masterOf(shard: number): string | undefined {
    const own = this.#context.shard;
    if (shard === own.id && own.masterEpoch !== undefined) return HERE;
    if (shard === own.id && own.masterAddress) return own.masterAddress;
    const route = this.#routeOf(shard);
    return route?.peers.find(({ name }) => name === route.master)?.peerAddress || undefined;
  }

  /** This node first if it is one of the shard's, then any at random. */
  #anyOf(shard: number, attempt: number): string | undefined {
    if (shard === this.#context.shard.id && attempt === 0) return HERE;
    const peers = this.#routeOf(shard)?.peers.filter(({ peerAddress }) => peerAddress !== '') ?? [];
    return peers[below(this.#context.random, peers.length)]?.peerAddress;
  }

  #routeOf(shard: number) {
    return this.#context.topology.current.shards.find((route) => route.shard === shard);
  }

  /** Addresses are reused, so a call says whom it is for. */
  #targetOf(shard: number): string {
    return `${encodeURIComponent(this.#context.self.storeUid)}/${shard}`;
  }

  #pause(delayMs: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        for (const cancel of cancels) cancel();
        resolve();
      };
      const cancels = [this.#context.clock.after(delayMs, wake), this.#routeChanges.add(wake)];
    });
  }

  #logged(thrown: unknown, path: string): KVStoreError {
    const error = asStoreError(thrown);
    if (error.code === 'INTERNAL') this.#context.logger.error({ err: thrown, path }, 'A call from a peer failed');
    return error;
  }
}

const misdirected = () => new KVStoreError('UNAVAILABLE', 'That address now belongs to another shard or store.');
