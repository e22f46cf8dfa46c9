// Replies that wait for their callers to read them. They count against the node's memory budget, and a caller that has
// stopped reading is cut off once other work needs the memory.
import type { Clock } from '../../runtime/clock.js';
import { type MemoryBudget, type Reservation, SMALL_BYTES } from '../../runtime/memory-budget.js';

/** A caller has this long to read its next message, and a millisecond more for each 4 KiB of it. */
const PATIENCE_MS = 5000;
const BYTES_PER_MS = 4096;
/** As it was encoded, and as the transport has framed it. */
const COPIES = 2;

export class UnreadReplies {
  readonly #budgets: readonly MemoryBudget[];
  readonly #clock: Clock;
  /** Those that hold more than a little. */
  readonly #large = new Set<Outbox>();

  constructor(budgets: readonly MemoryBudget[], clock: Clock) {
    this.#budgets = budgets;
    this.#clock = clock;
    const reclaim = () => {
      const nowMs = clock.monotonicMs();
      for (const outbox of this.#large) outbox.cutIfStalled(nowMs);
    };
    for (const budget of budgets) budget.addReclaimable({ reclaim });
  }

  /** For one stream or call. `cut` must end it, and drop what it has not sent. */
  open(cut: () => void): Outbox {
    return new Outbox(
      this.#budgets.map((budget) => budget.charge()),
      this.#clock,
      this.#large,
      cut,
    );
  }
}

export class Outbox {
  /** Unread. */
  bytes = 0;
  #largestBytes = 0;
  #movedAtMs = 0;
  #isClosed = false;

  constructor(
    private readonly held: readonly Reservation[],
    private readonly clock: Clock,
    private readonly large: Set<Outbox>,
    private readonly cut: () => void,
  ) {}

  add(bytes: number): void {
    this.#largestBytes = Math.max(bytes, this.bytes === 0 ? 0 : this.#largestBytes);
    this.#change(bytes, !this.large.has(this));
  }

  remove(bytes: number): void {
    this.#change(-bytes, true);
  }

  close(): void {
    this.#isClosed = true;
    this.large.delete(this);
    for (const held of this.held) held.release();
  }

  cutIfStalled(nowMs: number): void {
    if (nowMs - this.#movedAtMs < PATIENCE_MS + this.#largestBytes / BYTES_PER_MS) return;
    this.cut();
    this.close();
  }

  #change(bytes: number, hasMoved: boolean): void {
    if (this.#isClosed) return;
    this.bytes += bytes;
    if (COPIES * this.bytes <= SMALL_BYTES) this.large.delete(this);
    else if (hasMoved) {
      this.#movedAtMs = this.clock.monotonicMs();
      this.large.add(this);
    }
    for (const held of this.held) held.resize(COPIES * this.bytes);
  }
}

/** The rows, values and text in a message, which are nearly all of a large one. */
export function bytesIn(message: unknown): number {
  if (typeof message === 'string' || message instanceof Uint8Array) return message.length;
  if (typeof message !== 'object' || message === null) return 0;
  let bytes = 0;
  for (const part of Array.isArray(message) ? message : Object.values(message)) bytes += bytesIn(part);
  return bytes;
}
