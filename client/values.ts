// The values of an application to the store's, and back. Nothing is rounded or dropped: what cannot be kept is refused.
import { checkDecimal, Decimal } from '../model/decimal.js';
import { KVStoreError } from '../model/errors.js';
import { fitsLong, shortestFloat } from '../model/numeric.js';
import { Timestamp as Instant } from '../model/timestamp.js';
import { Double, Float, JSON_NULL, MAX_VALUE_DEPTH, type MapValue, type Value } from '../model/value.js';
import { instantOf, Timestamp } from './timestamp.js';
import { encodeValue, tooDeep } from '../model/wire-value.js';

export const toWire = (value: unknown): Buffer => encodeValue(toValue(value));

export function toValue(value: unknown, depth = 0): Value {
  switch (typeof value) {
    case 'string':
      return wellFormed(value);
    case 'number':
      if (Object.is(value | 0, value)) return value;
      return Number.isSafeInteger(value) && value !== 0 ? BigInt(value) : new Double(value);
    case 'boolean':
      return value;
    case 'bigint':
      return fitsLong(value) ? value : checkDecimal(new Decimal(value.toString()));
    case 'object':
      return value === null ? JSON_NULL : objectToValue(value, depth);
    default:
      if (value === JSON_NULL) return JSON_NULL;
      throw unstorable(value === undefined ? 'undefined' : `a ${typeof value}`);
  }
}

function objectToValue(value: object, depth: number): Value {
  if (depth > MAX_VALUE_DEPTH) throw tooDeep();
  if (Array.isArray(value)) return Array.from(value, (element) => toValue(element ?? null, depth + 1));
  if (value.constructor !== Object) {
    if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    if (value instanceof Date) return instantOf(new Timestamp(value));
    if (value instanceof Timestamp) return instantOf(value);
    // An application may have a copy of decimal.js of its own.
    if (Decimal.isDecimal(value) && value.constructor.name === 'Decimal')
      return checkDecimal(new Decimal(value.toString()));
    if (value instanceof Double || value instanceof Instant) return value;
    if (value instanceof Map) return mapToValue(value, depth);
    const tag = Object.prototype.toString.call(value).slice(8, -1);
    if (tag !== 'Object') throw unstorable(`a ${tag}`);
  }
  const fields: MapValue = new Map();
  for (const name of Object.keys(value)) {
    const member = (value as Record<string, unknown>)[name];
    if (member !== undefined) fields.set(wellFormed(name), toValue(member, depth + 1));
  }
  return fields;
}

function mapToValue(map: Map<unknown, unknown>, depth: number): MapValue {
  const fields: MapValue = new Map();
  for (const [name, member] of map) {
    if (typeof name !== 'string') throw unstorable('a Map whose keys are not strings');
    if (member !== undefined) fields.set(wellFormed(name), toValue(member, depth + 1));
  }
  return fields;
}

/** UTF-8 has no spelling for half of a surrogate pair, so it would silently become another character. */
export function wellFormed(text: string): string {
  if ((text as string & { isWellFormed(): boolean }).isWellFormed()) return text;
  throw unstorable('a string with half of a surrogate pair');
}

const unstorable = (what: string) => new KVStoreError('INVALID_ARGUMENT', `The store cannot hold ${what}.`);

/** Takes what `decodeValue` gives. */
export function fromValue(value: Value, longAsBigInt: boolean): unknown {
  if (typeof value === 'bigint') return longAsBigInt || !Number.isSafeInteger(Number(value)) ? value : Number(value);
  if (typeof value !== 'object') return value === JSON_NULL ? null : value;
  if (value instanceof Map) {
    const object: Record<string, unknown> = {};
    for (const [name, member] of value) {
      const converted = fromValue(member, longAsBigInt);
      if (name !== '__proto__') object[name] = converted;
      else
        Object.defineProperty(object, name, { value: converted, enumerable: true, writable: true, configurable: true });
    }
    return object;
  }
  if (value instanceof Double) return value.value;
  if (value instanceof Float) return shortestFloat(value.value);
  if (Array.isArray(value)) return value.map((element) => fromValue(element, longAsBigInt));
  if (value instanceof Instant) return new Timestamp(value);
  // A copy, which does not keep the whole reply in memory.
  return Buffer.isBuffer(value) ? Buffer.from(value) : value;
}
