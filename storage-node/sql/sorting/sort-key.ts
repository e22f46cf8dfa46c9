// Encodes values so that their bytes compare as SQL sorts them. No encoding is the start of another, so those of
// several values can follow each other, and inverting one reverses its order.
import { ByteWriter } from '../../../model/bytes.js';
import { Decimal } from '../../../model/decimal.js';
import { encodeKey, invert, writeReal, writeText } from '../../../model/key-order.js';
import { exactLong, toDecimal, toDouble } from '../../../model/numeric.js';
import { Instant } from '../../../model/timestamp.js';
import { Double, EnumValue, isNumeric, JSON_NULL, type Numeric, type Value } from '../../../model/value.js';
import { compareNumbers, sortedMembers } from '../eval/compare.js';
import type { SortDirection } from '../syntax/ast.js';

/** A number starts with 0x20 and a timestamp with 0x30, as in a stored key. */
const TAG = {
  end: 0,
  string: 0x40,
  enum: 0x48,
  false: 0x50,
  true: 0x51,
  binary: 0x58,
  array: 0x60,
  object: 0x68,
  empty: 0x70,
  jsonNull: 0x71,
  null: 0x72,
} as const;
const [FIRST, LAST] = [0, 0xff];
const SAME_AS_DOUBLE = 2;
const NUMBER = [{ kind: 'NUMBER' }] as const;
const TIMESTAMP = [{ kind: 'TIMESTAMP', precision: 9 }] as const;

/** Meant to be reused: `reset` it, write, and read the `view` before the next use. */
export class SortKeyWriter extends ByteWriter {
  get view(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  /** In the order of `compareTotal` or its reverse, with the absent values together at one end. */
  directed(value: Value | undefined, { descending, nullsFirst }: SortDirection): void {
    if (value === undefined || value === null || value === JSON_NULL) this.byte(nullsFirst ? FIRST : LAST);
    const start = this.length;
    this.value(value);
    if (descending) invert(this.bytes, start, this.length);
  }

  /** In the order of `compareTotal`. */
  value(value: Value | undefined): void {
    if (typeof value === 'string') this.text(value);
    else if (isNumeric(value)) this.#number(value);
    else if (typeof value === 'boolean') this.byte(value ? TAG.true : TAG.false);
    else if (value === undefined) this.byte(TAG.empty);
    else if (value === null) this.byte(TAG.null);
    else if (value === JSON_NULL) this.byte(TAG.jsonNull);
    else if (value instanceof Instant) this.raw(encodeKey(TIMESTAMP, [value]));
    else if (Buffer.isBuffer(value)) this.#binary(value);
    else if (value instanceof EnumValue) {
      this.byte(TAG.enum);
      this.unsigned(value.ordinal, 2);
      this.text(value.symbol);
    } else {
      this.byte(Array.isArray(value) ? TAG.array : TAG.object);
      for (const part of Array.isArray(value) ? value : sortedMembers(value).flat(1)) this.value(part);
      this.byte(TAG.end);
    }
  }

  /** Its last byte is its only zero. */
  text(text: string): void {
    writeText(TAG.string, text, this);
  }

  /** The nearest double, then on which side of it the number lies, and all its digits unless the two are equal. */
  #number(value: Numeric): void {
    const nearest = toDouble(value);
    writeReal(nearest, this);
    const mayDiffer = value instanceof Decimal || (typeof value === 'bigint' && !Number.isSafeInteger(nearest));
    const side = mayDiffer ? Math.sign(compareNumbers(exactLong(value) ?? value, new Double(nearest))) : 0;
    this.byte(SAME_AS_DOUBLE + side);
    if (side !== 0) this.raw(encodeKey(NUMBER, [toDecimal(value)]));
  }

  #binary(value: Buffer): void {
    const bytes = this.reserve(2 * value.length + 2);
    let at = this.length;
    bytes[at++] = TAG.binary;
    for (let i = 0; i < value.length; i++) {
      const byte = value[i] as number;
      if (byte < 2) bytes[at++] = 1;
      bytes[at++] = byte < 2 ? byte + 1 : byte;
    }
    bytes[at++] = TAG.end;
    this.length = at;
  }
}
