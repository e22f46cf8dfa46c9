// The values of an application to the store's, and back. Nothing is rounded or dropped: what cannot be kept is refused.
import { types } from 'node:util';
import { checkDecimal, Decimal } from '../model/decimal.js';
import { KVStoreError } from '../model/errors.js';
import { fitsLong, shortestFloat } from '../model/numeric.js';
import { Instant } from '../model/timestamp.js';
import { Double, Float, JSON_NULL, MAX_VALUE_DEPTH, type MapValue, type Value } from '../model/value.js';
import { encodeValue, tooDeep } from '../model/wire-value.js';
import { isWellFormed, tagOf } from '../runtime/known-options.js';
import { instantOf, Timestamp } from './timestamp.js';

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

/** A field that is undefined would be left out, and a key with fewer fields takes in more rows. */
export function keyToValue(key: unknown): Value {
  if (typeof key !== 'object' || key === null || Array.isArray(key)) {
    throw new KVStoreError('INVALID_ARGUMENT', 'A key is an object with a field for each column, such as { id: 7 }.');
  }
  const fields: MapValue = new Map();
  for (const [name, member] of fieldsOf(hasToJson(key) ? Object(key.toJSON()) : key)) {
    if (member === undefined) {
      throw new KVStoreError('INVALID_ARGUMENT', `The field ${name} of the key is undefined. Give it a value.`);
    }
    fields.set(wellFormed(name), toValue(member, 1));
  }
  return fields;
}

const hasToJson = (value: object): value is { toJSON(): unknown } =>
  typeof (value as { toJSON?: unknown }).toJSON === 'function';

function objectToValue(value: object, depth: number): Value {
  if (depth > MAX_VALUE_DEPTH) throw tooDeep();
  if (Array.isArray(value)) return Array.from(value, (element) => toValue(element ?? null, depth + 1));
  const plain = Object.getPrototypeOf(value) === Object.prototype;
  const scalar = plain ? undefined : scalarOf(value);
  if (scalar !== undefined) return scalar;
  const json = hasToJson(value) ? value.toJSON() : value;
  if (json !== value) return toValue(json, depth + 1);
  const fields: MapValue = new Map();
  if (plain) {
    for (const name of Object.keys(value)) addField(fields, name, (value as Record<string, unknown>)[name], depth);
  } else {
    for (const [name, member] of fieldsOf(value)) addField(fields, name, member, depth);
  }
  return fields;
}

function addField(fields: MapValue, name: string, member: unknown, depth: number): void {
  if (member !== undefined) fields.set(wellFormed(name), toValue(member, depth + 1));
}

/** `instanceof` would miss those of another realm, such as a test runner's sandbox. */
function scalarOf(value: object): Value | undefined {
  if (types.isUint8Array(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  if (types.isDate(value)) return instantOf(new Timestamp(value));
  if (value instanceof Timestamp) return instantOf(value);
  if (value instanceof Double || value instanceof Instant) return value;
  if (types.isBoxedPrimitive(value)) return toValue(value.valueOf());
  // An application may have a copy of decimal.js of its own.
  if (Decimal.isDecimal(value) && hasToJson(value)) return checkDecimal(new Decimal(value.toString()));
  return undefined;
}

/** The entries of a Map, or an object's own fields with those that it inherits and the getters of its class. */
export function fieldsOf(value: object): [string, unknown][] {
  if (Object.getPrototypeOf(value) === Object.prototype) return Object.entries(value);
  if (types.isMap(value)) {
    const entries = [...value];
    if (entries.some(([name]) => typeof name !== 'string')) throw unstorable('a Map whose keys are not strings');
    return entries as [string, unknown][];
  }
  if (tagOf(value) !== 'Object') throw unstorable(`a ${tagOf(value)}`);
  const names = new Set(Object.keys(value));
  let ofClass = false;
  // Each realm has an Object.prototype of its own, which is known by its methods.
  for (
    let from = Object.getPrototypeOf(value);
    from && !Object.hasOwn(from, 'isPrototypeOf');
    from = Object.getPrototypeOf(from)
  ) {
    ofClass ||= Object.hasOwn(from, 'constructor');
    for (const [name, field] of Object.entries(Object.getOwnPropertyDescriptors(from))) {
      if (field.get || (field.enumerable && typeof field.value !== 'function')) names.add(name);
    }
  }
  if (ofClass && names.size === 0) throw unstorable('an instance of a class with no public field, getter or toJSON');
  return [...names].map((name) => [name, (value as Record<string, unknown>)[name]]);
}

function wellFormed(text: string): string {
  if (isWellFormed(text)) return text;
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
