// Gets a request served: here if this node can, and otherwise by the node that can. It waits out an election or a
// partition move within the deadline, so that a caller with one address and no retries sees neither.
import { errorOf, withMayHaveApplied } from '../../client/transport/failures.js';
import type { Method, Request } from '../../client/transport/methods.js';
import { SharedPause } from '../../client/transport/shared-pause.js';
import { type ErrorCode, KVStoreError } from '../../model/errors.js';
import type { Reply } from '../../proto/gen/kvstore/v1/store.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Cancel } from '../../runtime/clock.js';
import { fromEngine } from '../replication/refusals.js';
import type { Caller } from '../security/guard.js';
import type { ServiceContext } from '../service-context.js';
import type { Tables } from '../tables/tables.js';
import type { Admission } from './admission.js';
import { Forwarder } from './forwarder.js';
import type { Handlers, Plan } from './handler.js';

/** A request from a `peer` has been forwarded to its place, and goes no further. */
export type Entry = 'client' | 'relay' | 'peer';

export interface Inbound extends Caller {
  readonly entry: Entry;
  /** 0 for the default. */
  readonly timeoutMs: number;
  /** The caller chose this node, and can try the others itself. */
  readonly routed: boolean;
  readonly sizeBytes: number;
  readonly caller: { readonly cancelled: boolean };
}

export interface Answer {
  readonly result: NonNullable<Reply['result']>;
  readonly forwarded: boolean;
}

/** The longest wait between attempts. News of a master or a partition ends it early. */
const RETRY_MS = 20;
const MISPLACED = new Set<ErrorCode>(['NOT_MASTER', 'WRONG_SHARD', 'STALE_CATALOG', 'UNAVAILABLE']);
const BETTER_ELSEWHERE = new Set<ErrorCode>(['CONSISTENCY_NOT_MET', 'NOT_ENOUGH_REPLICAS', 'DATA_DAMAGED']);
/** Stands for this node's address. */
const HERE = '';
const NEEDS_NO_DATA = new Set<Method>(['getTopology', 'getStatus', 'login', 'renewToken', 'logout']);
const NONE_LEFT = new KVStoreError('CONSISTENCY_NOT_MET', 'No node of the shard can serve a read of this consistency.');

/** What one request has been through. */
interface Journey {
  readonly request: Request;
  readonly inbound: Inbound;
  readonly deadlineMs: number;
  /** For a read that any replica may serve, the nodes asked in this round. */
  tried: Set<string> | undefined;
  /** Held from when it is first found to belong on another node. */
  admission: Admission | undefined;
}

export class Courier {
  readonly #context: ServiceContext;
  readonly #tables: Tables;
  readonly #handlers: Handlers;
  readonly #forwarder: Forwarder;
  readonly #subscriptions: Cancel[];
  readonly #pause: SharedPause;
  #closed = false;

  constructor(context: ServiceContext, tables: Tables, handlers: Handlers) {
    this.#context = context;
    this.#tables = tables;
    this.#handlers = handlers;
    this.#forwarder = new Forwarder(context);
    this.#pause = new SharedPause(context.clock, RETRY_MS);
    const changed = () => {
      this.#forwarder.refresh();
      this.#pause.end();
    };
    const { topology, shard } = context;
    this.#subscriptions = [topology.onChange(changed), shard.onRoleChange(changed), tables.onChange(changed)];
    changed();
  }

