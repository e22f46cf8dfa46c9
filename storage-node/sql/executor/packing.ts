// Values as bytes, between nodes and in continuations. Unlike the public encoding it keeps all that sorting and
// grouping can tell apart: EMPTY, the order of an enum, and records.
import { ByteReader, ByteWriter } from '../../../model/bytes.js';
import { Decimal, parseDecimal } from '../../../model/decimal.js';
import { Instant } from '../../../model/timestamp.js';
import type { EnumType, RecordType } from '../../../model/type.js';
import {
  Double,
  EnumValue,
  Float,
  JSON_NULL,
  MAX_VALUE_DEPTH,
  nestsTooDeep,
  RecordValue,
  type Value,
} from '../../../model/value.js';
import { readText, writeText } from '../../tables/stored/value-codec.js';
import { MAX_NESTING } from '../syntax/cursor.js';

export type Packable = Value | undefined | readonly Packable[];

const FORMAT = 1;
const CONSTANTS: readonly Packable[] = [undefined, null, JSON_NULL, false, true];
const TAG = {
  count: 5,
  integer: 6,
  long: 7,
  float: 8,
  double: 9,
  number: 10,
  string: 11,
  binary: 12,
  timestamp: 13,
  enum: 14,
  array: 15,
  map: 16,
  record: 17,
} as const;

/** JSON may lie inside a column's own nested types, and values lie a few lists deep in what is packed. */
const MAX_DEPTH = MAX_VALUE_DEPTH + MAX_NESTING + 16;

type SharedType = EnumType | RecordType;
type TypeWriter = (type: SharedType) => void;

const namesOf = (type: SharedType) => (type.kind === 'ENUM' ? type.symbols : type.fields.map(({ name }) => name));

const writer = new ByteWriter();
/** How many more values the call under way may unpack. */
let valuesLeft = 0;

/** A plain number may be any double here, so that counts and times need no box. */
export function pack(value: Packable): Buffer {
  writer.reset().byte(FORMAT);
  const types = new Map<SharedType, number>();
  write(value, (type) => writeType(type, types), 0);
  return writer.take();
}

/** Throws a RangeError, or a like one, on bytes that `pack` did not make. */
export function unpack<T extends Packable>(bytes: Buffer, maxValues = Infinity): T {
  valuesLeft = maxValues;
  const reader = new ByteReader(bytes);
  if (reader.byte() !== FORMAT) throw new RangeError('The values are packed in an unknown format.');
  return read(reader, [], 0) as T;
}

/** Packs many values apart from each other, and keeps their types, so that only it can unpack them. */
export class Packer {
  readonly #types: SharedType[] = [];
  readonly #numbers = new WeakMap<SharedType, number>();
  /** Each batch from a shard brings its own copy of a type. */
  readonly #numbersByNames = new Map<string, number>();

