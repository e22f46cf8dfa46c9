// Writes values, and the messages that carry them, as NSON.
import { ByteWriter } from '../../../model/bytes.js';
import { Decimal, formatDecimal } from '../../../model/decimal.js';
import { Instant } from '../../../model/timestamp.js';
import { Double, EnumValue, Float, isObject, JSON_NULL, membersOf, type Value } from '../../../model/value.js';
import { NSON, NULL_LENGTH, PACKED } from './nson-types.js';

/** A string that is null, as against a NULL in the place of a string. */
export const NULL_STRING: unique symbol = Symbol('null string');

/** A map whose names are the protocol's. What is undefined is left out. */
export interface Message {
  readonly [name: string]: Item | undefined;
}

type Item = Value | Message | readonly Item[] | typeof NULL_STRING;

const writer = new ByteWriter();

export function encodeNson(message: Message): Buffer {
  writer.reset();
  write(message);
  const bytes = writer.take();
  writer.reset();
  return bytes;
}

function write(item: Item): void {
  if (typeof item === 'string') writeText(NSON.string, item);
  else if (typeof item === 'number') writePacked(NSON.integer, item);
  else if (typeof item === 'bigint') writePacked(NSON.long, item);
  else if (typeof item === 'boolean') writer.unsigned((NSON.boolean << 8) | Number(item), 2);
  else if (item === null || item === JSON_NULL) writer.byte(item === null ? NSON.null : NSON.jsonNull);
  else if (item === NULL_STRING) writePacked(NSON.string, NULL_LENGTH);
  else if (item instanceof Double || item instanceof Float) {
    writer.byte(NSON.double);
    writer.double(item.value);
  } else if (Buffer.isBuffer(item)) {
    writePacked(NSON.binary, item.length);
    writer.raw(item);
  } else if (Array.isArray(item)) writeArray(item);
  else if (item instanceof Instant) writeText(NSON.timestamp, timestampText(item));
  else if (item instanceof Decimal) writeText(NSON.number, formatDecimal(item));
  else if (item instanceof EnumValue) writeText(NSON.string, item.symbol);
  else writeMap(isObject(item as Value) ? membersOf(item as Map<string, Value>) : Object.entries(item));
}

/** With a zone, Python would give a datetime of another kind than it documents. A year before 0 needs six digits in JavaScript. */
const timestampText = (timestamp: Instant) => timestamp.withoutZone().replace(/^-/, '-00');

function writeArray(elements: readonly Item[]): void {
  const start = open(NSON.array);
  for (const element of elements) write(element);
  close(start, elements.length);
}

function writeMap(members: Iterable<[string, Item | undefined]>): void {
  const start = open(NSON.map);
  let count = 0;
  for (const [name, member] of members) {
    if (member === undefined) continue;
    writeText(undefined, name);
    write(member);
    count++;
  }
  close(start, count);
}

/** Leaves room for a size and a count. */
function open(type: number): number {
  writer.byte(type);
  writer.reserve(8);
  return (writer.length += 8) - 8;
}

function close(start: number, count: number): void {
  writer.bytes.writeInt32BE(writer.length - start - 4, start);
  writer.bytes.writeInt32BE(count, start + 4);
}

function writeText(type: number | undefined, text: string): void {
  const length = Buffer.byteLength(text);
  writePacked(type, length);
  if (length === text.length && length < 32) writer.ascii(text);
  else writer.length += writer.reserve(length).write(text, writer.length);
}

function writePacked(type: number | undefined, value: number | bigint): void {
  if (type !== undefined) writer.byte(type);
  if (value >= PACKED.min && value <= PACKED.max) return writer.byte(Number(value) + PACKED.bias);
  const distance = BigInt(value) - BigInt(value > 0 ? PACKED.max + 1 : PACKED.min);
  // Leading bytes are dropped while they are all zeros, or for a negative number all ones.
  let size = 1;
  for (let rest = distance >> 8n; rest !== 0n && rest !== -1n; rest >>= 8n) size++;
  writer.byte(value > 0 ? PACKED.lastByte + size : PACKED.firstByte - size);
  for (let place = size - 1; place >= 0; place--) writer.byte(Number((distance >> BigInt(8 * place)) & 0xffn));
}
