// Every request passes through here, whichever way it came in: it is authorized, admitted, carried to the
// node that can serve it, and counted. Whatever must hold for all requests belongs in `handle`.
import { failureOf } from '../../rpc/failures.js';
import type { Method, Request } from '../../rpc/methods.js';
import { RequestIds } from '../../rpc/request-ids.js';
import { KVStoreError, messageOf, withMayHaveApplied } from '../../model/errors.js';
import { sleep } from '../../runtime/clock.js';
import { SMALL_BYTES } from '../../runtime/memory-budget.js';
import { AdmittedCall } from '../security/admitted-call.js';
import type { Guard } from '../security/guard.js';
import type { ServiceContext } from '../service-context.js';
import type { Actor } from '../tables/actor.js';
import type { RequestId } from '../tables/exactly-once.js';
import type { Tables } from '../tables/tables.js';
import { Admission } from './admission.js';
import { type Answer, Courier, type Inbound } from './courier.js';
import type { Handlers } from './handler.js';
import { RequestBudget, type RequestMemory } from './request-memory.js';
import { RequestMetrics } from './request-metrics.js';
import { bytesIn, UnreadReplies } from './unread-replies.js';

const DEFAULT_TIMEOUT_MS = 5000;
const MAX_TIMEOUT_MS = 10 * 60 * 1000;
const MAX_CLIENT_ID_LENGTH = 64;
const MAX_DRAIN_MS = 2000;

const CAPACITY = { requests: 8192 };
/** Each of these may hold a page of results, so fewer are let in. */
const PAGED_CAPACITY = { requests: 512 };
/** These mostly wait, and must not keep queries out. */
const STREAM_CAPACITY = { requests: 1024 };
const PAGED = new Set<Method>(['scan', 'keyScan', 'keyMultiGet', 'query']);
const POINT_READS = new Set<Method>(['get', 'keyGet']);
/** These may wait for this node to catch up, and it may then know that their user has lost the right. */
const LOCAL_READS = new Set<Method>(['get', 'keyGet', 'readChanges']);

export class RequestLayer {
  /** For the transports, which hold requests before they come here, and replies afterwards. */
  readonly budget: RequestBudget;
  readonly unread: UnreadReplies;
  readonly #context: ServiceContext;
  readonly #tables: Tables;
  readonly #courier: Courier;
  readonly #guard: Guard | undefined;
  readonly #metrics: RequestMetrics;
  readonly #points = new Admission(CAPACITY, 'requests');
  readonly #pages = new Admission(PAGED_CAPACITY, 'queries and scans');
  readonly #streams = new Admission(STREAM_CAPACITY, 'subscribers');
  readonly #ids = new RequestIds();

  constructor(context: ServiceContext, tables: Tables, handlers: Handlers, guard: Guard | undefined) {
    this.budget = new RequestBudget(context.memory);
    this.unread = new UnreadReplies([context.memory, context.replyMemory], context.clock);
    this.#guard = guard;
    this.#context = context;
    this.#tables = tables;
    this.#courier = new Courier(context, tables, handlers);
    this.#metrics = new RequestMetrics(context.metrics, () => this.#inFlight, context);
  }

  /** Never rejects: a failure is an answer. */
  async handle(request: Request | undefined, inbound: Inbound): Promise<Answer> {
    const { clock } = this.#context;
    const startMs = clock.monotonicMs();
    let answer: Answer;
    try {
      if (!request) throw new KVStoreError('NOT_SUPPORTED', 'This store does not know the operation. Upgrade it.');
      const admission =
        request.$case === 'readChanges' ? this.#streams : PAGED.has(request.$case) ? this.#pages : this.#points;
      const deadlineMs = startMs + Math.min(inbound.timeoutMs || DEFAULT_TIMEOUT_MS, MAX_TIMEOUT_MS);
      const verdict = this.#guard?.admit(request, inbound, deadlineMs) ?? new AdmittedCall(request);
      const actor = verdict instanceof Promise ? await verdict : verdict;
      let lentId: RequestId | undefined;
      let memory: RequestMemory | undefined;
      const { sizeBytes, paid } = inbound;
      admission.enter(sizeBytes);
      try {
        const room = paid ? this.budget.within(paid, sizeBytes) : this.budget.admit(sizeBytes, deadlineMs);
        memory = room instanceof Promise ? await room : room;
        if (memory.isLarge) await this.#context.turns.nextTurn();
        lentId = this.#identify(request.value, actor);
        // Spelled out, because a spread that adds fields costs as much as the rest of a cached read.
        const { entry, token, from, dialect, timeoutMs, routed, caller } = inbound;
        const admitted = { entry, token, from, dialect, timeoutMs, routed, caller, sizeBytes, actor, memory };
        answer = await this.#courier.deliver(request, admitted, deadlineMs);
        if (LOCAL_READS.has(request.$case)) actor.confirm(this.#tables.catalog);
      } finally {
        admission.leave(sizeBytes);
        memory?.release();
        if (lentId) this.#ids.giveBack(lentId);
      }
      if (answer.forwarded || !POINT_READS.has(request.$case)) this.#checkRoomFor(answer, request);
    } catch (error) {
      answer = { result: { $case: 'failure', value: failureOf(this.#explain(error, request)) }, forwarded: false };
    }
    const code = answer.result.$case === 'failure' ? answer.result.value.code : 'OK';
    this.#metrics.record(request?.$case ?? 'unknown', code, clock.monotonicMs() - startMs, answer.forwarded);
    return answer;
  }

  /** Gives the requests under way a moment to finish. */
  async close(): Promise<void> {
    const { clock } = this.#context;
    const deadlineMs = clock.monotonicMs() + MAX_DRAIN_MS;
    while (this.#inFlight > 0 && clock.monotonicMs() < deadlineMs) await sleep(clock, 5);
    this.#courier.close();
  }

  get #inFlight(): number {
    return this.#points.requests + this.#pages.requests;
  }

  /** What comes from another node or from the log has not waited for memory, and comes however slowly its caller reads. */
  #checkRoomFor({ result }: Answer, request: Request): void {
    const { memory } = this.#context;
    const bytes = memory.isOverdrawn ? bytesIn(result) : 0;
    if (bytes <= SMALL_BYTES) return;
    throw withMayHaveApplied(memory.refusal(memory.claimFor(bytes), 'The reply'), 'requestId' in request.value);
  }

  /** Ties a write's id to its user, and lends one to a write that has none, so that it can be sent again after a failover. */
  #identify(value: Request['value'], actor: Actor): RequestId | undefined {
    if (!('requestId' in value)) return undefined;
    const write = value as { requestId: RequestId | undefined };
    const lent = write.requestId ? undefined : this.#ids.borrow();
    const { clientId, number } = (lent ?? write.requestId) as RequestId;
    write.requestId = { clientId, number, actor };
    if (clientId.length > 0 && clientId.length <= MAX_CLIENT_ID_LENGTH) return lent;
    throw new KVStoreError('INVALID_ARGUMENT', `A request's client id has 1 to ${MAX_CLIENT_ID_LENGTH} characters.`);
  }

  #explain(error: unknown, request: Request | undefined): KVStoreError {
    if (error instanceof KVStoreError) return error;
    this.#context.logger.error({ err: error, method: request?.$case }, 'A request failed unexpectedly');
    const message = `Node ${this.#context.self.name} failed unexpectedly, and its log says more: ${messageOf(error)}`;
    return new KVStoreError('INTERNAL', message, { mayHaveApplied: !!request && 'requestId' in request.value });
  }
}
