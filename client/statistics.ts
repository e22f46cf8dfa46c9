// Counts and times a client's requests.
import type { ErrorCode } from '../model/errors.js';

export interface OperationStatistics {
  /** Requests that have finished, however many attempts each took. */
  readonly requests: number;
  readonly retries: number;
  /** Requests that a node passed on to another. */
  readonly forwarded: number;
  /** Requests that failed, by code. */
  readonly errors: Readonly<Partial<Record<ErrorCode, number>>>;
  /** Retries included. A percentile is at most 10% too high. */
  readonly latencyMs: Readonly<Record<'mean' | 'p50' | 'p95' | 'p99' | 'max', number>>;
}

const SMALLEST_MS = 0.01;
const GROWTH = 1.1;
const BUCKETS = 200;

export class Tally {
  retries = 0;
  forwarded = 0;
  #requests = 0;
  #totalMs = 0;
  #maxMs = 0;
  readonly #errors: Partial<Record<ErrorCode, number>> = {};
  readonly #buckets = new Float64Array(BUCKETS);

  finish(latencyMs: number, code?: ErrorCode): void {
    this.#requests++;
    this.#totalMs += latencyMs;
    this.#maxMs = Math.max(this.#maxMs, latencyMs);
    const steps = Math.ceil(Math.log(latencyMs / SMALLEST_MS) / Math.log(GROWTH));
    const bucket = Math.min(BUCKETS - 1, Math.max(0, steps));
    this.#buckets[bucket] = (this.#buckets[bucket] as number) + 1;
    if (code) this.#errors[code] = (this.#errors[code] ?? 0) + 1;
  }

  summary(): OperationStatistics {
    const { retries, forwarded } = this;
    const latencyMs = {
      mean: this.#totalMs / (this.#requests || 1),
      p50: this.#percentileMs(0.5),
      p95: this.#percentileMs(0.95),
      p99: this.#percentileMs(0.99),
      max: this.#maxMs,
    };
    return { requests: this.#requests, retries, forwarded, errors: { ...this.#errors }, latencyMs };
  }

  #percentileMs(fraction: number): number {
    let seen = 0;
    const bucket = this.#buckets.findIndex((count) => (seen += count) >= fraction * this.#requests);
    return Math.min(this.#maxMs, SMALLEST_MS * GROWTH ** bucket);
  }
}
