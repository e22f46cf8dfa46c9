// The latest of some writes to one tree, by key. They are only hashed until something needs them in order, because
// most are gone again before that.
import type { Comparator } from '../core.js';
import { compareBytes } from '../log/bytes.js';
import type { PayloadReader } from './payload.js';
import { SortedList } from './sorted-list.js';

/** A write, left where it lies in its payload. */
export class OverlayWrite {
  readonly kind: PayloadReader['kind'];
  readonly expiresAtMs: number | undefined;
  readonly hash: number;
  private readonly bytes: Buffer;
  private readonly keyStart: number;
  private readonly keyEnd: number;
  private readonly valueBytes: number;
  private keyView: Buffer | undefined = undefined;

  constructor(
    readonly layer: Layer,
    reader: PayloadReader,
    /** Of its group, if that is in the log. */
    readonly seq: number,
  ) {
    this.kind = reader.kind;
    this.expiresAtMs = reader.expiresAtMs || undefined;
    this.bytes = reader.bytes;
    this.keyStart = reader.keyStart;
    this.keyEnd = reader.keyEnd;
    this.valueBytes = reader.valueBytes;
    this.hash = hashOf(reader.bytes, reader.keyStart, reader.keyEnd);
  }

  get key(): Buffer {
    return (this.keyView ??= this.bytes.subarray(this.keyStart, this.keyEnd));
  }

  get value(): Buffer {
    return this.bytes.subarray(this.keyEnd, this.keyEnd + this.valueBytes);
  }
}

export class Layer {
  /** The writes that have been added and not retired. */
  size = 0;
  readonly compare: Comparator;
  private writes: Map<number, OverlayWrite> | SortedList<OverlayWrite>;

  constructor(
    readonly tree: string,
    customOrder: Comparator | undefined,
    /** The tree was dropped, so nothing beneath shows. */
    public opaque: boolean,
  ) {
    this.compare = customOrder ?? compareBytes;
    // In a custom order, different bytes may be the same key.
    this.writes = customOrder ? new SortedList(customOrder) : new Map();
  }

  get sorted(): SortedList<OverlayWrite> {
    if (this.writes instanceof SortedList) return this.writes;
    const list = new SortedList<OverlayWrite>(this.compare);
    for (const write of this.writes.values()) list.set(write);
    return (this.writes = list);
  }

  get(key: Buffer): OverlayWrite | undefined {
    if (this.writes instanceof SortedList) return this.writes.get(key);
    const write = this.writes.get(hashOf(key, 0, key.length));
    return write && compareBytes(write.key, key) === 0 ? write : undefined;
  }

  set(write: OverlayWrite): void {
    if (this.writes instanceof Map) {
      const other = this.writes.get(write.hash);
      if (!other || compareBytes(other.key, write.key) === 0) return void this.writes.set(write.hash, write);
    }
    // Two keys with one hash are rare, and are left to the sorted list.
    this.sorted.set(write);
  }

  /** Removes this very write, unless another has taken its place. */
  delete(write: OverlayWrite): void {
    if (this.writes instanceof SortedList) this.writes.delete(write);
    else if (this.writes.get(write.hash) === write) this.writes.delete(write.hash);
  }
}

export function hashOf(bytes: Buffer, start: number, end: number): number {
  let hash = 0x811c9dc5;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] as number), 0x01000193);
  // V8 keeps 30 bits without an allocation.
  return hash >>> 2;
}
