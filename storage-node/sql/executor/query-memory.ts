// The shares of the node's memory budget that queries may have. They take less as it fills, so it rarely runs out.
import { KVStoreError } from '../../../model/errors.js';
import { type MemoryBudget, type Reservation, SMALL_BYTES } from '../../../runtime/memory-budget.js';
import type { Query } from '../sql.js';

const KIB = 1024;
const DEFAULT_MEMORY_BYTES = 100 * KIB * KIB;
/** Offsets in a sort's buffer have 31 bits. */
const MAX_ALLOWANCE_BYTES = KIB ** 3;
const MIN_ALLOWANCE_BYTES = KIB;
const MIN_GROUP_BYTES = 64 * KIB;

/** Sorts and groups grow only while less than this is in use, and spill otherwise. */
export const sortRoomBytes = ({ limitBytes, usedBytes }: MemoryBudget): number => limitBytes / 2 - usedBytes;

/** What the rows of one query may take before they spill, and apart from that its groups. */
export const allowanceOf = ({ maxMemoryBytes }: Query, { limitBytes }: MemoryBudget): number =>
  Math.floor(
    Math.max(
      Math.min(maxMemoryBytes || DEFAULT_MEMORY_BYTES, limitBytes / 8, MAX_ALLOWANCE_BYTES),
      MIN_ALLOWANCE_BYTES,
    ),
  );

/** The memory of a batch from the shards, or of a page. Each is the smaller, the less the node has free. */
export class BatchMemory {
  private constructor(
    private readonly memory: MemoryBudget,
    private readonly reservation: Reservation,
  ) {}

  /** Waits if not even a small batch can be had. */
  static async open(memory: MemoryBudget, deadlineMs: number): Promise<BatchMemory> {
    return new BatchMemory(memory, await memory.wait(SMALL_BYTES, 'The query', deadlineMs));
  }

  /** Reserves up to so much in advance, and gives what it has. */
  growTowards(bytes: number): number {
    const { memory, reservation } = this;
    const shareBytes = Math.floor(((3 / 4) * memory.limitBytes - memory.usedBytes) / 4);
    if (shareBytes >= SMALL_BYTES) reservation.tryResize(Math.min(bytes, reservation.bytes + shareBytes));
    return reservation.bytes;
  }

  /** Says that it holds so much, and tells whether it may take more. */
  holds(bytes: number): boolean {
    if (bytes < this.reservation.bytes || bytes < this.growTowards(bytes + 2 * SMALL_BYTES)) return true;
    this.reservation.resize(bytes);
    return false;
  }

  release(): void {
    this.reservation.release();
  }
}

/** The memory of one group, which has to be whole to give its result, and so cannot spill. */
export class GroupMemory {
  readonly #memory: MemoryBudget;
  readonly #reservation: Reservation;
  readonly #maxBytes: number;

  constructor({ maxMemoryBytes }: Query, memory: MemoryBudget) {
    this.#memory = memory;
    this.#reservation = memory.charge();
    this.#maxBytes = Math.max(maxMemoryBytes || DEFAULT_MEMORY_BYTES, MIN_GROUP_BYTES);
  }

  get bytes(): number {
    return this.#reservation.bytes;
  }

  /** Throws the refusal if a group may not have that much. */
  hold(bytes: number): void {
    const nodeBytes = Math.floor(this.#memory.limitBytes / 4);
    const what = 'One group, with what array_collect or count(DISTINCT) keeps of it,';
    if (bytes > Math.min(this.#maxBytes, nodeBytes)) {
      const limit =
        this.#maxBytes < nodeBytes
          ? `the ${this.#maxBytes} bytes of maxMemoryBytes. Raise that`
          : `${nodeBytes} bytes, a quarter of this node's memory budget. Give the nodes more memory`;
      throw new KVStoreError('LIMIT_EXCEEDED', `${what} needs more than ${limit}, or make the groups smaller.`, {
        limit: 'GROUP_SIZE',
      });
    }
    if (bytes <= SMALL_BYTES) this.#reservation.resize(bytes);
    else if (!this.#reservation.tryResize(bytes)) throw this.#memory.refusal(bytes, what);
  }

  release(): void {
    this.#reservation.release();
  }
}
