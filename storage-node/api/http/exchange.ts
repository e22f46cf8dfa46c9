// One HTTP request, as the calls that it makes on the request layer within its timeout.
import { errorOf } from '../../../rpc/failures.js';
import type { Method, Request, RequestOf, ResponseOf } from '../../../rpc/methods.js';
import { ORACLE_DIALECT } from '../../../model/dialect.js';
import { DEFAULT_NAMESPACE } from '../../../model/table.js';
import type { Clock } from '../../../runtime/clock.js';
import type { TurnBudget } from '../../../runtime/turn-budget.js';
import type { Caller } from '../../security/guard.js';
import type { Summarizer } from '../../sql/summarize.js';
import type { RequestLayer } from '../request-layer.js';
import type { RequestMemory } from '../request-memory.js';
import { type Fields, needed } from './fields.js';
import type { Message } from './nson-writer.js';

const DEFAULT_TIMEOUT_MS = 5000;
/** The Node SDK states no more than this, however long it will go on trying. */
const LONGEST_STATED_MS = 30_000;

export interface Backend {
  readonly requests: Pick<RequestLayer, 'handle' | 'budget' | 'unread'>;
  readonly summarizer: Summarizer;
  readonly clock: Clock;
  readonly turns: TurnBudget;
}

/** What the HTTP layer knows of a request. */
export interface Origin extends Caller {
  /** For table names that have none. Empty for the built-in one. */
  readonly namespace: string;
  /** Its user agent. */
  readonly sdk: string;
  readonly sizeBytes: number;
  /** Absent if it has no body. */
  readonly paid?: RequestMemory | undefined;
  readonly caller: { readonly cancelled: boolean };
}

/** Translates a request's header and payload into calls, and their answers into its response. */
export type Operation = (exchange: Exchange, payload: Fields, header: Fields) => Promise<Message>;

export class Exchange {
  readonly backend: Backend;
  readonly origin: Origin;
  readonly #timeoutMs: number;
  readonly #deadlineMs: number;

  /** A timeout of 0 is the default one. */
  constructor(backend: Backend, origin: Origin, timeoutMs: number) {
    this.backend = backend;
    this.origin = origin;
    this.#timeoutMs = timeoutMs || DEFAULT_TIMEOUT_MS;
    this.#deadlineMs = backend.clock.monotonicMs() + this.#timeoutMs;
  }

  get leftMs(): number {
    return this.#deadlineMs - this.backend.clock.monotonicMs();
  }

  /** The SDK's own clock started before this one. Timers may fire a millisecond early. */
  get sdkOutOfTime(): boolean {
    return this.leftMs <= 1 && this.#timeoutMs !== LONGEST_STATED_MS;
  }

  async call<M extends Method>(method: M, value: RequestOf<M>): Promise<ResponseOf<M>> {
    const { token, from, sizeBytes, paid, caller } = this.origin;
    const timeoutMs = Math.max(1, this.leftMs);
    const inbound = {
      token,
      from,
      sizeBytes,
      paid,
      caller,
      timeoutMs,
      entry: 'client',
      routed: false,
      dialect: ORACLE_DIALECT,
    } as const;
    const { result } = await this.backend.requests.handle({ $case: method, value } as Request, inbound);
    if (result.$case === 'failure') throw errorOf(result.value);
    return result.value as ResponseOf<M>;
  }

  /** Puts the request's namespace before a name that has none. */
  tableName(given: string): string {
    const name = needed(given, 'a table name');
    const { namespace } = this.origin;
    return name.includes(':') || namespace === '' || namespace === DEFAULT_NAMESPACE ? name : `${namespace}:${name}`;
  }
}
