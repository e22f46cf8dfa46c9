// Calls a shard over the peer port: finds a node that will do, and tries again across failover until the deadline.
// When this node will do, the handler runs in this process.
import type { Consistency } from '../../model/consistency.js';
import { KVStoreError, withMayHaveApplied } from '../../model/errors.js';
import { RETRIES } from '../../rpc/retries.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Cancel } from '../../runtime/clock.js';
import { Listeners } from '../../runtime/listeners.js';
import { asStoreError } from '../replication/refusals.js';
import type { ServiceContext } from '../service-context.js';
import { Forwarder } from './forwarder.js';
import { formatPass, type Pass, parsePass } from './pass.js';
import { HERE, needsMaster, Routes } from './routes.js';
import type { PeerMethod, Transport } from './transport.js';

const MAX_CALL_MS = 10 * 60 * 1000;
/** Lets the other node's own account of a delay arrive before the call is given up. */
const GRACE_MS = 100;
const MAX_BACKOFF_MS = 100;

export interface PeerCall<Actor> {
  /** On the monotonic clock. */
  readonly deadlineMs: number;
  /** The call goes to the master unless this allows a replica. The handler still has to wait for it. */
  readonly consistency?: Consistency | undefined;
  /** For a call that is made for a user. Its handler must confirm it. */
  readonly actor?: Actor | undefined;
  /** OVERLOADED goes to the caller at once, for a call that meets it only when it will last. */
  readonly failsIfOverloaded?: boolean;
}

type Handler<Request, Response, Actor> = (request: Request, deadlineMs: number, actor?: Actor) => Awaitable<Response>;

export type HandlersOf<Service, Actor> = {
  readonly [Name in keyof Service]: Service[Name] extends PeerMethod<infer Request, infer Response>
    ? Handler<Request, Response, Actor>
    : never;
};

/** `Actor` is what the layer above makes of a pass. */
export abstract class PeerCalls<Actor extends Pass> {
  readonly routes: Routes;
  readonly #context: ServiceContext;
  readonly #transport: Transport;
  readonly #handlers = new Map<string, Handler<unknown, unknown, Actor>>();
  readonly #routeChanges = new Listeners();
  readonly #unsubscribe: Cancel;
  #closed = false;

  constructor(context: ServiceContext, transport: Transport) {
    this.routes = new Routes(context);
    this.#context = context;
    this.#transport = transport;
    this.#unsubscribe = this.routes.onChange(() => {
      this.#routeChanges.notify();
      transport.keepOnly(new Set(this.routes.others().map(({ address }) => address)));
    });
  }

  /** For a call that has come from another node. */
  protected abstract actorOf(pass: Pass, path: string, request: unknown): Actor;

  /** It goes by the same routes and transport. Whoever opens it closes it. */
  openForwarder(): Forwarder {
    return new Forwarder(this.#context.self.storeUid, this.routes, this.#transport);
  }

  /** A handler may be called again with the same request, and in this process with the caller's own objects. */
  serve<Service extends Record<string, PeerMethod<unknown, unknown>>>(
    service: Service,
    handlers: HandlersOf<Service, Actor>,
  ): void {
    const { self, clock } = this.#context;
    for (const [name, method] of Object.entries(service)) {
      const handler = handlers[name] as Handler<unknown, unknown, Actor>;
      this.#handlers.set(method.path, handler);
      this.#transport.serve(method, async (request, { target, pass, timeoutMs }) => {
        try {
          if (target !== undefined && target !== this.#targetOf(self.shard)) throw misdirected();
          const actor = pass === undefined ? undefined : this.actorOf(parsePass(pass), method.path, request);
          return await handler(request, clock.monotonicMs() + Math.min(timeoutMs - GRACE_MS, MAX_CALL_MS), actor);
        } catch (error) {
          throw this.#logged(error, method.path);
        }
      });
    }
  }

  async call<Request, Response>(
    shard: number,
    method: PeerMethod<Request, Response>,
    request: Request,
    { deadlineMs, consistency, actor, failsIfOverloaded }: PeerCall<Actor>,
  ): Promise<Response> {
    const { clock } = this.#context;
    let mayHaveApplied = false;
    for (let attempt = 0; ; attempt++) {
      let failure: KVStoreError;
      try {
        const toMaster = needsMaster(consistency);
        const address = toMaster ? this.routes.masterOf(shard) : this.routes.scannerOf(shard, attempt);
        if (address === undefined) throw new KVStoreError('UNAVAILABLE', `Shard ${shard} has no master. Retry soon.`);
        if (address === HERE) return await this.#callHere(method, request, deadlineMs, actor);
        const stillGood = () => !toMaster || this.routes.masterOf(shard) === address;
        // A read is not remembered, and so needs no digest.
        const pass = actor && formatPass(actor, !consistency);
        return await this.#send(shard, address, method, request, deadlineMs, stillGood, pass);
      } catch (error) {
        failure = asStoreError(error);
      }
      mayHaveApplied ||= failure.mayHaveApplied;
      const backoffMs = Math.min(2 ** attempt, MAX_BACKOFF_MS);
      const isFinal = RETRIES[failure.code].peer === 'fail' || (failsIfOverloaded && failure.code === 'OVERLOADED');
      if (this.#closed || isFinal || clock.monotonicMs() + backoffMs >= deadlineMs) {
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
    const addressNow = () => this.routes.addressOf(shard, name);
    const address = addressNow();
    try {
      if (address === HERE) return await this.#callHere(method, request, deadlineMs, actor);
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
    const { self } = this.#context;
    const here = this.#callHere(method, request, deadlineMs).then((response) => ({ shard: self.shard, response }));
    const others = this.routes.others().map(async ({ shard, address }) => ({
      shard,
      response: await this.#send(shard, address, method, request, deadlineMs, () => true),
    }));
    const outcomes = await Promise.allSettled([here, ...others]);
    return outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []));
  }

  close(): void {
    this.#closed = true;
    this.#unsubscribe();
    this.#routeChanges.notify();
    this.#transport.keepOnly(new Set());
  }

  async #callHere<Request, Response>(
    method: PeerMethod<Request, Response>,
    request: Request,
    deadlineMs: number,
    actor?: Actor,
  ) {
    const handler = this.#handlers.get(method.path) as Handler<Request, Response, Actor> | undefined;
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
    const timeoutMs = Math.min(deadlineMs - this.#context.clock.monotonicMs(), MAX_CALL_MS) + GRACE_MS;
    const sent = this.#transport.send(address, method, request, { target: this.#targetOf(shard), pass, timeoutMs });
    // A paused master never answers, so the call is given up as soon as there is another.
    const stopWatching = this.#routeChanges.add(() => {
      if (this.#closed || !stillGood()) sent.cancel();
    });
    return await sent.response.finally(stopWatching);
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
