// Encodes keys so that their bytes sort as their values do. Each component starts with a tag and can be skipped
// without its type, and none is the start of another, so a key's leading components are a prefix of its bytes.
import { ByteReader, ByteWriter } from './bytes.js';
import { Decimal } from './decimal.js';
import { KVStoreError } from './errors.js';
import { excerpt } from './json.js';
import type { KeyPath } from './key-path.js';
import { orderedDecimal, parseNumeric, toDouble } from './numeric.js';
import { Instant } from './timestamp.js';
import { formatType, type Type } from './type.js';
import { Double, EnumValue, Float, isNumeric, JSON_NULL, type Value } from './value.js';

export const TAG = {
  /** Plus the number of bytes that follow, or minus it for a negative number. */
  whole: 0x10,
  real: 0x20,
  minusInfinity: 0x28,
  negative: 0x29,
  zero: 0x2a,
  positive: 0x2b,
  infinity: 0x2c,
  notANumber: 0x2d,
  timestamp: 0x30,
  /** Also a minor component of a raw key, which so sorts before any longer major path. */
  string: 0x40,
  major: 0x41,
  enum: 0x48,
  false: 0x50,
  true: 0x51,
  empty: 0xf0,
  jsonNull: 0xf1,
  null: 0xf2,
} as const;

const SECONDS_BIAS = 2 ** 39;
const EXPONENT_BIAS = 2 ** 31;
const writer = new ByteWriter();

/** `values` may be fewer than `types`. Each is of its type, a null, or undefined for EMPTY. */
export function encodeKey(types: readonly Type[], values: readonly (Value | undefined)[]): Buffer {
  writer.reset();
  for (let i = 0; i < values.length; i++) writeComponent(types[i] as Type, values[i]);
  return writer.take();
}

/** A number of an ANYATOMIC component comes back equal, but not always of the same kind. */
export function decodeKey(types: readonly Type[], key: Buffer): (Value | undefined)[] {
  const reader = new ByteReader(key);
  return types.map((type) => readComponent(reader, type));
}

export function encodeKeyPath({ major, minor }: KeyPath): Buffer {
  writer.reset();
  for (const component of major) writeText(TAG.major, component);
  for (const component of minor) writeText(TAG.string, component);
  return writer.take();
}

export function decodeKeyPath(key: Buffer): KeyPath {
  const path = { major: [] as string[], minor: [] as string[] };
  for (const reader = new ByteReader(key); !reader.done; ) {
    (reader.byte() === TAG.major ? path.major : path.minor).push(readText(reader));
  }
  return path;
}

/** The offset after `count` components. */
export function skipComponents(key: Uint8Array, count: number, start = 0): number {
  let offset = start;
  for (let left = count; left > 0; left--) {
    const tag = key[offset++];
    if (tag === undefined) throw new RangeError('The key has too few components.');
    if (tag < TAG.real) offset += Math.abs(tag - TAG.whole);
    else if (tag === TAG.string || tag === TAG.major) offset = after(key, 0, offset);
    else if (tag === TAG.real) offset += 8;
    else if (tag === TAG.timestamp) offset += 9;
    else if (tag === TAG.enum) offset += 2;
    else if (tag === TAG.positive) offset = after(key, 0, offset + 4);
    else if (tag === TAG.negative) offset = after(key, 0xff, offset + 4);
  }
  return offset;
}

function after(key: Uint8Array, terminator: number, start: number): number {
  let offset = start;
  while (offset < key.length && key[offset] !== terminator) offset++;
  return offset + 1;
}

