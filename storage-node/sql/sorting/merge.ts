// Reads several sorted runs as one, from an offset in each. It changes nothing, so any number can read the same runs.
import { KVStoreError } from '../../../model/errors.js';
import type { MemoryBudget, Reservation } from '../../../runtime/memory-budget.js';
import { compareRecords, HEADER_BYTES, keyAt, payloadStartAt, recordBytesAt } from './records.js';
import type { SpillFile } from './spill-space.js';

export interface SortedRun {
  readonly records: Buffer | SpillFile;
  readonly bytes: number;
  /** The size of its largest record. */
  readonly largestBytes: number;
}

/** A page may want only a few records of each run, so reads start small and double. */
const FIRST_READ_BYTES = 8 * 1024;
const MAX_READ_BYTES = 64 * 1024;

const blockBytesOf = ({ records, bytes, largestBytes }: SortedRun) =>
  Buffer.isBuffer(records) ? 0 : Math.min(bytes, Math.max(MAX_READ_BYTES, largestBytes));

/** At one record of a run. What it gives is good until the merge moves on. */
export class RunReader {
  readonly block: Buffer;
  /** Where the record starts in the block. */
  at = 0;
  #filled: number;
  #readBytes = FIRST_READ_BYTES;

  constructor(
    private readonly run: SortedRun,
    public offset: number,
  ) {
    const { records } = run;
    this.block = Buffer.isBuffer(records) ? records.subarray(offset) : Buffer.allocUnsafe(blockBytesOf(run));
    this.#filled = Buffer.isBuffer(records) ? this.block.length : 0;
  }

  get ended(): boolean {
    return this.offset >= this.run.bytes;
  }

  get key(): Buffer {
    return keyAt(this.block, this.at);
  }

  get payloadStart(): number {
    return payloadStartAt(this.block, this.at);
  }

  get payload(): Buffer {
    return this.block.subarray(this.payloadStart, this.at + this.bytes);
  }

  get bytes(): number {
    return recordBytesAt(this.block, this.at);
  }

  step(): void {
    const { bytes } = this;
    this.at += bytes;
    this.offset += bytes;
  }

  /** Makes sure that the whole record is in the block. */
  load(): Promise<void> | undefined {
    const haveBytes = this.#filled - this.at;
    const neededBytes = haveBytes < HEADER_BYTES ? HEADER_BYTES : this.bytes;
    if (this.ended || (neededBytes >= HEADER_BYTES && neededBytes <= haveBytes)) return undefined;
    const { records, bytes } = this.run;
    const mostBytes = Math.min(this.block.length, bytes - this.offset);
    if (Buffer.isBuffer(records) || neededBytes < HEADER_BYTES || neededBytes > mostBytes)
      throw new KVStoreError('DATA_DAMAGED', 'The rows that the query had sorted cannot be read back. Retry.');
    this.block.copyWithin(0, this.at, this.#filled);
    this.at = 0;
    this.#filled = Math.min(Math.max(neededBytes, this.#readBytes), mostBytes);
    this.#readBytes = Math.min(2 * this.#readBytes, MAX_READ_BYTES);
    return records.read(this.block.subarray(haveBytes, this.#filled), this.offset + haveBytes).then(() => this.load());
  }
}

const isBefore = (a: RunReader, b: RunReader) => compareRecords(a.block, a.at, b.block, b.at) < 0;

export class Merge {
  /** A binary heap of the readers that have not ended. */
  readonly #heap: RunReader[];

  private constructor(
    private readonly readers: readonly RunReader[],
    private readonly reservation: Reservation,
  ) {
    this.#heap = readers.filter(({ ended }) => !ended).sort((a, b) => compareRecords(a.block, a.at, b.block, b.at));
  }

  /** Waits for the memory that it needs, which `close` gives back. An offset that is absent is 0. */
  static async open(
    runs: readonly SortedRun[],
    offsets: readonly number[],
    memory: MemoryBudget,
    deadlineMs: number,
  ): Promise<Merge> {
    const bytes = runs.reduce((sum, run) => sum + blockBytesOf(run), 0);
    const reservation = bytes > 0 ? await memory.wait(bytes, 'Merging the sorted rows', deadlineMs) : memory.charge();
    try {
      const readers = runs.map((run, i) => new RunReader(run, offsets[i] ?? 0));
      await Promise.all(readers.map(async (reader) => await reader.load()));
      return new Merge(readers, reservation);
    } catch (error) {
      reservation.release();
      throw error;
    }
  }

  /** At the first record that has not been passed. Undefined at the end. */
  get current(): RunReader | undefined {
    return this.#heap[0];
  }

  /** Where another merge of these runs would go on. */
  get offsets(): number[] {
    return this.readers.map(({ offset }) => offset);
  }

  advance(): Promise<void> | undefined {
    const reader = this.current as RunReader;
    reader.step();
    return reader.load()?.then(() => this.#reorder()) ?? this.#reorder();
  }

  close(): void {
    this.reservation.release();
  }

  #reorder(): undefined {
    const heap = this.#heap;
    const moved = (heap[0]?.ended ? heap.pop() : heap[0]) as RunReader;
    if (heap.length === 0) return;
    let place = 0;
    for (let child = 1; child < heap.length; child = 2 * place + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1] as RunReader, heap[child] as RunReader)) child++;
      if (!isBefore(heap[child] as RunReader, moved)) break;
      heap[place] = heap[child] as RunReader;
      place = child;
    }
    heap[place] = moved;
  }
}
