// Counts values while they are decoded. One may take a byte of a message and a hundred of memory, so the size of a
// message bounds neither the memory nor the time that decoding takes.
import { Decimal } from './decimal.js';
import { KVStoreError } from './errors.js';
import { LIMITS } from './limits.js';
import { Instant } from './timestamp.js';
import { isComplex, isObject, membersOf, type Value } from './value.js';

/** What an array, an object, a NUMBER, a timestamp or a binary value counts as. Any other, and a name, counts as 1. */
export const HEAVY = 4;
const REPORT_EVERY = 1024;

type Whole = 'row' | 'request';

const mostIn = (of: Whole) => (of === 'row' ? LIMITS.rowValues : LIMITS.requestValues);

export class ValueTally {
  readonly #onGrowth: ((count: number) => void) | undefined;
  readonly #of: Whole;
  #count = 0;
  #reportAt = REPORT_EVERY;

  /** `onGrowth` hears the count from time to time, and may throw to end the decoding. */
  constructor(of: Whole, onGrowth?: (count: number) => void) {
    this.#of = of;
    this.#onGrowth = onGrowth;
  }

  add(count: number): void {
    this.#count += count;
    if (this.#count < this.#reportAt) return;
    if (this.#count > mostIn(this.#of)) throw tooManyValues(this.#of);
    this.#reportAt = Math.min(this.#count + REPORT_EVERY, mostIn(this.#of) + 1);
    this.#onGrowth?.(this.#count);
  }

  /** Without its parts, which a decoder has counted by then. */
  addOne(value: Value | undefined): void {
    this.add(typeof value === 'object' && value !== null && isHeavy(value) ? HEAVY : 1);
  }

  addWhole(value: Value): void {
    this.addOne(value);
    if (value instanceof Map) this.add(value.size);
    if (Array.isArray(value)) for (const element of value) this.addWhole(element);
    else if (isObject(value)) for (const [, member] of membersOf(value)) this.addWhole(member);
  }
}

const isHeavy = (value: Value) =>
  isComplex(value) || value instanceof Decimal || value instanceof Instant || value instanceof Uint8Array;

const tooManyValues = (of: Whole) =>
  new KVStoreError(
    'LIMIT_EXCEEDED',
    `A ${of} may hold at most ${mostIn(of)} values. A member's name counts too, and an array or an object counts as ${HEAVY}. Split them up, or store them as a string or as binary.`,
    { limit: 'VALUE_COUNT' },
  );
