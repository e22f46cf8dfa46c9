// Cached values, end to end in large segments, so that there is no object for each. A value's address only ever
// grows, and is kept in its leaf; the oldest segment is dropped whole, which makes the addresses in it stale.
import { copyBytes } from '../log/bytes.js';
import { allocateMemory, copyOut, copyWords, type Memory } from '../log/memory.js';

export class ValueRing {
  private readonly segments: Memory[] = [];
  private spare: Memory | undefined;
  /** The address of the first segment, and of the next value. Neither is ever 0, which means not cached. */
  private tail: number;
  private head: number;

  constructor(private readonly segmentBytes: number) {
    this.tail = this.head = segmentBytes;
  }

  get bytes(): number {
    return this.segments.length * this.segmentBytes;
  }

  /** Returns the value's address, or 0 if it is too large to keep. A view of the source makes short copies quicker. */
  add(source: Buffer, start: number, end: number, sourceView?: DataView): number {
    const length = end - start;
    if (length > this.segmentBytes || length === 0) return 0;
    const limit = this.tail + this.bytes;
    if (this.head + length > limit) {
      this.head = limit;
      this.segments.push(this.spare ?? allocateMemory(this.segmentBytes));
      this.spare = undefined;
    }
    const address = this.head;
    const last = this.segments.length - 1;
    const { bytes, view } = this.segments[last] as Memory;
    const at = address - this.tail - last * this.segmentBytes;
    if (sourceView) copyWords(sourceView, start, length, view, at);
    else copyBytes(source, start, end, bytes, at);
    this.head += length;
    return address;
  }

  /** A copy of the value, if it is still here. */
  get(address: number, length: number): Buffer | undefined {
    if (address < this.tail) return undefined;
    const index = Math.floor((address - this.tail) / this.segmentBytes);
    const start = address - this.tail - index * this.segmentBytes;
    return copyOut((this.segments[index] as Memory).view, start, length);
  }

  /** Reads the value's first and last bytes, to bring it into the processor's cache. The result means nothing. */
  touch(address: number, length: number): number {
    if (address < this.tail) return 0;
    const index = Math.floor((address - this.tail) / this.segmentBytes);
    const start = address - this.tail - index * this.segmentBytes;
    const { view } = this.segments[index] as Memory;
    return view.getUint8(start) + view.getUint8(start + length - 1);
  }

  /** Whether the value is among the next to go. One that is still in use is then added again. */
  isOld(address: number): boolean {
    return address - this.tail < (this.head - this.tail) / 4;
  }

  dropOldest(): void {
    this.spare = this.segments.shift();
    this.tail += this.segmentBytes;
    this.head = Math.max(this.head, this.tail);
  }
}
