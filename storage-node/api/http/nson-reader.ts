// Reads NSON that anyone may have sent. No length or count is believed before the bytes that it promises are seen.
import { isUtf8 } from 'node:buffer';
import { ByteReader } from '../../../model/bytes.js';
import { parseDecimal } from '../../../model/decimal.js';
import { KVStoreError } from '../../../model/errors.js';
import { excerpt } from '../../../model/json.js';
import { fitsLong } from '../../../model/numeric.js';
import { Double, JSON_NULL, MAX_VALUE_DEPTH, type MapValue, type Value } from '../../../model/value.js';
import type { ValueTally } from '../../../model/value-tally.js';
import { readTimestamp, tooDeep } from '../../../model/wire-value.js';
import { NSON, NULL_LENGTH, PACKED } from './nson-types.js';
import { malformed } from './refusal.js';

/** A row lies a few levels down in its request. */
const MAX_DEPTH = MAX_VALUE_DEPTH + 8;

/** Reads the one map that fills `bytes`. Binary values share them. A member that is EMPTY or absent is left out. */
export function decodeNson(bytes: Buffer, tally?: ValueTally): MapValue {
  const reader = new NsonReader(bytes, tally);
  const value = reader.value(0);
  if (!(value instanceof Map) || !reader.done) throw malformed('It is not one map.');
  return value;
}

class NsonReader extends ByteReader {
  readonly #tally: ValueTally | undefined;

  constructor(bytes: Buffer, tally: ValueTally | undefined) {
    super(bytes);
    this.#tally = tally;
  }

  override skip(count: number): number {
    if (count < 0 || count > this.bytes.length - this.offset) throw malformed('It ends too soon.');
    return super.skip(count);
  }

  value(depth: number): Value | undefined {
    const value = this.#uncounted(depth);
    this.#tally?.addOne(value);
    return value;
  }

  #uncounted(depth: number): Value | undefined {
    const type = this.byte();
    switch (type) {
      case NSON.string:
        return this.#string();
      case NSON.integer:
        return this.#integer();
      case NSON.long:
        return this.#long();
      case NSON.double:
        return new Double(this.double());
      case NSON.boolean:
        return this.byte() !== 0;
      case NSON.binary: {
        const length = this.#integer();
        return length === NULL_LENGTH ? undefined : this.raw(length);
      }
      case NSON.map:
        return this.#map(depth);
      case NSON.array:
        return this.#array(depth);
      case NSON.timestamp:
      case NSON.number: {
        const text = this.#string();
        return text === undefined ? undefined : type === NSON.number ? readNumber(text) : readTimestamp(text);
      }
      case NSON.jsonNull:
        return JSON_NULL;
      case NSON.null:
        return null;
      case NSON.empty:
        return undefined;
      default:
        throw malformed(`There is no type ${type}.`);
    }
  }

  #map(depth: number): MapValue {
    const members: MapValue = new Map();
    this.#each(depth, () => {
      const name = this.#string();
      if (name === undefined) throw malformed('A member of a map has no name.');
      this.#tally?.add(1);
      const value = this.value(depth + 1);
      if (value !== undefined) members.set(name, value);
    });
    return members;
  }

  #array(depth: number): Value[] {
    const elements: Value[] = [];
    this.#each(depth, () => elements.push(this.value(depth + 1) ?? null));
    return elements;
  }

  #each(depth: number, read: () => void): void {
    if (depth >= MAX_DEPTH) throw tooDeep();
    const end = this.unsigned(4) + this.offset;
    const count = this.unsigned(4);
    if (end > this.bytes.length || count > end - this.offset) throw malformed('It ends too soon.');
    for (let i = 0; i < count; i++) read();
    if (this.offset !== end) throw malformed('A map or an array is not of the size that it states.');
  }

  #string(): string | undefined {
    const length = this.#integer();
    if (length === NULL_LENGTH) return undefined;
    const start = this.skip(length);
    const text = this.bytes.toString('utf8', start, this.offset);
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.offset))) {
      throw malformed('A string is not UTF-8.');
    }
    return text;
  }

  #integer(): number {
    const first = this.byte();
    const size = followingBytes(first);
    if (size === 0) return first - PACKED.bias;
    const distance = size > 4 ? Number.NaN : this.unsigned(size);
    const value = first > PACKED.lastByte ? distance + PACKED.max + 1 : distance - 256 ** size + PACKED.min;
    if (value !== (value | 0)) throw malformed('An INTEGER is out of range.');
    return value;
  }

  #long(): bigint {
    const first = this.byte();
    const size = followingBytes(first);
    if (size === 0) return BigInt(first - PACKED.bias);
    const high = size > 4 ? BigInt(this.unsigned(size - 4)) << 32n : 0n;
    const distance = high + BigInt(this.unsigned(Math.min(size, 4)));
    const value =
      distance + (first > PACKED.lastByte ? BigInt(PACKED.max + 1) : BigInt(PACKED.min) - 256n ** BigInt(size));
    if (!fitsLong(value)) throw malformed('A LONG is out of range.');
    return value;
  }
}

const followingBytes = (first: number) => Math.max(first - PACKED.lastByte, PACKED.firstByte - first, 0);

function readNumber(text: string): Value {
  const number = parseDecimal(text);
  if (!number) throw new KVStoreError('INVALID_ARGUMENT', `${excerpt(text)} is not a decimal number.`);
  return number;
}
