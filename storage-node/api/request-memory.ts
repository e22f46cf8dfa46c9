// What a request holds of the node's memory budget: a multiple of its size, and more as its values are decoded.
import { checkLimit, LIMITS } from '../../model/limits.js';
import type { Value } from '../../model/value.js';
import { ValueTally } from '../../model/value-tally.js';
import { decodeValue } from '../../model/wire-value.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import type { MemoryBudget, Reservation } from '../../runtime/memory-budget.js';
import { Admission } from './admission.js';

/** A write is at once pieces, a message, values, a row, a record, a group, a part of the log and a feed. */
const COPIES = 8;
/** Whatever becomes of it, a message is there in pieces, whole and decoded. */
const LEAST_COPIES = 3;
/** Its objects, promises and closures. */
const REQUEST_BYTES = 2048;
/** For one count of a tally: the value as it was given, and as its column has it. */
const VALUE_BYTES = 96;
/** A request that costs no more than this is never refused for memory. The number of requests bounds them. */
const TINY_BYTES = 8 * 1024;
const LARGE_BYTES = 64 * 1024;
const MAX_WAITING = 4096;
const WAITING_SHARE = 1 / 8;
const WHAT = 'The request';

const costOf = (sizeBytes: number) => REQUEST_BYTES + COPIES * sizeBytes;

function checkFits(memory: MemoryBudget, sizeBytes: number): void {
  if (LEAST_COPIES * sizeBytes > memory.largeBytes) throw memory.refusal(LEAST_COPIES * sizeBytes, WHAT);
}

export class RequestBudget {
  readonly #memory: MemoryBudget;
  /** What has arrived of the requests that wait. It is not reserved, or they could wait for each other. */
  readonly #waiting: Admission;

  constructor(memory: MemoryBudget) {
    this.#memory = memory;
    const capacity = { requests: MAX_WAITING, bytes: memory.limitBytes * WAITING_SHARE };
    this.#waiting = new Admission(capacity, (bytes) => memory.refusal(memory.claimFor(costOf(bytes)), WHAT));
  }

  /** The largest that this node could hold, with nothing else to do. */
  get maxRequestBytes(): number {
    return Math.floor(this.#memory.largeBytes / LEAST_COPIES);
  }

  /** For a request of which at most `arrivedBytes` arrive while it waits. Throws or rejects with the refusal. */
  admit(sizeBytes: number, deadlineMs: number, arrivedBytes = sizeBytes): Awaitable<RequestMemory> {
    const memory = this.#memory;
    checkFits(memory, sizeBytes);
    const bytes = memory.claimFor(costOf(sizeBytes));
    const held = bytes <= TINY_BYTES ? memory.charge(bytes) : memory.tryReserve(bytes);
    if (held) return new RequestMemory(memory, held, sizeBytes, 0);
    this.#waiting.enter(arrivedBytes);
    return memory
      .wait(bytes, WHAT, deadlineMs)
      .then((granted) => new RequestMemory(memory, granted, sizeBytes, 0))
      .finally(() => this.#waiting.leave(arrivedBytes));
  }

  /** For a request that came in a message for which `paid` is held. */
  within(paid: RequestMemory, sizeBytes: number): RequestMemory {
    return new RequestMemory(this.#memory, this.#memory.charge(), sizeBytes, paid.bytes);
  }
}

export class RequestMemory {
  constructor(
    private readonly memory: MemoryBudget,
    private readonly held: Reservation,
    private sizeBytes: number,
    private readonly paidBytes: number,
  ) {}

  get bytes(): number {
    return this.held.bytes;
  }

  /** Whether it takes long enough to decode that it should give way in between. */
  get isLarge(): boolean {
    return this.sizeBytes > LARGE_BYTES;
  }

  /** For one decoding of the request. A request that is tried again is decoded again, in the same memory. */
  tally(): ValueTally {
    return new ValueTally('request', (count) => this.#hold(costOf(this.sizeBytes) + VALUE_BYTES * count));
  }

  /** For a request whose size was not stated. */
  growTo(sizeBytes: number): void {
    checkFits(this.memory, sizeBytes);
    this.sizeBytes = sizeBytes;
    this.#hold(costOf(sizeBytes));
  }

  decoder(): Decode {
    const tally = this.tally();
    return (bytes) => {
      checkLimit(bytes.length, LIMITS.sentValueBytes, 'A row or value, as it was sent,', 'bytes', 'ROW_SIZE');
      return decodeValue(bytes, tally);
    };
  }

  release(): void {
    this.held.release();
  }

  /** It holds memory already, so it does not wait for more. */
  #hold(estimateBytes: number): void {
    const { memory, held } = this;
    const bytes = memory.claimFor(estimateBytes) - this.paidBytes;
    if (bytes > held.bytes && !held.tryResize(bytes, { first: true })) throw memory.refusal(bytes, WHAT);
  }
}

export type Decode = (bytes: Buffer) => Value;