  /** The bytes are good until anything else is packed. */
  pack(value: Packable): Buffer {
    writer.reset();
    write(value, this.#writeType, 0);
    return writer.bytes.subarray(0, writer.length);
  }

  unpack<T extends Packable>(bytes: Buffer, offset: number): T {
    valuesLeft = Infinity;
    return read(new ByteReader(bytes, offset), this.#types, 0) as T;
  }

  readonly #writeType: TypeWriter = (type) => {
    let number = this.#numbers.get(type);
    if (number === undefined) {
      const names = JSON.stringify([type.kind, namesOf(type)]);
      number = this.#numbersByNames.get(names) ?? this.#types.push(type) - 1;
      this.#numbersByNames.set(names, number);
      this.#numbers.set(type, number);
    }
    writer.varint(number);
  };
}

/** A type is spelled out the first time, and then goes by its number. */
function writeType(type: SharedType, types: Map<SharedType, number>): void {
  writer.varint(types.get(type) ?? types.size);
  if (types.has(type)) return;
  types.set(type, types.size);
  const names = namesOf(type);
  writer.varint(names.length);
  for (const name of names) writeText(writer, name);
}

function counted(count: number): number {
  valuesLeft -= count;
  if (valuesLeft >= 0) return count;
  throw new RangeError('There are too many packed values.');
}

function readList<T>(reader: ByteReader, item: () => T): T[] {
  const items: T[] = [];
  for (let left = counted(reader.varint()); left > 0; left--) items.push(item());
  return items;
}

function readType<T extends SharedType>(reader: ByteReader, types: SharedType[], kind: T['kind']): T {
  const number = reader.varint();
  if (number === types.length) {
    const names = readList(reader, () => readText(reader));
    const fields = names.map((name) => ({ name, type: { kind: 'ANY' } as const, nullable: true }));
    types.push(kind === 'ENUM' ? { kind: 'ENUM', symbols: names } : { kind: 'RECORD', fields });
  }
  if (types[number]?.kind !== kind) throw new RangeError('A packed value has an unknown type.');
  return types[number] as T;
}

function write(value: Packable, types: TypeWriter, depth: number): void {
  if (depth > MAX_DEPTH) throw nestsTooDeep();
  if (typeof value === 'string') {
    writer.byte(TAG.string);
    writeText(writer, value);
  } else if (typeof value === 'number') {
    const isCount = value >>> 0 === value;
    writer.byte(isCount ? TAG.count : TAG.integer);
    if (isCount) writer.varint(value);
    else writer.double(value);
  } else if (typeof value === 'bigint') {
    writer.byte(TAG.long);
    writer.length = writer.reserve(8).writeBigInt64BE(value, writer.length);
  } else if (typeof value !== 'object' || value === null) writer.byte(CONSTANTS.indexOf(value));
  else if (value instanceof Double || value instanceof Float) {
    writer.byte(value instanceof Float ? TAG.float : TAG.double);
    writer.double(value.value);
  } else if (Buffer.isBuffer(value)) {
    writer.byte(TAG.binary);
    writer.sized(value);
  } else if (value instanceof RecordValue) {
    writer.byte(TAG.record);
    types(value.type);
    for (const member of value.values) write(member, types, depth + 1);
  } else if (value instanceof Map) {
    writer.byte(TAG.map);
    writer.varint(value.size);
    for (const [name, member] of value) {
      writeText(writer, name);
      write(member, types, depth + 1);
    }
  } else if (value instanceof Instant) {
    writer.byte(TAG.timestamp);
    writer.double(value.seconds);
    writer.varint(value.nanos);
    writer.byte(value.precision);
  } else if (value instanceof EnumValue) {
    writer.byte(TAG.enum);
    types(value.type);
    writer.varint(value.ordinal);
  } else if (value instanceof Decimal) {
    writer.byte(TAG.number);
    writeText(writer, value.toExponential());
  } else {
    writer.byte(TAG.array);
    writer.varint(value.length);
    for (const element of value) write(element, types, depth + 1);
  }
}

function read(reader: ByteReader, types: SharedType[], depth: number): Packable {
  if (depth > MAX_DEPTH) throw new RangeError('A packed value nests too deeply.');
  const next = () => read(reader, types, depth + 1) as Value;
  const tag = reader.byte();
  switch (tag) {
    case TAG.count:
      return reader.varint();
    case TAG.integer:
      return reader.double();
    case TAG.long:
      return reader.bytes.readBigInt64BE(reader.skip(8));
    case TAG.float:
      return new Float(reader.double());
    case TAG.double:
      return new Double(reader.double());
    case TAG.number:
      return parseDecimal(readText(reader));
    case TAG.string:
      return readText(reader);
    case TAG.binary:
      // A copy, so that a key that is kept does not keep its whole batch in memory.
      return Buffer.from(reader.sized());
    case TAG.timestamp:
      return new Instant(reader.double(), reader.varint(), reader.byte());
    case TAG.enum:
      return new EnumValue(readType<EnumType>(reader, types, 'ENUM'), reader.varint());
    case TAG.array:
      return readList(reader, next);
    case TAG.map:
      return new Map(readList(reader, (): [string, Value] => [readText(reader), next()]));
    case TAG.record: {
      const type = readType<RecordType>(reader, types, 'RECORD');
      counted(type.fields.length);
      return new RecordValue(type, type.fields.map(next));
    }
    default:
      if (tag >= CONSTANTS.length) throw new RangeError('A packed value has an unknown tag.');
      return CONSTANTS[tag];
  }
}
