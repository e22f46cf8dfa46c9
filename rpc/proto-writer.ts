// A writer for the generated protobuf encoders, for the messages that carry the load. Beside the library's own, it
// makes no BigInt for a 64-bit field, and it holds many messages at once, with no buffer for each.
import { BinaryWriter } from '@bufbuild/protobuf/wire';

const KEPT_BYTES = 2 * 1024 * 1024;
const SPARE_BYTES = 4096;
const SHORT_TEXT = 40;
const LONGEST_VARINT = 10;

export interface Encoder<T> {
  encode(message: T, writer: BinaryWriter): BinaryWriter;
}

/** It has the methods that our protos need, and a test holds it to that. */
export class ProtoWriter {
  length = 0;
  #bytes: Buffer = Buffer.alloc(0);
  #forks: number[] = [];

  message<T>(encoder: Encoder<T>, message: T): this {
    encoder.encode(message, this as unknown as BinaryWriter);
    return this;
  }

  /** All that was written: a copy, unless it is large. The writer is empty again. */
  finish(): Buffer {
    const isLarge = this.length > KEPT_BYTES;
    const written = isLarge ? this.#bytes.subarray(0, this.length) : Buffer.allocUnsafe(this.length);
    if (!isLarge) this.#bytes.copy(written, 0, 0, this.length);
    if (this.#bytes.length > KEPT_BYTES) this.#bytes = Buffer.alloc(0);
    this.rewind(0);
    return written;
  }

  /** Takes back everything after `length`, such as a message that could not be finished. */
  rewind(length: number): void {
    this.length = length;
    if (this.#forks.length > 0) this.#forks = [];
  }

  fork(): this {
    this.#reserve(1);
    this.#forks.push(++this.length);
    return this;
  }

  join(): this {
    const start = this.#forks.pop() as number;
    const size = this.length - start;
    let extra = 0;
    for (let rest = size; rest > 0x7f; rest >>>= 7) extra++;
    if (extra > 0) this.#reserve(extra).copyWithin(start + extra, start, this.length);
    this.#putVarint(size, start - 1);
    this.length += extra;
    return this;
  }

  uint32(value: number): this {
    if (value >>> 0 !== value) throw new Error(`invalid uint32: ${value}`);
    this.#reserve(LONGEST_VARINT);
    this.length = this.#putVarint(value, this.length);
    return this;
  }

  int32(value: number): this {
    return value >= 0 && (value | 0) === value ? this.uint32(value) : this.#delegate((other) => other.int32(value));
  }

  uint64(value: string | number | bigint): this {
    return isPlain(value) ? this.#varint(value) : this.#delegate((other) => other.uint64(value));
  }

  int64(value: string | number | bigint): this {
    return isPlain(value) ? this.#varint(value) : this.#delegate((other) => other.int64(value));
  }

  bool(value: boolean): this {
    return this.uint32(value ? 1 : 0);
  }

  double(value: number): this {
    this.length = this.#reserve(8).writeDoubleLE(value, this.length);
    return this;
  }

  string(value: string): this {
    if (typeof value === 'string' && value.length <= SHORT_TEXT) {
      const bytes = this.#reserve(1 + value.length);
      let at = this.length + 1;
      let bits = 0;
      for (let i = 0; i < value.length; i++) bits |= bytes[at++] = value.charCodeAt(i);
      if (bits < 0x80) {
        bytes[this.length] = value.length;
        this.length = at;
        return this;
      }
    }
    const text = String(value);
    const size = Buffer.byteLength(text);
    this.uint32(size).#reserve(size).write(text, this.length);
    this.length += size;
    return this;
  }

  bytes(value: Uint8Array): this {
    return this.uint32(value.length).raw(value);
  }

  raw(chunk: Uint8Array): this {
    this.#reserve(chunk.length).set(chunk, this.length);
    this.length += chunk.length;
    return this;
  }

  #varint(value: number): this {
    const bytes = this.#reserve(LONGEST_VARINT);
    let rest = value;
    for (; rest > 0x7f; rest = Math.floor(rest / 0x80)) bytes[this.length++] = (rest & 0x7f) | 0x80;
    bytes[this.length++] = rest;
    return this;
  }

  #putVarint(value: number, start: number): number {
    let at = start;
    let rest = value;
    for (; rest > 0x7f; rest >>>= 7) this.#bytes[at++] = (rest & 0x7f) | 0x80;
    this.#bytes[at] = rest;
    return at + 1;
  }

  /** Leaves the unusual, and its errors, to the library. */
  #delegate(write: (other: BinaryWriter) => BinaryWriter): this {
    return this.raw(write(new BinaryWriter()).finish());
  }

  #reserve(count: number): Buffer {
    if (this.length + count <= this.#bytes.length) return this.#bytes;
    const larger = Buffer.allocUnsafeSlow(Math.max(2 * this.length, this.length + count + SPARE_BYTES));
    this.#bytes.copy(larger, 0, 0, this.length);
    return (this.#bytes = larger);
  }
}

const isPlain = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;
