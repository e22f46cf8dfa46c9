// Sorts any number of records within an allowance of memory. They collect in a buffer, which is sorted and written out
// as a run whenever it is full, and runs are merged until one merge can read them all. One call works at a time.
import type { Clock } from '../../../runtime/clock.js';
import type { MemoryBudget, Reservation } from '../../../runtime/memory-budget.js';
import { Merge, type RunReader, type SortedRun } from './merge.js';
import { INDEX_BYTES, sortRecords } from './radix-sort.js';
import { HEADER_BYTES, keyAt, recordBytesAt, writeRecord } from './records.js';
import type { SpillFile, SpillSpace } from './spill-space.js';

export interface Workspace {
  readonly clock: Clock;
  readonly memory: MemoryBudget;
  readonly spill: SpillSpace;
  /** Resizes the reservation if the node can spare that much for a sort. */
  tryGrow(reservation: Reservation, bytes: number): boolean;
  /** Lets other work run if it is time to. It throws to end the sort. */
  pause(this: void): Promise<void> | undefined;
}

const KIB = 1024;
const FIRST_BUFFER_BYTES = 4 * KIB;
const WRITE_BYTES = 256 * KIB;
/** A continuation holds an offset for each. */
const MAX_MERGED_RUNS = 32;
/** Large records make a merge take fewer runs, so that one of each fits in this or in the allowance. */
const MIN_MERGE_BYTES = 2048 * KIB;
const MEMORY_WAIT_MS = 60_000;
const MIN_TRIMMED_RECORDS = 1024;
const RECORDS_PER_PAUSE = 256;
const NO_BYTES = Buffer.alloc(0);

/** Copies a record. The source may change once the promise, if there is one, has settled. */
type Copy = (source: Buffer, at: number) => Promise<void> | undefined;

export class Sorter {
  readonly #space: Workspace;
  readonly #reservation: Reservation;
  /** With the number of merges that each has been through, most first. */
  #runs: (SortedRun & { readonly level: number })[] = [];
  #buffer = NO_BYTES;
  #length = 0;
  #count = 0;
  #largestBytes = 0;
  /** At least `keep` records come before any key that is greater. */
  #bound: Buffer | undefined;

  /** Only the first `keep` records are sure to be kept. */
  constructor(
    space: Workspace,
    private readonly allowanceBytes: number,
    private readonly keep = Infinity,
  ) {
    this.#space = space;
    this.#reservation = space.memory.charge();
  }

  get memoryBytes(): number {
    return this.#reservation.bytes;
  }

  get hasSpilled(): boolean {
    return this.#runs.some(({ records }) => !Buffer.isBuffer(records));
  }