function writeComponent(type: Type, value: Value | undefined): void {
  const { kind } = type;
  if (typeof value === 'string') return writeText(TAG.string, value);
  if (value === undefined) return writer.byte(TAG.empty);
  if (value === null) return writer.byte(TAG.null);
  if (value === JSON_NULL) return writer.byte(TAG.jsonNull);
  if (typeof value === 'boolean') return writer.byte(value ? TAG.true : TAG.false);
  if (kind === 'INTEGER' || kind === 'LONG') {
    if (typeof value === 'number' || typeof value === 'bigint') return writeWhole(value);
  } else if (isNumeric(value)) {
    return kind === 'FLOAT' || kind === 'DOUBLE' ? writeReal(toDouble(value)) : writeDecimal(orderedDecimal(value));
  } else if (value instanceof Instant) {
    writer.byte(TAG.timestamp);
    writer.unsigned(value.seconds + SECONDS_BIAS, 5);
    return writer.unsigned(value.nanos, 4);
  } else if (value instanceof EnumValue) {
    writer.byte(TAG.enum);
    return writer.unsigned(value.ordinal, 2);
  }
  throw new KVStoreError('INVALID_ARGUMENT', `${excerpt(value)} cannot be a key of type ${formatType(type)}.`);
}

/** The magnitude in as few bytes as it takes, inverted for a negative number. INTEGER and LONG agree. */
function writeWhole(value: number | bigint): void {
  const start = writer.length + 1;
  const magnitude = value < 0 ? -value : value;
  let size = 0;
  if (magnitude < 2 ** 48) for (let rest = Number(magnitude); rest >= 1; rest /= 256) size++;
  else size = magnitude < 2 ** 56 ? 7 : 8;
  writer.byte(value < 0 ? TAG.whole - size : TAG.whole + size);
  if (size > 6) {
    writer.unsigned(Number(BigInt(magnitude) >> 32n), size - 4);
    writer.unsigned(Number(BigInt(magnitude) & 0xffffffffn), 4);
  } else if (size > 0) writer.unsigned(Number(magnitude), size);
  if (value < 0) invert(writer.bytes, start, writer.length);
}

/** The two zeros are one key. NaN comes after Infinity. */
export function writeReal(value: number, into = writer): void {
  into.byte(TAG.real);
  const start = into.length;
  if (Number.isNaN(value)) return into.raw(Buffer.alloc(8, 0xff));
  into.double(value === 0 ? 0 : value);
  if (value < 0) invert(into.bytes, start, into.length);
  else into.bytes[start] = into.bytes.readUInt8(start) | 0x80;
}

/** The exponent, then the digits two to a byte, then a zero byte; all inverted for a negative number. */
function writeDecimal(value: Decimal): void {
  if (value.isNaN()) return writer.byte(TAG.notANumber);
  if (value.isZero()) return writer.byte(TAG.zero);
  if (!value.isFinite()) return writer.byte(value.isNegative() ? TAG.minusInfinity : TAG.infinity);
  writer.byte(value.isNegative() ? TAG.negative : TAG.positive);
  const start = writer.length;
  const digits = value.toExponential().replace(/e.*|[-.]/g, '');
  writer.unsigned(value.e + EXPONENT_BIAS, 4);
  for (let i = 0; i < digits.length; i += 2) writer.byte(1 + Number(digits.slice(i, i + 2).padEnd(2, '0')));
  writer.byte(0);
  if (value.isNegative()) invert(writer.bytes, start, writer.length);
}

/**
 * Each UTF-16 code unit as UTF-8 would write it, so that strings sort as they do in memory, then a zero byte. The units
 * 0 and 1 are written 1 1 and 1 2.
 */
export function writeText(tag: number, text: string, into = writer): void {
  const bytes = into.reserve(3 * text.length + 2);
  let offset = into.length;
  bytes[offset++] = tag;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (unit < 2) bytes[offset++] = 1;
    else if (unit >= 0x800) {
      bytes[offset++] = 0xe0 | (unit >> 12);
      bytes[offset++] = 0x80 | ((unit >> 6) & 0x3f);
    } else if (unit >= 0x80) bytes[offset++] = 0xc0 | (unit >> 6);
    bytes[offset++] = unit < 2 ? unit + 1 : unit < 0x80 ? unit : 0x80 | (unit & 0x3f);
  }
  bytes[offset++] = 0;
  into.length = offset;
}

