// Prometheus metrics of requests. Counts are kept in plain numbers and handed over when scraped, because
// prom-client hashes the labels on each call, which would be a good part of the cost of a read.
import { Counter, Gauge, Histogram, type Registry } from 'prom-client';
import type { ServiceContext } from '../service-context.js';

const BUCKETS_SECONDS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5];
/** A prime, so that the sample does not fall in step with a repeating mix of requests. */
const SAMPLE_EVERY = 13;

export class RequestMetrics {
  /** By method, then by error code or OK. */
  readonly #counts = new Map<string, Map<string, number>>();
  readonly #duration: Histogram<'method'>;
  readonly #forwarded: Counter;
  #finished = 0;

  constructor(
    registry: Registry,
    inFlight: () => number,
    { memory, replyMemory }: Pick<ServiceContext, 'memory' | 'replyMemory'>,
  ) {
    const registers = [registry];
    const counts = this.#counts;
    new Counter({
      name: 'kvstore_requests_total',
      help: 'Requests answered, by method and by error code or OK.',
      labelNames: ['method', 'code'],
      registers,
      collect() {
        for (const [method, codes] of counts) for (const [code, count] of codes) this.inc({ method, code }, count);
        counts.clear();
      },
    });
    const gauges = [
      ['kvstore_requests_in_flight', 'Requests that the node holds now.', inFlight],
      ['kvstore_memory_budget_bytes', 'The most that requests, replies and sorts may hold.', () => memory.limitBytes],
      ['kvstore_memory_reserved_bytes', 'What they hold now.', () => memory.usedBytes],
      [
        'kvstore_memory_waiting',
        'Requests and reads that wait for memory.',
        () => memory.waiting + replyMemory.waiting,
      ],
    ] as const;
    for (const [name, help, read] of gauges) {
      new Gauge({
        name,
        help,
        registers,
        collect() {
          this.set(read());
        },
      });
    }
    this.#duration = new Histogram({
      name: 'kvstore_request_duration_seconds',
      help: `Time to answer, for one request in ${SAMPLE_EVERY}.`,
      labelNames: ['method'],
      buckets: BUCKETS_SECONDS,
      registers,
    });
    this.#forwarded = new Counter({
      name: 'kvstore_requests_forwarded_total',
      help: 'Requests passed on to another node.',
      registers,
    });
  }

  record(method: string, code: string, durationMs: number, forwarded: boolean): void {
    let codes = this.#counts.get(method);
    if (!codes) this.#counts.set(method, (codes = new Map()));
    codes.set(code, (codes.get(code) ?? 0) + 1);
    if (forwarded) this.#forwarded.inc();
    if (this.#finished++ % SAMPLE_EVERY === 0) this.#duration.observe({ method }, durationMs / 1000);
  }
}