  /** Before `finish`: the records that have not been spilled, in no order. */
  get buffered(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  /** False for a key that is known not to be among those to keep. */
  wants(key: Buffer): boolean {
    return !this.#bound || key.compare(this.#bound) < 0;
  }

  /** Both may be reused as soon as it returns. */
  add(key: Buffer, payload: Buffer): Promise<void> | undefined {
    const bytes = HEADER_BYTES + key.length + payload.length;
    const hasSurplus = this.#count >= this.keep + Math.max(this.keep, MIN_TRIMMED_RECORDS);
    if (hasSurplus || !this.#makeRoom(bytes)) return this.#addLater(Buffer.from(key), Buffer.from(payload), bytes);
    this.#append(key, payload, bytes);
    return undefined;
  }

  /** Ends the adding. */
  async finish(): Promise<void> {
    if (this.#runs.length === 0) {
      await this.#compact(false);
      this.#runs = [{ records: this.#buffer, bytes: this.#length, largestBytes: this.#largestBytes, level: 0 }];
      [this.#length, this.#count] = [0, 0];
    } else await this.shed();
    while (this.#runs.length > this.#fanIn)
      await this.#mergeLast(Math.min(this.#fanIn, this.#runs.length - this.#fanIn + 1));
  }

  /** After `finish`. Offsets stay good until `close`. */
  read(offsets: readonly number[] = [], deadlineMs = this.#space.clock.monotonicMs() + MEMORY_WAIT_MS): Promise<Merge> {
    return Merge.open(this.#runs, offsets, this.#space.memory, deadlineMs);
  }

  /** After `finish`: visits the records in order, until the visit gives false. Gives the offsets that it reached. */
  async each(visit: Visit): Promise<number[]> {
    return await this.#drain(await this.read(), visit);
  }

  /** Moves all that it has in memory to the disk. */
  async shed(): Promise<void> {
    const [whole] = this.#runs;
    if (whole && Buffer.isBuffer(whole.records)) {
      const { records } = whole;
      this.#runs = [{ ...whole, records: await this.#newFile((file) => file.append(records)) }];
    } else if (this.#count > 0) await this.#spill();
    this.#dropBuffer();
  }

  async close(): Promise<void> {
    this.#dropBuffer();
    await removeRuns(this.#runs.splice(0));
  }

  get #fanIn(): number {
    const fitting = Math.floor(Math.max(this.allowanceBytes, MIN_MERGE_BYTES) / this.#largestBytes);
    return Math.max(2, Math.min(fitting, MAX_MERGED_RUNS));
  }

  /** An empty buffer takes any record, which is in memory already. */
  #makeRoom(recordBytes: number): boolean {
    const neededBytes = this.#length + recordBytes + INDEX_BYTES * (this.#count + 1);
    if (neededBytes <= this.#buffer.length) return true;
    const doubled = Math.min(Math.max(2 * this.#buffer.length, FIRST_BUFFER_BYTES), this.allowanceBytes);
    const bytes = Math.max(neededBytes, doubled);
    if (this.#count === 0) this.#reservation.resize(bytes);
    else if (bytes > this.allowanceBytes || !this.#space.tryGrow(this.#reservation, bytes)) return false;
    const larger = Buffer.allocUnsafeSlow(bytes);
    this.#buffer.copy(larger, 0, 0, this.#length);
    this.#buffer = larger;
    return true;
  }

  #append(key: Buffer, payload: Buffer, bytes: number): void {
    this.#length = writeRecord(this.#buffer, this.#length, key, payload);
    this.#count++;
    if (bytes > this.#largestBytes) this.#largestBytes = bytes;
  }

  async #addLater(key: Buffer, payload: Buffer, bytes: number): Promise<void> {
    if (this.#count >= 2 * this.keep) await this.#compact(true);
    if (!this.#makeRoom(bytes)) {
      await this.#spill();
      this.#makeRoom(bytes);
    }
    this.#append(key, payload, bytes);
  }

  /** Copies the buffer's records in order, as many as are to be kept. */
  async #copySorted(copy: Copy): Promise<void> {
    const buffer = this.#buffer;
    const { pause } = this.#space;
    const order = (await sortRecords(buffer, this.#count, pause)).subarray(0, Math.min(this.keep, this.#count));
    for (let i = 0; i < order.length; i++) {
      const pending = copy(buffer, order[i] as number) ?? (i % RECORDS_PER_PAUSE === 0 ? pause() : undefined);
      if (pending) await pending;
    }
    if (order.length === this.keep) this.#bound = Buffer.from(keyAt(buffer, order.at(-1) as number));
  }

  /** Replaces the buffer by a sorted one, which has room for more if `more` are to come. */
  async #compact(more: boolean): Promise<void> {
    const bytes = more ? this.#buffer.length : this.#length;
    this.#reservation.resize(this.#buffer.length + bytes);
    const sorted = Buffer.allocUnsafeSlow(bytes);
    let length = 0;
    await this.#copySorted((source, at) => {
      length += source.copy(sorted, length, at, at + recordBytesAt(source, at));
      return undefined;
    });
    this.#buffer = more ? sorted : sorted.subarray(0, length);
    [this.#length, this.#count] = [length, Math.min(this.#count, this.keep)];
    this.#reservation.resize(bytes);
  }

  async #spill(): Promise<void> {
    this.#runs.push({ ...(await this.#writeRun((copy) => this.#copySorted(copy))), level: 0 });
    [this.#length, this.#count] = [0, 0];
    for (let count = this.#fanIn; this.#runs.at(-count)?.level === this.#runs.at(-1)?.level; ) {
      // It must not hold memory while it waits for more.
      this.#dropBuffer();
      await this.#mergeLast(count);
    }
  }

  async #mergeLast(count: number): Promise<void> {
    const { memory, clock } = this.#space;
    const runs = this.#runs.slice(-count);
    const merged = await this.#writeRun(async (copy) => {
      let left = this.keep;
      const merge = await Merge.open(runs, [], memory, clock.monotonicMs() + MEMORY_WAIT_MS);
      await this.#drain(merge, ({ block, at }) => left-- > 0 && copy(block, at));
    });
    this.#runs.splice(-count, count, { ...merged, level: (runs[0]?.level ?? 0) + 1 });
    await removeRuns(runs);
  }

  async #drain(merge: Merge, visit: Visit): Promise<number[]> {
    try {
      for (let count = 1; merge.current; count++) {
        const visited = visit(merge.current);
        if (visited === false) break;
        if (visited instanceof Promise) await visited;
        const pending = merge.advance() ?? (count % RECORDS_PER_PAUSE === 0 ? this.#space.pause() : undefined);
        if (pending) await pending;
      }
      return merge.offsets;
    } finally {
      merge.close();
    }
  }

  async #writeRun(fill: (copy: Copy) => Promise<void>): Promise<SortedRun> {
    const block = Buffer.allocUnsafe(Math.min(WRITE_BYTES, Math.max(this.allowanceBytes, FIRST_BUFFER_BYTES)));
    const reservation = this.#space.memory.charge(block.length);
    let [length, bytes, largestBytes] = [0, 0, 0];
    const writing = this.#newFile(async (file) => {
      const flushThen = async (record: Buffer) => {
        await this.#space.pause();
        await file.append(block.subarray(0, length));
        length = record.length <= block.length ? record.copy(block) : 0;
        if (record.length > block.length) await file.append(record);
      };
      await fill((source, at) => {
        const size = recordBytesAt(source, at);
        bytes += size;
        if (size > largestBytes) largestBytes = size;
        if (length + size > block.length) return flushThen(source.subarray(at, at + size));
        length += source.copy(block, length, at, at + size);
        return undefined;
      });
      await flushThen(NO_BYTES);
    });
    const records = await writing.finally(() => reservation.release());
    return { records, bytes, largestBytes };
  }

  async #newFile(fill: (file: SpillFile) => Promise<void>): Promise<SpillFile> {
    const file = await this.#space.spill.create();
    try {
      await fill(file);
      return file;
    } catch (error) {
      await file.remove();
      throw error;
    }
  }

  #dropBuffer(): void {
    this.#buffer = NO_BYTES;
    this.#reservation.release();
  }
}

type Visit = (record: RunReader) => Promise<void> | boolean | undefined;

async function removeRuns(runs: readonly SortedRun[]): Promise<void> {
  for (const { records } of runs) if (!Buffer.isBuffer(records)) await records.remove();
}
