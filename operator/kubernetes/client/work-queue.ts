// Runs a reconciler for each key that is added: one run at a time for a key, and with a backoff of its own after a
// failure, so that one sick resource delays no other. It holds at most one entry for each resource.
import type { Cancel, Clock } from '../../../runtime/clock.js';

const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 30_000;

export interface WorkQueueOptions {
  clock: Clock;
  concurrency: number;
  /** May return a delay after which to run again. */
  work: (key: string) => Promise<number | void>;
  onError: (key: string, error: Error) => void;
  signal: AbortSignal;
}

export class WorkQueue {
  readonly #options: WorkQueueOptions;
  readonly #waiting = new Set<string>();
  readonly #running = new Set<string>();
  readonly #timers = new Map<string, Cancel>();
  readonly #failures = new Map<string, number>();

  constructor(options: WorkQueueOptions) {
    this.#options = options;
    options.signal.addEventListener('abort', () => {
      for (const cancel of this.#timers.values()) cancel();
    });
  }

  /** Runs the key soon, cutting short any backoff: what changed may be the cure. */
  add(key: string): void {
    this.#timers.get(key)?.();
    this.#timers.delete(key);
    this.#waiting.add(key);
    this.#options.clock.soon(() => this.#dispatch());
  }

  #dispatch(): void {
    const { concurrency, signal } = this.#options;
    for (const key of this.#waiting) {
      if (signal.aborted || this.#running.size >= concurrency) return;
      if (this.#running.has(key)) continue;
      this.#waiting.delete(key);
      this.#running.add(key);
      void this.#run(key);
    }
  }

  async #run(key: string): Promise<void> {
    const { clock, work, onError, signal } = this.#options;
    let againMs: number | void;
    try {
      againMs = await work(key);
      this.#failures.delete(key);
    } catch (error) {
      const failures = this.#failures.get(key) ?? 0;
      this.#failures.set(key, failures + 1);
      againMs = Math.min(FIRST_RETRY_MS * 2 ** failures, LAST_RETRY_MS);
      if (!signal.aborted) onError(key, error as Error);
    }
    this.#running.delete(key);
    if (againMs !== undefined && !signal.aborted && !this.#waiting.has(key)) {
      this.#timers.set(
        key,
        clock.after(againMs, () => this.add(key)),
      );
    }
    this.#dispatch();
  }
}
