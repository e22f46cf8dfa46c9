// Where a sorted result goes on, in few bytes: enough to leave out the rows that have been returned when the sort has
// to be made again. It is the shortest key that lies after the last of them and not after the next.
import { createHash } from 'node:crypto';
import { KVStoreError } from '../../../model/errors.js';

const MAX_KEY_BYTES = 192;
const DIGEST_BYTES = 16;

/**
 * A key that is too long is given by its start, its length and last byte, and a digest of the bytes before that one.
 * The rows on both sides of the mark have those bytes, so they can be found again.
 */
export type SortMark = readonly [key: Buffer] | readonly [start: Buffer, length: number, last: number, digest: Buffer];

const digestOf = (bytes: Buffer) => createHash('sha256').update(bytes).digest().subarray(0, DIGEST_BYTES);

export function markBetween(last: Buffer, next: Buffer): SortMark {
  let shared = 0;
  while (shared < last.length && last[shared] === next[shared]) shared++;
  if (shared < MAX_KEY_BYTES) return [Buffer.from(next.subarray(0, shared + 1))];
  const start = Buffer.from(next.subarray(0, MAX_KEY_BYTES));
  return [start, shared + 1, next[shared] ?? 0, digestOf(next.subarray(0, shared))];
}

/** Tells the rows of a sort that is made again from those that have been returned. */
export class MarkFilter {
  readonly #mark: SortMark;
  /** All of the mark's key, once that is known. */
  #key: Buffer | undefined;
  #isInDoubt = false;

  constructor(mark: SortMark) {
    this.#mark = mark;
    this.#key = mark.length === 1 ? mark[0] : undefined;
  }

  /** Whether `admits` lets no row through that has been returned. */
  get isExact(): boolean {
    return this.#mark.length === 1;
  }

  admits(key: Buffer): boolean {
    const [start, length = 0, last = 0, digest] = this.#mark;
    if (!this.#key && start.equals(key.subarray(0, start.length))) {
      const shared = key.subarray(0, length - 1);
      if (digest?.equals(digestOf(shared))) this.#key = Buffer.concat([shared, Buffer.of(last)]);
      else this.#isInDoubt = true;
    }
    return key.compare(this.#key ?? start) >= 0;
  }

  /** Once every row has been seen: the least key of a row that has not been returned. */
  get firstKey(): Buffer {
    if (this.#key || !this.#isInDoubt) return this.#key ?? this.#mark[0];
    const message = 'The sorted rows are gone, and so are those at which the query had stopped. Run it again.';
    throw new KVStoreError('CONTINUATION_EXPIRED', message);
  }
}
