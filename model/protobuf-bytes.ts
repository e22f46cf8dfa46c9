// The protobuf wire format over Node's Buffer, whose string functions are faster than TextEncoder and TextDecoder.
import { isUtf8 } from 'node:buffer';
import { KVStoreError } from './errors.js';

const INITIAL_BYTES = 16 * 1024;
const MAX_KEPT_BYTES = 1024 * 1024;
/** Up to this length, a loop over ASCII beats a call into the runtime. */
const SHORT_STRING = 24;

export const malformed = () => new KVStoreError('INVALID_ARGUMENT', 'A value is not a well-formed kvstore.v1.Value.');

const varintBytes = (value: number) => (value < 0x80 ? 1 : Math.ceil((32 - Math.clz32(value)) / 7));

/** Tags must be below 128. */
export class FieldWriter {
  #buffer = Buffer.allocUnsafeSlow(INITIAL_BYTES);
  #at = 0;

  reset(): void {
    this.#at = 0;
  }

  finish(): Buffer {
    const isLarge = this.#at > MAX_KEPT_BYTES;
    const bytes = isLarge ? this.#buffer.subarray(0, this.#at) : Buffer.allocUnsafe(this.#at);
    if (!isLarge) this.#buffer.copy(bytes, 0, 0, this.#at);
    if (this.#buffer.length > MAX_KEPT_BYTES) this.#buffer = Buffer.allocUnsafeSlow(INITIAL_BYTES);
    return bytes;
  }

  varint(tag: number, value: number): void {
    this.#tag(tag, 5);
    this.#at = this.#putVarint(this.#at, value);
  }

  bigVarint(tag: number, value: bigint): void {
    this.#tag(tag, 10);
    let rest = value;
    for (; rest > 0xffff_ffffn; rest >>= 7n) this.#buffer[this.#at++] = Number(rest & 0x7fn) | 0x80;
    this.#at = this.#putVarint(this.#at, Number(rest));
  }

  float(tag: number, value: number): void {
    this.#tag(tag, 4);
    this.#at = this.#buffer.writeFloatLE(value, this.#at);
  }

  double(tag: number, value: number): void {
    this.#tag(tag, 8);
    this.#at = this.#buffer.writeDoubleLE(value, this.#at);
  }

  bytes(tag: number, value: Buffer): void {
    this.varint(tag, value.length);
    this.#reserve(value.length);
    this.#at += value.copy(this.#buffer, this.#at);
  }

  string(tag: number, value: string): void {
    const start = this.open(tag);
    const { length } = value;
    this.#reserve(length > INITIAL_BYTES ? Buffer.byteLength(value) : length * 3);
    let ascii = 0;
    for (; length <= SHORT_STRING && ascii < length && value.charCodeAt(ascii) < 0x80; ascii++) {
      this.#buffer[start + ascii] = value.charCodeAt(ascii);
    }
    this.#at += ascii === length ? length : this.#buffer.write(value, start);
    this.close(start);
  }

  /** Starts a field whose length is not known yet. Pass the result to `close`. */
  open(tag: number): number {
    this.#tag(tag, 1);
    return ++this.#at;
  }

  close(start: number): void {
    const length = this.#at - start;
    const extra = varintBytes(length) - 1;
    if (extra > 0) {
      this.#reserve(extra);
      this.#buffer.copyWithin(start + extra, start, this.#at);
      this.#at += extra;
    }
    this.#putVarint(start - 1, length);
  }

  #tag(tag: number, followingBytes: number): void {
    this.#reserve(1 + followingBytes);
    this.#buffer[this.#at++] = tag;
  }

  #putVarint(position: number, value: number): number {
    let at = position;
    let rest = value;
    for (; rest >= 0x80; rest >>>= 7) this.#buffer[at++] = rest | 0x80;
    this.#buffer[at] = rest;
    return at + 1;
  }

  #reserve(bytes: number): void {
    if (this.#at + bytes <= this.#buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(this.#at + bytes + INITIAL_BYTES, this.#buffer.length * 2));
    this.#buffer.copy(larger, 0, 0, this.#at);
    this.#buffer = larger;
  }
}

export class FieldReader {
  readonly #buffer: Buffer;
  #at = 0;

  constructor(buffer: Buffer) {
    this.#buffer = buffer;
  }

  /** Whether the message that stops at `end` has more fields. */
  before(end: number): boolean {
    if (this.#at > end) throw malformed();
    return this.#at < end;
  }

  /** The low 32 bits, unsigned. */
  varint(): number {
    let value = 0;
    for (let shift = 0; shift < 70; shift += 7) {
      const byte = this.#buffer[this.#at++];
      if (byte === undefined) break;
      if (shift < 32) value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value >>> 0;
    }
    throw malformed();
  }

  bigVarint(): bigint {
    const start = this.#at;
    const low = this.varint();
    if (this.#at - start <= 4) return BigInt(low);
    let value = 0n;
    for (let at = this.#at - 1; at >= start; at--) value = (value << 7n) | BigInt((this.#buffer[at] as number) & 0x7f);
    return BigInt.asUintN(64, value);
  }

  float(): number {
    return this.#buffer.readFloatLE(this.#take(4));
  }

  double(): number {
    return this.#buffer.readDoubleLE(this.#take(8));
  }

  string(): string {
    const start = this.#take(this.varint());
    const text = this.#buffer.toString('utf8', start, this.#at);
    if (text.includes('\ufffd') && !isUtf8(this.#buffer.subarray(start, this.#at))) throw malformed();
    return text;
  }

  bytes(): Buffer {
    return this.#buffer.subarray(this.#take(this.varint()), this.#at);
  }

  /** Reads the length of a nested message, and gives where it stops. */
  end(): number {
    const length = this.varint();
    return this.#at + length;
  }

  skip(tag: number): void {
    const wireType = tag & 7;
    if (wireType === 0) this.varint();
    else if (wireType === 2) this.#take(this.varint());
    else if (wireType === 1 || wireType === 5) this.#take(wireType === 1 ? 8 : 4);
    else throw malformed();
  }

  #take(bytes: number): number {
    const start = this.#at;
    this.#at += bytes;
    if (this.#at > this.#buffer.length) throw malformed();
    return start;
  }
}
