// Numbers and byte strings in and out of buffers. A varint is unsigned, 7 bits a byte, low bits first, up to 2^53.
import { EngineError } from '../errors.js';

export const NO_BYTES: Buffer = Buffer.alloc(0);

/** Below this length a loop beats making the view that a native copy needs. */
const SHORT_COPY_BYTES = 40;

export function copyBytes(source: Uint8Array, start: number, end: number, target: Uint8Array, at: number): void {
  if (end - start <= SHORT_COPY_BYTES) {
    for (let from = start, to = at; from < end; ) target[to++] = source[from++] as number;
  } else if (end - start === source.length) {
    target.set(source, at);
  } else {
    target.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), at);
  }
}

export function copyOf(source: Uint8Array, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  copyBytes(source, start, end, copy, 0);
  return copy;
}

/** Byte order. For keys of ordinary length this is quicker than the call into `Buffer.compare`. */
export function compareBytes(a: Buffer, b: Buffer): number {
  const shared = sharedBytes(a, b);
  return shared < a.length && shared < b.length ? (a[shared] as number) - (b[shared] as number) : a.length - b.length;
}

/** The length of the prefix that two byte strings share. */
export function sharedBytes(a: Buffer, b: Buffer): number {
  const limit = Math.min(a.length, b.length);
  let length = 0;
  while (length < limit && a[length] === b[length]) length++;
  return length;
}

export function varintBytes(value: number): number {
  let bytes = 1;
  for (let limit = 128; value >= limit; limit *= 128) bytes++;
  return bytes;
}

export class LogByteWriter {
  bytes: Buffer;
  length = 0;
  private capacity: number;

  constructor(capacity = 0) {
    this.bytes = capacity === 0 ? NO_BYTES : Buffer.allocUnsafe(capacity);
    this.capacity = capacity;
  }

  reset(): this {
    this.length = 0;
    return this;
  }

  /** Makes the next write go to a copy, so that views of the present bytes stay as they are. */
  detach(): void {
    this.capacity = 0;
  }

  reserve(bytes: number): void {
    if (this.length + bytes <= this.capacity) return;
    this.capacity = Math.max(this.length + bytes + 16, this.length * 2);
    const grown = Buffer.allocUnsafe(this.capacity);
    copyBytes(this.bytes, 0, this.length, grown, 0);
    this.bytes = grown;
  }

  byte(value: number): this {
    this.reserve(1);
    this.bytes[this.length++] = value;
    return this;
  }

  uint32(value: number): this {
    this.reserve(4);
    this.length = this.bytes.writeUInt32LE(value, this.length);
    return this;
  }

  double(value: number): this {
    this.reserve(8);
    this.length = this.bytes.writeDoubleLE(value, this.length);
    return this;
  }

  varint(value: number): this {
    this.reserve(8);
    let rest = value;
    while (rest >= 128) {
      this.bytes[this.length++] = (rest & 127) | 128;
      rest = Math.floor(rest / 128);
    }
    this.bytes[this.length++] = rest;
    return this;
  }

  raw(source: Uint8Array, start = 0, end = source.length): this {
    this.reserve(end - start);
    copyBytes(source, start, end, this.bytes, this.length);
    this.length += end - start;
    return this;
  }

  sized(source: Uint8Array): this {
    return this.varint(source.length).raw(source);
  }

  list<T>(items: readonly T[], write: (item: T) => void): this {
    this.varint(items.length);
    for (const item of items) write(item);
    return this;
  }

  view(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}

const cutField = () => new EngineError('DAMAGED', 'A log entry ends in the middle of a field.');

export class LogByteReader {
  constructor(
    readonly bytes: Buffer,
    public at = 0,
    readonly end = bytes.length,
  ) {}

  /** Steps over some bytes, and returns where they start. */
  skip(length: number): number {
    const start = this.at;
    this.at += length;
    if (!(this.at <= this.end)) throw cutField();
    return start;
  }

  byte(): number {
    return this.bytes[this.skip(1)] as number;
  }

  uint32(): number {
    return this.bytes.readUInt32LE(this.skip(4));
  }

  double(): number {
    return this.bytes.readDoubleLE(this.skip(8));
  }

  varint(): number {
    const first = this.byte();
    return first < 128 ? first : this.longVarint(first);
  }

  private longVarint(first: number): number {
    let value = first & 127;
    for (let scale = 128, byte = first; byte >= 128; scale *= 128) {
      byte = this.byte();
      value += (byte & 127) * scale;
    }
    return value;
  }

  sized(): Buffer {
    return this.bytes.subarray(this.skip(this.varint()), this.at);
  }

  rest(): Buffer {
    return this.bytes.subarray(this.at, this.end);
  }

  list<T>(read: () => T): T[] {
    return Array.from({ length: this.varint() }, read);
  }
}
