// Gets a request served: here if this node can, and otherwise by the node that can. It waits out an election or a
// partition move within the deadline, so that a caller with one address and no retries sees neither.
import { errorOf } from '../../rpc/failures.js';
import type { Method, Request } from '../../rpc/methods.js';
import { RETRIES } from '../../rpc/retries.js';
import { SharedPause } from '../../runtime/shared-pause.js';
import { KVStoreError, withMayHaveApplied } from '../../model/errors.js';
import type { Reply } from '../../proto/gen/kvstore/v1/store.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Cancel } from '../../runtime/clock.js';
import { fromEngine } from '../replication/refusals.js';
import type { Forwarder } from '../routing/forwarder.js';
import { HERE, needsMaster, type Routes } from '../routing/routes.js';
import type { ServiceContext } from '../service-context.js';
import type { Tables } from '../tables/tables.js';
import { Admission } from './admission.js';
import type { Handlers, Plan, Sender } from './handler.js';
import type { RequestMemory } from './request-memory.js';

/** A request from a `peer` has been forwarded to its place, and goes no further. */
export type Entry = 'client' | 'relay' | 'peer';

export interface Inbound extends Omit<Sender, 'memory'> {
  readonly entry: Entry;
  /** The caller chose this node, and can try the others itself. */
  readonly routed: boolean;
  readonly sizeBytes: number;
  /** What its transport holds for the message that it came in, if anything. */
  readonly paid?: RequestMemory | undefined;
  readonly caller: { readonly cancelled: boolean };
}

export interface Answer {
  readonly result: NonNullable<Reply['result']>;
  readonly forwarded: boolean;
}

/** The longest wait between attempts. News of a master or a partition ends it early. */
const RETRY_MS = 20;
/** For each shard, so that one without a master cannot take up the room that the others need. */
const FORWARDING_CAPACITY = { requests: 2048, bytes: 64 * 1024 * 1024 };
const NEEDS_NO_DATA = new Set<Method>(['getTopology', 'getStatus', 'login', 'renewToken', 'logout']);
const NONE_LEFT = new KVStoreError('CONSISTENCY_NOT_MET', 'No node of the shard can serve a read of this consistency.');

/** What one request has been through. */
interface Journey {
  readonly request: Request;
  readonly inbound: Inbound & Sender;
  readonly deadlineMs: number;
  /** For a read that any replica may serve, the nodes asked in this round. */
  tried: Set<string> | undefined;
  /** Held from when it is first found to belong on another node. */
  admission: Admission | undefined;
}

const answerOf = ({ $case }: Request, value: unknown): Answer => ({
  result: { $case, value } as Answer['result'],
  forwarded: false,
});

export class Courier {
  readonly #context: ServiceContext;
  readonly #tables: Tables;
  readonly #handlers: Handlers;
  readonly #routes: Routes;
  readonly #forwarder: Forwarder;
  readonly #admissions = new Map<number, Admission>();
  readonly #subscriptions: Cancel[];
  readonly #pause: SharedPause;
  #closed = false;

  constructor(context: ServiceContext, tables: Tables, handlers: Handlers) {
    this.#context = context;
    this.#tables = tables;
    this.#handlers = handlers;
    this.#routes = tables.peers.routes;
    this.#forwarder = tables.peers.openForwarder();
    this.#pause = new SharedPause(context.clock, RETRY_MS);
    const changed = () => {
      this.#forwarder.refresh();
      this.#pause.end();
    };
    this.#subscriptions = [this.#routes.onChange(changed), tables.onChange(changed)];
    changed();
  }

  /** Stays within the current tick when nothing has to be waited for, as with a weak read of a cached row. */
  deliver(request: Request, inbound: Inbound & Sender, deadlineMs: number): Awaitable<Answer> {
    const journey: Journey = { request, inbound, deadlineMs, tried: undefined, admission: undefined };
    try {
      const plan = this.#planIfAble(journey);
      const staysHere = plan && !(plan instanceof Promise) && this.#isHere(plan, journey);
      if (!staysHere) return this.#persist(journey, () => this.#follow(plan, journey));
      // Nearly every request goes this way, so it costs one promise and no async function.
      const running = plan.run();
      if (!(running instanceof Promise)) return answerOf(request, running);
      return running.then(
        (value) => answerOf(request, value),
        (error) => this.#persist(journey, () => Promise.reject(error)),
      );
    } catch (error) {
      return this.#persist(journey, () => Promise.reject(error));
    }
  }

