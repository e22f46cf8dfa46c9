// Values as they are stored. Each starts with a tag, so it can be skipped without its type. Only records and enums
// need their shape, for their names.
import { type ByteReader, ByteWriter } from '../../../model/bytes.js';
import { defaultOf } from '../../../model/coerce.js';
import { Decimal } from '../../../model/decimal.js';
import { Instant } from '../../../model/timestamp.js';
import type { Field } from '../../../model/type.js';
import { Double, EnumValue, Float, JSON_NULL, type MapValue, RecordValue, type Value } from '../../../model/value.js';
import { formatTooNew } from './json-record.js';
import type { Shape } from './shape.js';

const NULL = 0;
const NULL_IN_JSON = 1;
const FALSE = 2;
const TRUE = 3;
const INTEGER = 4;
const SHORT_LONG = 5;
const LONG = 6;
const FLOAT = 7;
const DOUBLE = 8;
const NUMBER = 9;
const STRING = 10;
const BINARY = 11;
const TIMESTAMP = 12;
const ENUM = 13;
const ARRAY = 14;
const MAP = 15;
const RECORD = 16;

const SHORT_LONG_BOUND = 2n ** 51n;
const SHORT_TEXT_LENGTH = 32;
const LONE_SURROGATE = /\p{Surrogate}/u;

const zigzag = (value: number) => (value < 0 ? -2 * value - 1 : 2 * value);
const unzigzag = (value: number) => (value % 2 === 0 ? value / 2 : -(value + 1) / 2);

const scratch = new ByteWriter();

export function packValue(value: Value, shape?: Shape): Buffer {
  writeValue(scratch.reset(), value, shape);
  return scratch.take();
}

export function writeValue(writer: ByteWriter, value: Value, shape?: Shape): void {
  if (typeof value === 'string') {
    writer.byte(STRING);
    writeText(writer, value);
  } else if (typeof value === 'number') writeTagged(writer, INTEGER, zigzag(value));
  else if (typeof value === 'bigint') writeLong(writer, value);
  else if (typeof value === 'boolean') writer.byte(value ? TRUE : FALSE);
  else if (value === null) writer.byte(NULL);
  else if (value === JSON_NULL) writer.byte(NULL_IN_JSON);
  else if (value instanceof RecordValue) writeRecord(writer, value, shape);
  else if (value instanceof Map) {
    writeTagged(writer, MAP, value.size);
    for (const [name, member] of value) {
      writeText(writer, name);
      writeValue(writer, member, shape?.element);
    }
  } else if (Array.isArray(value)) {
    writeTagged(writer, ARRAY, value.length);
    for (const element of value) writeValue(writer, element, shape?.element);
  } else writeBoxed(writer, value);
}

export function readValue(reader: ByteReader, shape?: Shape): Value {
  const tag = reader.byte();
  switch (tag) {
    case STRING:
      return readText(reader);
    case INTEGER:
      return unzigzag(reader.varint());
    case NULL:
      return null;
    case NULL_IN_JSON:
      return JSON_NULL;
    case FALSE:
    case TRUE:
      return tag === TRUE;
    case SHORT_LONG:
      return BigInt(unzigzag(reader.varint()));
    case LONG:
      return reader.bytes.readBigInt64BE(reader.skip(8));
    case FLOAT:
      return new Float(reader.bytes.readFloatBE(reader.skip(4)));
    case DOUBLE:
      return new Double(reader.double());
    case NUMBER:
      return new Decimal(readText(reader));
    case BINARY:
      return reader.sized();
    case TIMESTAMP:
      return new Instant(unzigzag(reader.varint()), reader.varint(), reader.byte());
    case ENUM: {
      const ordinal = reader.varint();
      return shape?.type.kind === 'ENUM' ? new EnumValue(shape.type, ordinal) : null;
    }
    case ARRAY: {
      const elements: Value[] = [];
      for (let left = reader.varint(); left > 0; left--) elements.push(readValue(reader, shape?.element));
      return elements;
    }
    case MAP: {
      const members: MapValue = new Map();
      for (let left = reader.varint(); left > 0; left--)
        members.set(readText(reader), readValue(reader, shape?.element));
      return members;
    }
    case RECORD:
      return readRecord(reader, shape);
    default:
      throw formatTooNew(tag);
  }
}

function writeTagged(writer: ByteWriter, tag: number, count: number): void {
  writer.byte(tag);
  writer.varint(count);
}

function writeLong(writer: ByteWriter, value: bigint): void {
  if (value < SHORT_LONG_BOUND && value > -SHORT_LONG_BOUND)
    return writeTagged(writer, SHORT_LONG, zigzag(Number(value)));
  writer.byte(LONG);
  writer.length = writer.reserve(8).writeBigInt64BE(value, writer.length);
}

function writeBoxed(writer: ByteWriter, value: Double | Float | Decimal | Instant | EnumValue | Buffer): void {
  if (value instanceof Double) {
    writer.byte(DOUBLE);
    writer.double(value.value);
  } else if (value instanceof Float) {
    writer.byte(FLOAT);
    writer.length = writer.reserve(4).writeFloatBE(value.value, writer.length);
  } else if (value instanceof Instant) {
    writeTagged(writer, TIMESTAMP, zigzag(value.seconds));
    writer.varint(value.nanos);
    writer.byte(value.precision);
  } else if (value instanceof EnumValue) writeTagged(writer, ENUM, value.ordinal);
  else if (value instanceof Decimal) {
    writer.byte(NUMBER);
    writeText(writer, value.toExponential());
  } else {
    writer.byte(BINARY);
    writer.sized(value);
  }
}

function writeRecord(writer: ByteWriter, { values }: RecordValue, shape: Shape | undefined): void {
  if (!shape?.slots) throw new TypeError('A record can be stored only where its table has one.');
  writeTagged(writer, RECORD, shape.slots.length);
  let position = 0;
  for (const slot of shape.slots) writeValue(writer, slot ? (values[position++] as Value) : null, slot);
}

/** Without a shape it is only read past, as the value of a dropped field or one newer than the reader's schema. */
function readRecord(reader: ByteReader, shape: Shape | undefined): Value {
  const values: Value[] = [];
  for (let i = 0, count = reader.varint(); i < count; i++) {
    const slot = shape?.slots?.[i];
    const value = readValue(reader, slot);
    if (slot) values.push(value);
  }
  if (shape?.type.kind !== 'RECORD') return null;
  const { fields } = shape.type;
  while (values.length < fields.length) values.push(defaultOf(fields[values.length] as Field));
  return new RecordValue(shape.type, values);
}

/** Twice the length in bytes, then UTF-8; or that plus one, then UTF-16, for a string that UTF-8 cannot hold. */
export function writeText(writer: ByteWriter, text: string): void {
  if (text.length <= SHORT_TEXT_LENGTH && isAscii(text)) {
    writer.varint(2 * text.length);
    return writer.ascii(text);
  }
  const utf8Bytes = Buffer.byteLength(text);
  const wide = utf8Bytes > text.length && LONE_SURROGATE.test(text);
  const size = wide ? 2 * text.length : utf8Bytes;
  writer.varint(2 * size + Number(wide));
  writer.reserve(size).write(text, writer.length, wide ? 'utf16le' : 'utf8');
  writer.length += size;
}

function isAscii(text: string): boolean {
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) > 0x7f) return false;
  return true;
}

export function readText(reader: ByteReader): string {
  const header = reader.varint();
  return reader.bytes.toString(header & 1 ? 'utf16le' : 'utf8', reader.skip(header >>> 1), reader.offset);
}
