// The memory that a node's work may hold at once. Whoever holds much reserves it here first, and past the budget waits,
// spills or is refused. A part is kept for small reservations, so that large work cannot shut small requests out.
import { KVStoreError } from '../model/errors.js';
import type { Cancel, Clock } from './clock.js';
import { Queue } from './queue.js';

const MIB = 1024 * 1024;
/** A reservation up to this size may use the part that is kept back, and does not wait behind large ones. */
export const SMALL_BYTES = 64 * 1024;
const MAX_WAIT_MS = 20_000;
/** Of the time that is left. The rest is for the work, or for the refusal to reach a caller who is still listening. */
const WAITING_SHARE = 0.5;
const KEPT_SHARE = 1 / 8;
/** Of the part for large reservations. */
const MAX_CLAIM_SHARE = 7 / 8;
/** How often holders are asked again while someone waits, since one may have become able to give way. */
const ASK_AGAIN_MS = 250;

/** Holds memory that it can do without. */
export interface Reclaimable {
  /** Releases about this much of its reservations if it can: at once, or as soon as it has spilled. */
  reclaim(bytes: number): void;
}

export interface Reservation {
  readonly bytes: number;
  /** Changes the size if the budget allows, which it always does for a smaller one. `first` passes those who wait. */
  tryResize(bytes: number, options?: { first: boolean }): boolean;
  /** Changes the size whatever the budget says: for memory that is in use already. */
  resize(bytes: number): void;
  /** The same as a size of 0, so it may be called twice. */
  release(): void;
}

interface Waiter {
  readonly bytes: number;
  grant(): void;
}

export class MemoryBudget {
  readonly #clock: Clock;
  readonly #holders = new Set<Reclaimable>();
  /** Bounded by the requests that the node admits. */
  readonly #waiting = new Queue<Waiter>();
  #usedBytes = 0;
  #withheldBytes = 0;
  #isReclaiming = false;
  #willAskAgain = false;

  constructor(
    clock: Clock,
    readonly limitBytes: number,
    /** What a refusal calls it. */
    private readonly name = 'memory budget',
  ) {
    this.#clock = clock;
  }

  get usedBytes(): number {
    return this.#usedBytes;
  }

  get waiting(): number {
    return this.#waiting.length;
  }

  /** The most that large reservations can have together. */
  get largeBytes(): number {
    return Math.floor(this.limitBytes * (1 - KEPT_SHARE));
  }

  /** Whether what could not be refused has taken it past the limit, even after holders have given way. */
  get isOverdrawn(): boolean {
    return !this.#makeRoom(0, 0);
  }

  /** What to reserve for an estimate: work within the stated limits must be able to run, if only alone. */
  claimFor(bytes: number): number {
    return Math.min(bytes, Math.floor(this.largeBytes * MAX_CLAIM_SHARE));
  }