  close(): void {
    this.#closed = true;
    for (const cancel of this.#subscriptions) cancel();
    this.#forwarder.close();
  }

  /** Takes the outcome of the first attempt, and makes more while they are worth it. */
  async #persist(journey: Journey, attempt: () => Promise<Answer>): Promise<Answer> {
    const { request, inbound } = journey;
    let mayHaveApplied = false;
    let lastError: KVStoreError | undefined;
    try {
      for (let triedBefore = 0; ; triedBefore = journey.tried?.size ?? 0) {
        try {
          return await attempt();
        } catch (thrown) {
          const error = fromEngine(thrown);
          if (!(error instanceof KVStoreError)) throw error;
          mayHaveApplied ||= error.mayHaveApplied && 'requestId' in request.value;
          // What kept the request from being served says more than that it ran out of time or of nodes.
          if (error !== NONE_LEFT && error.code !== 'TIMEOUT') lastError = error;
          const retry = this.#worthRetrying(error, journey);
          // A read with other nodes still to try goes on at once.
          if (retry && (journey.tried?.size ?? 0) <= triedBefore) await this.#pause.wait();
          if (retry && inbound.memory.isLarge) await this.#context.turns.nextTurn();
          if (!retry || this.#abandoned(journey)) throw withMayHaveApplied(lastError ?? error, mayHaveApplied);
        }
        // This lets go of the last plan, and the values that were decoded for it.
        attempt = () => this.#follow(this.#planIfAble(journey), journey);
      }
    } finally {
      journey.admission?.leave(inbound.sizeBytes);
    }
  }

  async #follow(planning: Awaitable<Plan<unknown>> | undefined, journey: Journey): Promise<Answer> {
    if (!planning) return this.#relay(journey);
    const plan = planning instanceof Promise ? await planning : planning;
    if (this.#isHere(plan, journey)) return answerOf(journey.request, await plan.run());
    return this.#forward(this.#otherPlaceOf(plan as Required<Plan<unknown>>, journey), journey, 'direct');
  }

  /** Undefined if this node lacks the data to plan by. */
  #planIfAble(journey: Journey): Awaitable<Plan<unknown>> | undefined {
    const able = this.#tables.partitionMap.owners.length > 0 || NEEDS_NO_DATA.has(journey.request.$case);
    return able ? this.#plan(journey) : undefined;
  }

  /** A replica's catalog may lag, so it turns a request down only once it has made sure of the schema. */
  #plan({ request, inbound, deadlineMs }: Journey): Awaitable<Plan<unknown>> {
    const handler = this.#handlers[request.$case] as (...call: [unknown, number, Sender]) => Awaitable<Plan<unknown>>;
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

  /** A yes to a read that any replica may serve counts as this node's try. */
  #isHere({ shard, consistency }: Plan<unknown>, journey: Journey): boolean {
    if (shard === undefined || journey.inbound.entry === 'peer') return true;
    const { self, shard: own } = this.#context;
    if (shard !== self.shard) return false;
    if (needsMaster(consistency)) return own.masterEpoch !== undefined;
    if (journey.tried) return false;
    journey.tried = new Set([HERE]);
    return true;
  }

  #otherPlaceOf({ shard, consistency }: Required<Plan<unknown>>, journey: Journey): string {
    if (!journey.admission) {
      const admission = this.#admissionFor(shard);
      admission.enter(journey.inbound.sizeBytes);
      journey.admission = admission;
    }
    if (!consistency || needsMaster(consistency)) {
      const master = this.#routes.masterOf(shard);
      if (master && master !== HERE) return master;
      const message = `Shard ${shard} has no master. Retry; if this lasts, "kvstore status" shows which nodes are down.`;
      throw new KVStoreError('UNAVAILABLE', message);
    }
    const reader = this.#routes.readerOf(shard, consistency, (journey.tried ??= new Set()));
    if (reader) {
      journey.tried.add(reader);
      return reader;
    }
    journey.tried = undefined;
    throw NONE_LEFT;
  }

  #admissionFor(shard: number): Admission {
    const admission = this.#admissions.get(shard) ?? new Admission(FORWARDING_CAPACITY, `requests for shard ${shard}`);
    this.#admissions.set(shard, admission);
    return admission;
  }

  /** This node has no data, as while it recovers or copies, and so cannot tell where the request belongs. */
  #relay(journey: Journey): Promise<Answer> {
    const master = journey.inbound.entry === 'client' ? this.#routes.anyMaster() : undefined;
    if (master) return this.#forward(master, journey, 'relay');
    throw new KVStoreError('UNAVAILABLE', 'The store is still starting. Retry in a moment.');
  }

  async #forward(
    address: string,
    { request, inbound, deadlineMs }: Journey,
    kind: 'direct' | 'relay',
  ): Promise<Answer> {
    const call = { deadlineMs, token: inbound.token, oracleDialect: inbound.dialect.name === 'oracle' };
    const { result } = await this.#forwarder.send(address, request, call, kind, inbound.sizeBytes);
    if (!result) throw new KVStoreError('INTERNAL', `${address} sent an empty reply.`, { mayHaveApplied: true });
    if (result.$case === 'failure') throw errorOf(result.value);
    return { result, forwarded: true };
  }

  #worthRetrying({ code }: KVStoreError, { inbound, tried }: Journey): boolean {
    if (inbound.entry === 'peer' || (inbound.routed && tried)) return false;
    const { forwarder } = RETRIES[code];
    return forwarder === 'retry' || (forwarder === 'unless-routed' && !inbound.routed);
  }

  #abandoned({ inbound, deadlineMs }: Journey): boolean {
    return this.#closed || inbound.caller.cancelled || this.#context.clock.monotonicMs() >= deadlineMs;
  }
}
