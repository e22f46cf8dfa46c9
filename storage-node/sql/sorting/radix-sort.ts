// Sorts the records of a buffer by their keys, a byte at a time from the first, in pieces between which it can pause.
import { compareRecords, HEADER_BYTES, keyBytesAt, recordBytesAt } from './records.js';

/** The offsets that a sort needs for each record. */
export const INDEX_BYTES = 8;
const FEW_RECORDS = 24;
const PIECE_RECORDS = 4096;
/** One for keys that have ended, and one for each byte. */
const BUCKETS = 257;
/** Bounds the work of looking for a shared prefix in one piece. */
const MAX_SKIPPED_BYTES = 256;

/** Gives the offsets of the records in order. */
export async function sortRecords(
  bytes: Buffer,
  count: number,
  pause: () => Promise<void> | undefined,
): Promise<Uint32Array> {
  const sort = new RadixSort(bytes, count);
  for (const _ of sort.pieces()) {
    const paused = pause();
    if (paused) await paused;
  }
  return sort.order;
}

class RadixSort {
  readonly order: Uint32Array;
  readonly #bytes: Buffer;
  /** Start, end and depth of each range of `order` that is still to be sorted, whose keys agree up to that depth. */
  readonly #ranges: number[];

  constructor(bytes: Buffer, count: number) {
    this.#bytes = bytes;
    this.order = new Uint32Array(count);
    for (let i = 0, at = 0; i < count; at += recordBytesAt(bytes, at)) this.order[i++] = at;
    this.#ranges = [0, count, 0];
  }

  *pieces(): Generator<void> {
    const { order } = this;
    if (order.length <= FEW_RECORDS) return this.#insert(0, order.length, 0);
    const spare = new Uint32Array(order.length);
    const places = new Uint32Array(BUCKETS);
    for (let done = 0; this.#ranges.length > 0; ) {
      const [start, end, known] = this.#ranges.splice(-3) as [number, number, number];
      let depth = known + MAX_SKIPPED_BYTES;
      const inPieces = function* (work: (from: number, to: number) => void) {
        for (let from = start; from < end; from += PIECE_RECORDS) {
          work(from, Math.min(from + PIECE_RECORDS, end));
          done += Math.min(PIECE_RECORDS, end - from);
          if (done < PIECE_RECORDS) continue;
          done = 0;
          yield;
        }
      };
      yield* inPieces((from, to) => (depth = this.#sharedDepth(start, from, to, known, depth)));
      places.fill(0);
      yield* inPieces((from, to) => this.#count(from, to, depth, places));
      for (let bucket = 0, place = start; bucket < BUCKETS; bucket++) {
        const size = places[bucket] as number;
        places[bucket] = place;
        place += size;
      }
      yield* inPieces((from, to) => this.#spread(from, to, depth, places, spare));
      order.set(spare.subarray(start, end), start);
      for (let bucket = 1; bucket < BUCKETS; bucket++) {
        const from = places[bucket - 1] as number;
        const to = places[bucket] as number;
        if (to - from > FEW_RECORDS) this.#ranges.push(from, to, depth + 1);
        else if (to - from > 1) this.#insert(from, to, depth + 1);
      }
    }
  }

  /** How far, up to `most`, these keys agree with that of the record in place `first`. */
  #sharedDepth(first: number, from: number, to: number, known: number, most: number): number {
    const bytes = this.#bytes;
    const model = (this.order[first] as number) + HEADER_BYTES;
    let shared = most;
    for (let i = from; i < to && shared > known; i++) {
      const at = this.order[i] as number;
      const limit = Math.min(shared, keyBytesAt(bytes, at));
      for (shared = known; shared < limit && bytes[at + HEADER_BYTES + shared] === bytes[model + shared]; ) shared++;
    }
    return shared;
  }

  #bucketOf(at: number, depth: number): number {
    return depth < keyBytesAt(this.#bytes, at) ? (this.#bytes[at + HEADER_BYTES + depth] as number) + 1 : 0;
  }

  #count(from: number, to: number, depth: number, counts: Uint32Array): void {
    for (let i = from; i < to; i++) (counts[this.#bucketOf(this.order[i] as number, depth)] as number)++;
  }

  #spread(from: number, to: number, depth: number, places: Uint32Array, into: Uint32Array): void {
    for (let i = from; i < to; i++) {
      const at = this.order[i] as number;
      into[(places[this.#bucketOf(at, depth)] as number)++] = at;
    }
  }

  #insert(start: number, end: number, depth: number): void {
    const { order } = this;
    const bytes = this.#bytes;
    for (let i = start + 1; i < end; i++) {
      const at = order[i] as number;
      let j = i;
      for (; j > start && compareRecords(bytes, order[j - 1] as number, bytes, at, depth) > 0; j--)
        order[j] = order[j - 1] as number;
      order[j] = at;
    }
  }
}