  /** Never refuses: for memory that is in use already, or with 0 for a reservation that will grow. */
  charge(bytes = 0): Reservation {
    const reservation = new Held(this.#ledger);
    reservation.resize(bytes);
    return reservation;
  }

  tryReserve(bytes: number): Reservation | undefined {
    return this.#allows(bytes, bytes) ? this.charge(bytes) : undefined;
  }

  /** Throws the refusal if there is no room. `what` starts a sentence, as "The sort" does. */
  reserve(bytes: number, what: string): Reservation {
    const reservation = this.tryReserve(bytes);
    if (!reservation) throw this.refusal(bytes, what);
    return reservation;
  }

  /**
   * Waits for room, in order, and rejects with the refusal halfway to the deadline, which is in monotonic time, or after
   * 20 s. Hold little while you wait: two that each wait for the other's memory wait until one is refused.
   */
  wait(bytes: number, what: string, deadlineMs: number): Promise<Reservation> {
    const reservation = this.tryReserve(bytes);
    if (reservation) return Promise.resolve(reservation);
    if (bytes > this.largeBytes) return Promise.reject(this.refusal(bytes, what));
    const waitMs = Math.min(Math.max(0, deadlineMs - this.#clock.monotonicMs()) * WAITING_SHARE, MAX_WAIT_MS);
    return new Promise((resolve, reject) => {
      const cancel = this.#clock.after(waitMs, () => {
        this.#waiting.remove((other) => other === waiter);
        reject(this.refusal(bytes, what));
        this.#serve();
      });
      const waiter = {
        bytes,
        grant: () => {
          cancel();
          resolve(this.charge(bytes));
        },
      };
      this.#waiting.push(waiter);
      this.#serve();
    });
  }

  /** Lets less large work run side by side, for as long as the process holds more than its reservations say. */
  withhold(bytes: number): void {
    this.#withheldBytes = Math.min(bytes, this.largeBytes / 2);
  }

  /** Holders are asked in the order that they were added. */
  addReclaimable(holder: Reclaimable): Cancel {
    this.#holders.add(holder);
    return () => void this.#holders.delete(holder);
  }

  /** The retryable OVERLOADED, or LIMIT_EXCEEDED for what would not fit in an idle node. */
  refusal(bytes: number, what: string): KVStoreError {
    const needs = `${what} needs ${Math.ceil(bytes / MIB)} MiB of memory`;
    const budget = `this node's ${this.name} of ${Math.floor(this.limitBytes / MIB)} MiB`;
    const [code, message] =
      bytes > this.largeBytes
        ? ([
            'LIMIT_EXCEEDED',
            `${needs}, more than ${budget} allows. Ask for less, or give the nodes more memory.`,
          ] as const)
        : (['OVERLOADED', `${needs}, and ${budget} is in use. Retry later, or send less at once.`] as const);
    return new KVStoreError(code, message, { limit: 'NODE_MEMORY' });
  }

  readonly #ledger: Ledger = {
    allows: (moreBytes, totalBytes, first) =>
      first ? this.#makeRoom(moreBytes, totalBytes) : this.#allows(moreBytes, totalBytes),
    add: (bytes) => {
      this.#usedBytes += bytes;
      if (bytes < 0 && this.#waiting.length > 0) this.#serve();
    },
  };

  #allows(moreBytes: number, totalBytes: number): boolean {
    return (totalBytes <= SMALL_BYTES || this.#waiting.length === 0) && this.#makeRoom(moreBytes, totalBytes);
  }

  #makeRoom(moreBytes: number, totalBytes: number): boolean {
    // Whatever is withheld, one piece of work can run alone.
    const isAlone = this.#usedBytes - (totalBytes - moreBytes) <= this.limitBytes * KEPT_SHARE;
    const largeBytes = this.largeBytes - (isAlone ? 0 : this.#withheldBytes);
    const roomBytes = (totalBytes <= SMALL_BYTES ? this.limitBytes : largeBytes) - moreBytes;
    if (this.#usedBytes <= roomBytes) return true;
    if (roomBytes < 0 || this.#isReclaiming) return false;
    this.#isReclaiming = true;
    try {
      for (const holder of this.#holders) if (this.#usedBytes > roomBytes) holder.reclaim(this.#usedBytes - roomBytes);
    } finally {
      this.#isReclaiming = false;
    }
    return this.#usedBytes <= roomBytes;
  }

  #serve(): void {
    if (this.#isReclaiming) return;
    for (let next = this.#waiting.first; next && this.#makeRoom(next.bytes, next.bytes); next = this.#waiting.first) {
      this.#waiting.shift();
      next.grant();
    }
    if (this.#waiting.length === 0 || this.#willAskAgain) return;
    this.#willAskAgain = true;
    const askAgain = () => {
      this.#willAskAgain = false;
      this.#serve();
    };
    this.#clock.after(ASK_AGAIN_MS, askAgain, { background: true });
  }
}

interface Ledger {
  allows(moreBytes: number, totalBytes: number, first: boolean): boolean;
  add(bytes: number): void;
}

class Held implements Reservation {
  readonly #ledger: Ledger;
  bytes = 0;

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  tryResize(bytes: number, options?: { first: boolean }): boolean {
    if (bytes > this.bytes && !this.#ledger.allows(bytes - this.bytes, bytes, options?.first ?? false)) return false;
    this.resize(bytes);
    return true;
  }

  resize(bytes: number): void {
    const moreBytes = bytes - this.bytes;
    this.bytes = bytes;
    this.#ledger.add(moreBytes);
  }

  release(): void {
    this.resize(0);
  }
}
