// Sequential writing and reading of bytes, for the encodings of keys and rows.

const KEPT_BYTES = 64 * 1024;
const MAX_COPIED_BYTES = 1024 * 1024;

/** Meant to be reused: `reset` it, write, and `take` the result. */
export class ByteWriter {
  bytes = Buffer.allocUnsafe(KEPT_BYTES);
  length = 0;

  reset(): this {
    if (this.bytes.length > KEPT_BYTES) this.bytes = Buffer.allocUnsafe(KEPT_BYTES);
    this.length = 0;
    return this;
  }

  /** Makes room for `count` more bytes. `bytes` may be another buffer afterwards. */
  reserve(count: number): Buffer {
    if (this.length + count <= this.bytes.length) return this.bytes;
    const larger = Buffer.allocUnsafe(Math.max(2 * this.length, this.length + count + KEPT_BYTES));
    this.bytes.copy(larger, 0, 0, this.length);
    return (this.bytes = larger);
  }

  byte(value: number): void {
    this.reserve(1)[this.length++] = value;
  }

  /** A whole number from 0 to 2^53, seven bits to a byte, lowest first. */
  varint(value: number): void {
    const bytes = this.reserve(8);
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes[this.length++] = (rest % 0x80) | 0x80;
    bytes[this.length++] = rest;
  }

  /** Big-endian, in 1 to 6 bytes. */
  unsigned(value: number, size: number): void {
    this.length = this.reserve(size).writeUIntBE(value, this.length, size);
  }

  double(value: number): void {
    this.length = this.reserve(8).writeDoubleBE(value, this.length);
  }

  raw(source: Uint8Array): void {
    this.reserve(source.length).set(source, this.length);
    this.length += source.length;
  }

  ascii(text: string): void {
    const bytes = this.reserve(text.length);
    for (let i = 0; i < text.length; i++) bytes[this.length++] = text.charCodeAt(i);
  }

  /** With its length in front. */
  sized(source: Uint8Array): void {
    this.varint(source.length);
    this.raw(source);
  }

  /** A large result is the writer's own buffer, and the writer is then empty. */
  take(): Buffer {
    if (this.length > MAX_COPIED_BYTES) {
      const own = this.bytes.subarray(0, this.length);
      this.reset();
      return own;
    }
    const copy = Buffer.allocUnsafe(this.length);
    this.bytes.copy(copy, 0, 0, this.length);
    return copy;
  }
}

export class ByteReader {
  readonly bytes: Buffer;
  offset: number;

  constructor(bytes: Buffer, offset = 0) {
    this.bytes = bytes;
    this.offset = offset;
  }

  get done(): boolean {
    return this.offset >= this.bytes.length;
  }

  /** Moves past `count` bytes, and gives the offset of the first. */
  skip(count: number): number {
    if (this.offset + count > this.bytes.length) throw new RangeError('The encoded value ends too soon.');
    this.offset += count;
    return this.offset - count;
  }

  byte(): number {
    return this.bytes[this.skip(1)] as number;
  }

  varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 0x80) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  unsigned(size: number): number {
    return this.bytes.readUIntBE(this.skip(size), size);
  }

  double(): number {
    return this.bytes.readDoubleBE(this.skip(8));
  }

  raw(count: number): Buffer {
    return this.bytes.subarray(this.skip(count), this.offset);
  }

  sized(): Buffer {
    return this.raw(this.varint());
  }
}