  async deliver(request: Request, inbound: Inbound, deadlineMs: number): Promise<Answer> {
    const journey: Journey = { request, inbound, deadlineMs, tried: undefined, admission: undefined };
    let mayHaveApplied = false;
    let lastError: KVStoreError | undefined;
    try {
      for (;;) {
        const triedBefore = journey.tried?.size ?? 0;
        try {
          return await this.#attempt(journey);
        } catch (thrown) {
          const error = fromEngine(thrown);
          if (!(error instanceof KVStoreError)) throw error;
          mayHaveApplied ||= error.mayHaveApplied && 'requestId' in request.value;
          // What kept the request from being served says more than that it ran out of time or of nodes.
          if (error !== NONE_LEFT && error.code !== 'TIMEOUT') lastError = error;
          const retry = this.#worthRetrying(error, journey);
          // A read with other nodes still to try goes on at once.
          if (retry && (journey.tried?.size ?? 0) <= triedBefore) await this.#pause.wait();
          if (!retry || this.#abandoned(journey)) throw withMayHaveApplied(lastError ?? error, mayHaveApplied);
        }
      }
    } finally {
      journey.admission?.leave(inbound.sizeBytes);
    }
  }

  close(): void {
    this.#closed = true;
    for (const cancel of this.#subscriptions) cancel();
    this.#forwarder.close();
  }

  /** Stays within the current tick when nothing has to be waited for, as with a read of a cached row. */
  async #attempt(journey: Journey): Promise<Answer> {
    const { request, inbound } = journey;
    if (this.#tables.partitionMap.owners.length === 0 && !NEEDS_NO_DATA.has(request.$case)) return this.#relay(journey);
    const planning = this.#plan(journey);
    const plan = planning instanceof Promise ? await planning : planning;
    const address = inbound.entry === 'peer' ? HERE : this.#placeOf(plan, journey);
    if (address !== HERE) return this.#forward(address, journey, 'direct');
    const running = plan.run();
    const value = running instanceof Promise ? await running : running;
    return { result: { $case: request.$case, value } as Answer['result'], forwarded: false };
  }

  /** A replica's catalog may lag, so it turns a request down only once it has made sure of the schema. */
  #plan({ request, inbound, deadlineMs }: Journey): Awaitable<Plan<unknown>> {
    const handler = this.#handlers[request.$case] as (...call: [unknown, number, Caller]) => Awaitable<Plan<unknown>>;
    const { catalog } = this.#tables;
    const reconsider = async (error: unknown) => {
      const refused = error instanceof KVStoreError && error.code === 'INVALID_ARGUMENT';
      if (!refused || (await this.#tables.syncCatalog(deadlineMs)) === catalog) throw error;
      return handler(request.value, deadlineMs, inbound);
    };
    try {
      const plan = handler(request.value, deadlineMs, inbound);
      return plan instanceof Promise ? plan.catch(reconsider) : plan;
    } catch (error) {
      return reconsider(error);
    }
  }

  #placeOf({ shard, consistency }: Plan<unknown>, journey: Journey): string {
    if (shard === undefined) return HERE;
    const { self, shard: own } = this.#context;
    const needsMaster = !consistency || consistency.kind === 'absolute';
    if (shard === self.shard && (needsMaster ? own.masterEpoch !== undefined : !journey.tried)) {
      if (!needsMaster) journey.tried = new Set([HERE]);
      return HERE;
    }
    if (!journey.admission) {
      const admission = this.#forwarder.admission(shard);
      admission.enter(journey.inbound.sizeBytes);
      journey.admission = admission;
    }
    if (needsMaster) {
      const master = this.#forwarder.masterOf(shard);
      if (master) return master;
      const message = `Shard ${shard} has no master. Retry; if this lasts, "kvstore status" shows which nodes are down.`;
      throw new KVStoreError('UNAVAILABLE', message);
    }
    const reader = this.#forwarder.readerOf(shard, consistency, (journey.tried ??= new Set()));
    if (reader) {
      journey.tried.add(reader);
      return reader;
    }
    journey.tried = undefined;
    throw NONE_LEFT;
  }

  /** This node has no data, as while it recovers or copies, and so cannot tell where the request belongs. */
  #relay(journey: Journey): Promise<Answer> {
    const master = journey.inbound.entry === 'client' ? this.#forwarder.anyMaster() : undefined;
    if (master) return this.#forward(master, journey, 'relay');
    throw new KVStoreError('UNAVAILABLE', 'The store is still starting. Retry in a moment.');
  }

  async #forward(
    address: string,
    { request, inbound, deadlineMs }: Journey,
    kind: 'direct' | 'relay',
  ): Promise<Answer> {
    const { result } = await this.#forwarder.send(address, request, { deadlineMs, token: inbound.token }, kind);
    if (!result) throw new KVStoreError('INTERNAL', `${address} sent an empty reply.`, { mayHaveApplied: true });
    if (result.$case === 'failure') throw errorOf(result.value);
    return { result, forwarded: true };
  }

  #worthRetrying({ code }: KVStoreError, { inbound, tried }: Journey): boolean {
    if (inbound.entry === 'peer' || (inbound.routed && tried)) return false;
    return MISPLACED.has(code) || (!inbound.routed && BETTER_ELSEWHERE.has(code));
  }

  #abandoned({ inbound, deadlineMs }: Journey): boolean {
    return this.#closed || inbound.caller.cancelled || this.#context.clock.monotonicMs() >= deadlineMs;
  }
}
