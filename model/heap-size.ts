// The memory that a value takes in V8 on a 64-bit machine. The test beside this file measures each figure.
import { Decimal } from './decimal.js';
import { Instant } from './timestamp.js';
import { Double, EnumValue, Float, RecordValue, type Value } from './value.js';

const SLOT = 8;
const STRING = 24;
const BIGINT = 24;
/** The box, and the number that it points to. */
const BOXED_NUMBER = 48;
const TIMESTAMP = 80;
const ENUM = 40;
const RECORD = 40;
const DECIMAL = 120;
const BUFFER = 112;
const ARRAY = 48;
/** An array that is pushed to grows by half, and by this many slots more. */
const SPARE_SLOTS = 16;
const MAP = 72;
/** A map has room for a power of two of entries, and at least four. */
const MAP_ENTRY = 28;

/** Text that is decoded from UTF-8 takes two bytes for each character as soon as it has one of these. */
const BEYOND_ASCII = /[\u0080-\uffff]/;

/** With the slot that holds it. What values share is counted for each, and an array as if it had been pushed to. */
export function heapBytesOf(value: Value | undefined): number {
  if (typeof value === 'string') return SLOT + stringBytes(value);
  if (typeof value === 'bigint') return SLOT + BIGINT;
  return typeof value !== 'object' || value === null ? SLOT : SLOT + objectBytes(value);
}

const stringBytes = (text: string) => STRING + (BEYOND_ASCII.test(text) ? 2 : 1) * text.length;

function objectBytes(value: Extract<Value, object>): number {
  if (value instanceof Double || value instanceof Float) return BOXED_NUMBER;
  if (Array.isArray(value)) return arrayBytes(value);
  if (value instanceof RecordValue) return RECORD + arrayBytes(value.values);
  if (value instanceof Map) {
    let bytes = MAP + MAP_ENTRY * 2 ** (32 - Math.clz32(Math.max(4, value.size) - 1));
    for (const [name, part] of value) bytes += stringBytes(name) + heapBytesOf(part) - SLOT;
    return bytes;
  }
  if (value instanceof Instant) return TIMESTAMP;
  if (value instanceof EnumValue) return ENUM;
  return value instanceof Decimal ? DECIMAL + SLOT * (SPARE_SLOTS + value.d.length) : BUFFER + value.length;
}

function arrayBytes(values: readonly (Value | undefined)[]): number {
  let bytes = ARRAY + (values.length === 0 ? 0 : SLOT * (SPARE_SLOTS + (values.length >> 2)));
  for (const part of values) bytes += heapBytesOf(part);
  return bytes;
}