function readComponent(reader: ByteReader, type: Type): Value | undefined {
  const tag = reader.byte();
  if (tag < TAG.real) return readWhole(reader, tag - TAG.whole, type);
  switch (tag) {
    case TAG.string:
      return readText(reader);
    case TAG.real:
      return type.kind === 'FLOAT' ? new Float(readReal(reader)) : new Double(readReal(reader));
    case TAG.timestamp:
      return new Instant(
        reader.unsigned(5) - SECONDS_BIAS,
        reader.unsigned(4),
        type.kind === 'TIMESTAMP' ? type.precision : 9,
      );
    case TAG.enum:
      if (type.kind !== 'ENUM') throw new RangeError('The key has an enum where its type has none.');
      return new EnumValue(type, reader.unsigned(2));
    case TAG.false:
    case TAG.true:
      return tag === TAG.true;
    case TAG.empty:
      return undefined;
    case TAG.jsonNull:
      return JSON_NULL;
    case TAG.null:
      return null;
    default:
      if (tag < TAG.minusInfinity || tag > TAG.notANumber) throw new RangeError(`The key has the unknown tag ${tag}.`);
      return readDecimal(reader, tag, type);
  }
}

function readWhole(reader: ByteReader, signedSize: number, type: Type): number | bigint {
  const size = Math.abs(signedSize);
  let magnitude: number | bigint = 0;
  if (size > 6) magnitude = (BigInt(reader.unsigned(size - 4)) << 32n) | BigInt(reader.unsigned(4));
  else if (size > 0) magnitude = reader.unsigned(size);
  if (type.kind === 'INTEGER') return Number(magnitude) - (signedSize < 0 ? 256 ** size - 1 : 0);
  return BigInt(magnitude) - (signedSize < 0 ? 256n ** BigInt(size) - 1n : 0n);
}

function readReal(reader: ByteReader): number {
  const bytes = Buffer.from(reader.raw(8));
  if (bytes.readUInt8(0) < 0x80) invert(bytes, 0, 8);
  else bytes[0] = bytes.readUInt8(0) & 0x7f;
  return bytes.readDoubleBE(0);
}

function readDecimal(reader: ByteReader, tag: number, type: Type): Value {
  if (tag === TAG.notANumber) return new Double(Number.NaN);
  if (tag === TAG.infinity || tag === TAG.minusInfinity) return new Double((tag - TAG.zero) * Number.POSITIVE_INFINITY);
  let value = new Decimal(0);
  if (tag !== TAG.zero) {
    const mask = tag === TAG.negative ? 0xff : 0;
    const exponent = (mask ? 2 ** 32 - 1 - reader.unsigned(4) : reader.unsigned(4)) - EXPONENT_BIAS;
    let digits = '';
    for (let pair = reader.byte() ^ mask; pair !== 0; pair = reader.byte() ^ mask)
      digits += String(pair - 1).padStart(2, '0');
    value = new Decimal(`${mask ? '-' : ''}0.${digits}e${exponent + 1}`);
  }
  const narrower = type.kind === 'NUMBER' ? undefined : parseNumeric(value.toString());
  // The least double is written 4.9E-324, and lies at 5E-324.
  return narrower === undefined || Math.abs(toDouble(narrower)) === Number.MIN_VALUE ? value : narrower;
}

function readText(reader: ByteReader): string {
  let text = '';
  for (let lead = reader.byte(); lead !== 0; lead = reader.byte()) {
    let unit = lead;
    if (lead === 1) unit = reader.byte() - 1;
    else if (lead >= 0xe0) unit = ((lead & 0x0f) << 12) | ((reader.byte() & 0x3f) << 6) | (reader.byte() & 0x3f);
    else if (lead >= 0x80) unit = ((lead & 0x1f) << 6) | (reader.byte() & 0x3f);
    text += String.fromCharCode(unit);
  }
  return text;
}

export function invert(bytes: Buffer, start: number, end: number): void {
  for (let i = start; i < end; i++) bytes[i] = ~(bytes[i] as number);
}
