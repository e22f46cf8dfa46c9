// Values to the wire form of kvstore.v1.Value and back. Written out, instead of generated, so that a row is built
// in one pass with no message object for each field: this is most of the work of a point operation.
import { formatDecimal, parseDecimal } from './decimal.js';
import { OWN_DIALECT } from './dialect.js';
import { KVStoreError } from './errors.js';
import { formatJson, parseJson } from './json.js';
import { FieldReader, FieldWriter, malformed } from './protobuf-bytes.js';
import { Instant, parseInstant } from './timestamp.js';
import {
  Double,
  EnumValue,
  Float,
  JSON_NULL,
  MAX_VALUE_DEPTH,
  type MapValue,
  RecordValue,
  type Value,
} from './value.js';
import type { ValueTally } from './value-tally.js';

// Each tag is a field's number and wire type, as value.proto gives them.
const JSON_TEXT = (1 << 3) | 2;
const STRING = (2 << 3) | 2;
const INTEGER = 3 << 3;
const LONG = 4 << 3;
const FLOAT = (5 << 3) | 5;
const DOUBLE = (6 << 3) | 1;
const NUMBER = (7 << 3) | 2;
const BOOLEAN = 8 << 3;
const BINARY = (9 << 3) | 2;
const TIMESTAMP = (10 << 3) | 2;
const ARRAY = (11 << 3) | 2;
const MAP = (12 << 3) | 2;
const NULL = 13 << 3;
/** An element of an array, a field of a map, and a field's name. */
const FIRST = (1 << 3) | 2;
const FIELD_VALUE = (2 << 3) | 2;
const NULL_KIND_SQL = 1;
const NULL_KIND_JSON = 2;

const writer = new FieldWriter();

export function encodeValue(value: Value): Buffer {
  writer.reset();
  write(value);
  return writer.finish();
}

export function encodeAsJson(value: Value): Buffer {
  const text = formatJson(value);
  writer.reset();
  writer.string(JSON_TEXT, text);
  return writer.finish();
}

/** A record arrives as a map, and an enum as its symbol. Binary values share `bytes`. */
export const decodeValue = (bytes: Buffer, tally?: ValueTally): Value =>
  read(new TallyingReader(bytes, tally), bytes.length, 0);

class TallyingReader extends FieldReader {
  constructor(
    bytes: Buffer,
    readonly tally: ValueTally | undefined,
  ) {
    super(bytes);
  }
}

/** The text of a value that was sent as JSON. */
export function jsonTextOf(bytes: Buffer): string {
  const reader = new FieldReader(bytes);
  return reader.varint() === JSON_TEXT ? reader.string() : formatJson(decodeValue(bytes));
}

function write(value: Value): void {
  if (typeof value === 'string') writer.string(STRING, value);
  else if (typeof value === 'number') writer.varint(INTEGER, ((value << 1) ^ (value >> 31)) >>> 0);
  else if (typeof value === 'bigint') writer.bigVarint(LONG, BigInt.asUintN(64, (value << 1n) ^ (value >> 63n)));
  else if (typeof value === 'boolean') writer.varint(BOOLEAN, Number(value));
  else if (value === null || value === JSON_NULL) writer.varint(NULL, value === null ? NULL_KIND_SQL : NULL_KIND_JSON);
  else if (value instanceof Map || value instanceof RecordValue) writeFields(value);
  else if (value instanceof Double) writer.double(DOUBLE, value.value);
  else if (value instanceof Float) writer.float(FLOAT, value.value);
  else if (Array.isArray(value)) writeElements(value);
  else if (value instanceof Instant) writer.string(TIMESTAMP, value.toString());
  else if (value instanceof EnumValue) writer.string(STRING, value.symbol);
  else if (Buffer.isBuffer(value)) writer.bytes(BINARY, value);
  else writer.string(NUMBER, formatDecimal(value));
}

function writeElements(elements: Value[]): void {
  const array = writer.open(ARRAY);
  for (const element of elements) writeNested(FIRST, element);
  writer.close(array);
}

function writeFields(object: MapValue | RecordValue): void {
  const map = writer.open(MAP);
  if (object instanceof Map) object.forEach(writeField);
  else object.type.fields.forEach(({ name }, i) => writeField(object.values[i] as Value, name));
  writer.close(map);
}

