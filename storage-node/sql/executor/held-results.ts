// Sorts and groups that are too large to travel in a continuation. They only save work: a node that lacks one reads
// the rows again, and goes on after the last one that was returned.
import { KVStoreError } from '../../../model/errors.js';
import { type Cancel, type Clock, every } from '../../../runtime/clock.js';

/** For all queries of the node together, running or held. */
export const MAX_NODE_QUERY_BYTES = 512 * 1024 * 1024;
const MAX_IDLE_MS = 120_000;

export interface Holdable {
  readonly bytes: number;
}

export class HeldResults {
  /** The one used longest ago first. */
  private readonly entries = new Map<string, { result: Holdable; bytes: number; usedAtMs: number }>();
  private readonly running = new Set<Holdable>();
  private heldBytes = 0;
  readonly close: Cancel;

  constructor(private readonly clock: Clock) {
    this.close = every(clock, MAX_IDLE_MS / 4, () => {
      for (const [id, { usedAtMs }] of this.entries) if (clock.monotonicMs() - usedAtMs > MAX_IDLE_MS) this.take(id);
    });
  }

  /** Removes it, so that two requests never work on one. */
  take(id: string): Holdable | undefined {
    const entry = this.entries.get(id);
    this.entries.delete(id);
    this.heldBytes -= entry?.bytes ?? 0;
    return entry?.result;
  }

  hold(id: string, result: Holdable): void {
    this.take(id);
    this.entries.set(id, { result, bytes: result.bytes, usedAtMs: this.clock.monotonicMs() });
    this.heldBytes += result.bytes;
  }

  /** Counts the result against the node's memory while the work runs. */
  async using<T>(result: Holdable, work: () => Promise<T>): Promise<T> {
    this.running.add(result);
    try {
      return await work();
    } finally {
      this.running.delete(result);
    }
  }

  /** Call it whenever a running result has grown. Held ones give way first. */
  makeRoom(): void {
    let runningBytes = 0;
    for (const { bytes } of this.running) runningBytes += bytes;
    for (const id of this.entries.keys()) if (runningBytes + this.heldBytes > MAX_NODE_QUERY_BYTES) this.take(id);
    if (runningBytes > MAX_NODE_QUERY_BYTES) {
      throw new KVStoreError(
        'OVERLOADED',
        'Other queries are using the memory that this node has for sorting. Retry soon.',
      );
    }
  }
}
