// A histogram of latencies, in bounded memory and to three significant digits.
import { createHistogram } from 'node:perf_hooks';

const NS_PER_MS = 1e6;

export class Latencies {
  readonly #histogram = createHistogram();

  record(elapsedMs: number): void {
    this.#histogram.record(Math.max(1, Math.round(elapsedMs * NS_PER_MS)));
  }

  /** The two percentiles that a `Sample` has. */
  get percentiles(): { p50Ms: number; p99Ms: number } {
    const atMs = (percent: number) => this.#histogram.percentile(percent) / NS_PER_MS;
    return { p50Ms: atMs(50), p99Ms: atMs(99) };
  }
}