function writeField(value: Value, name: string): void {
  const field = writer.open(FIRST);
  writer.string(FIRST, name);
  writeNested(FIELD_VALUE, value);
  writer.close(field);
}

function writeNested(tag: number, value: Value): void {
  const start = writer.open(tag);
  write(value);
  writer.close(start);
}

function read(reader: TallyingReader, end: number, depth: number): Value {
  let value: Value | undefined;
  while (reader.before(end)) {
    const tag = reader.varint();
    const kind = readKind(reader, tag, depth);
    if (kind === undefined) reader.skip(tag);
    else value = kind;
    if (tag !== JSON_TEXT) reader.tally?.addOne(kind);
  }
  if (value === undefined)
    throw new KVStoreError('INVALID_ARGUMENT', 'A value has no kind set. Set its "json", for one.');
  return value;
}

function readKind(reader: TallyingReader, tag: number, depth: number): Value | undefined {
  switch (tag) {
    case STRING:
      return reader.string();
    case INTEGER: {
      const zigzag = reader.varint();
      return (zigzag >>> 1) ^ -(zigzag & 1);
    }
    case LONG: {
      const zigzag = reader.bigVarint();
      return (zigzag >> 1n) ^ -(zigzag & 1n);
    }
    case MAP:
      return readFields(reader, reader.end(), deeper(depth));
    case ARRAY:
      return readElements(reader, reader.end(), deeper(depth));
    case DOUBLE:
      return new Double(reader.double());
    case FLOAT:
      return new Float(reader.float());
    case BOOLEAN:
      return reader.varint() !== 0;
    case NULL:
      return reader.varint() === NULL_KIND_JSON ? JSON_NULL : null;
    case BINARY:
      return reader.bytes();
    case NUMBER: {
      const text = reader.string();
      return parseDecimal(text) ?? refuse(text, 'a decimal number');
    }
    case TIMESTAMP:
      return readTimestamp(reader.string());
    case JSON_TEXT:
      return parseJson(reader.string(), OWN_DIALECT, reader.tally);
    default:
      return undefined;
  }
}

export function readTimestamp(text: string): Instant {
  const timestamp = parseInstant(text) ?? refuse(text, 'an ISO 8601 timestamp in the years -6383 to 9999');
  return timestamp.withPrecision(/\.(\d+)/.exec(text)?.[1]?.length ?? 0);
}

function readElements(reader: TallyingReader, end: number, depth: number): Value[] {
  const elements: Value[] = [];
  while (reader.before(end)) {
    const tag = reader.varint();
    if (tag === FIRST) elements.push(read(reader, reader.end(), depth));
    else reader.skip(tag);
  }
  return elements;
}

function readFields(reader: TallyingReader, end: number, depth: number): MapValue {
  const fields: MapValue = new Map();
  while (reader.before(end)) {
    const tag = reader.varint();
    if (tag === FIRST) readField(reader, reader.end(), depth, fields);
    else reader.skip(tag);
  }
  return fields;
}

function readField(reader: TallyingReader, end: number, depth: number, fields: MapValue): void {
  let name = '';
  let value: Value | undefined;
  while (reader.before(end)) {
    const tag = reader.varint();
    if (tag !== FIELD_VALUE) reader.tally?.add(1);
    if (tag === FIRST) name = reader.string();
    else if (tag === FIELD_VALUE) value = read(reader, reader.end(), depth);
    else reader.skip(tag);
  }
  if (value === undefined) throw malformed();
  if (fields.size === fields.set(name, value).size) refuse(name, 'to be given twice in one object');
}

/** A row is one level above its columns, and a query may wrap a value in a few more. */
const MAX_WIRE_DEPTH = 4 * MAX_VALUE_DEPTH;

function deeper(depth: number): number {
  if (depth < MAX_WIRE_DEPTH) return depth + 1;
  throw tooDeep();
}

export const tooDeep = () =>
  new KVStoreError('LIMIT_EXCEEDED', `A value may nest at most ${MAX_VALUE_DEPTH} levels deep, and not within itself.`);

function refuse(text: string, what: string): never {
  throw new KVStoreError('INVALID_ARGUMENT', `${JSON.stringify(text.slice(0, 60))} is not ${what}.`);
}
