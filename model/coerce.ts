// Converts a value that is being written to the type of its column, or refuses it with the path of the field at fault.
import { Decimal } from './decimal.js';
import { KVStoreError } from './errors.js';
import { excerpt, parseJson, textOf } from './json.js';
import { exactLong, fitsInteger, parseNumeric, shortestFloat, toDecimal, toDouble } from './numeric.js';
import { parseTimestamp, Timestamp } from './timestamp.js';
import { type Field, fieldIndex, formatType, type NumericKind, type RecordType, type Type } from './type.js';
import {
  Double,
  EnumValue,
  Float,
  isComplex,
  isNull,
  isNumeric,
  isObject,
  JSON_NULL,
  MAX_VALUE_DEPTH,
  nestsTooDeep,
  type MapValue,
  membersOf,
  type Numeric,
  RecordValue,
  type Value,
} from './value.js';

/**
 * Either null becomes SQL NULL, or JSON null where the type is JSON. `path` names the value in messages. With `exact`,
 * a record must be given all of its fields and no others.
 */
export function coerce(value: Value, type: Type, path = 'The value', exact = false): Value {
  if (isNull(value)) return type.kind === 'JSON' ? JSON_NULL : type.kind.startsWith('ANY') ? value : null;
  const converted = convert(value, type, path, exact);
  if (converted === undefined) throw invalid(`${path} must be of type ${formatType(type)}, not ${excerpt(value)}.`);
  return converted;
}

/** As `coerce`, but gives a missing value its default, and upholds NOT NULL. A JSON field may hold SQL NULL. */
export function coerceField(value: Value | undefined, field: Field, path = field.name, exact = false): Value {
  if (value === undefined) return defaultOf(field);
  const converted = value === null ? null : coerce(value, field.type, path, exact);
  if (converted === null && !field.nullable) throw invalid(`${path} cannot be null.`);
  return converted;
}

const defaults = new WeakMap<Field, Value>();

export function defaultOf(field: Field): Value {
  if (field.default === undefined) return null;
  if (!defaults.has(field)) defaults.set(field, coerce(parseJson(field.default), field.type, field.name));
  return defaults.get(field) as Value;
}

/** Records become objects, and timestamps, enums and binaries become strings. */
export function toJsonValue(value: Value, depth = 0): Value {
  if (typeof value !== 'object' || isNumeric(value)) return value instanceof Float ? widen(value) : value;
  if (value === null) return JSON_NULL;
  if (!isComplex(value)) return textOf(value);
  if (depth >= MAX_VALUE_DEPTH) throw nestsTooDeep();
  if (Array.isArray(value)) return value.map((element) => toJsonValue(element, depth + 1));
  const members: MapValue = new Map();
  for (const [name, member] of membersOf(value)) members.set(name, toJsonValue(member, depth + 1));
  return members;
}

const widen = ({ value }: Float) => new Double(shortestFloat(value));

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

export const parseBase64 = (text: string): Buffer | undefined =>
  BASE64.test(text) && text.length % 4 !== 1 ? Buffer.from(text, 'base64') : undefined;

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

function convert(value: Value, type: Type, path: string, exact: boolean): Value | undefined {
  switch (type.kind) {
    case 'STRING':
      return typeof value === 'string' ? value : undefined;
    case 'INTEGER':
    case 'LONG':
    case 'FLOAT':
    case 'DOUBLE':
    case 'NUMBER': {
      const number = typeof value === 'string' ? parseNumeric(value) : value;
      return isNumeric(number) ? convertNumber(number, type.kind) : undefined;
    }
    case 'BOOLEAN':
      return toBoolean(value);
    case 'BINARY':
      return toBinary(value, type.size);
    case 'TIMESTAMP':
      return toTimestamp(value)?.withPrecision(type.precision);
    case 'ENUM': {
      const symbol = value instanceof EnumValue ? value.symbol : value;
      const ordinal = typeof symbol === 'string' ? type.symbols.indexOf(symbol) : -1;
      return ordinal < 0 ? undefined : new EnumValue(type, ordinal);
    }
    case 'ARRAY':
      if (!Array.isArray(value)) return undefined;
      return value.map((element, i) => convertElement(element, type.element, `${path}[${i}]`, exact));
    case 'MAP': {
      if (!isObject(value)) return undefined;
      const members: MapValue = new Map();
      for (const [name, member] of membersOf(value)) {
        members.set(name, convertElement(member, type.element, `${path}.${name}`, exact));
      }
      return members;
    }
    case 'RECORD':
      return isComplex(value) ? convertRecord(value, type, path, exact) : undefined;
    case 'JSON':
      return toJsonValue(value);
    case 'ANY':
      return value;
    case 'ANYATOMIC':
      return isComplex(value) ? undefined : value;
    case 'ANYJSONATOMIC':
      return isComplex(value) ? undefined : toJsonValue(value);
    case 'ANYRECORD':
      return value instanceof RecordValue ? value : undefined;
  }
}

function convertNumber(value: Numeric, kind: NumericKind): Numeric | undefined {
  if (kind === 'INTEGER' || kind === 'LONG') {
    if (kind === 'INTEGER' && typeof value === 'number') return value;
    const whole = exactLong(value);
    if (kind === 'LONG' || whole === undefined) return whole;
    return fitsInteger(whole) ? Number(whole) : undefined;
  }
  if (kind === 'NUMBER') {
    const decimal = toDecimal(value);
    return decimal.isFinite() ? (decimal.isZero() ? decimal.abs() : decimal) : undefined;
  }
  if (kind === 'DOUBLE' && value instanceof Double) return value;
  const real = toDouble(value);
  if (kind === 'DOUBLE' && typeof value === 'bigint' && BigInt(real) !== value) return undefined;
  const result = kind === 'FLOAT' ? new Float(real) : new Double(real);
  const overflows = !Number.isFinite(result.value) && (value instanceof Decimal || Number.isFinite(real));
  const vanishes = result.value === 0 && (value instanceof Decimal ? !value.isZero() : real !== 0);
  return overflows || vanishes ? undefined : result;
}

function toTimestamp(value: Value): Timestamp | undefined {
  if (value instanceof Timestamp) return value;
  if (typeof value === 'string') return parseTimestamp(value);
  const epochMs = isNumeric(value) ? exactLong(value) : undefined;
  return epochMs === undefined ? undefined : Timestamp.fromMs(Number(epochMs));
}

function convertElement(value: Value, type: Type, path: string, exact: boolean): Value {
  const element = coerce(value, type, path, exact);
  if (element === null) throw invalid(`${path} cannot be null: a collection of ${formatType(type)} holds no nulls.`);
  return element;
}

function convertRecord(value: Value[] | MapValue | RecordValue, type: RecordType, path: string, exact: boolean) {
  const { fields } = type;
  if (Array.isArray(value) && value.length !== fields.length) return undefined;
  const given: (Value | undefined)[] = Array.isArray(value) ? value : [];
  for (const [name, member] of Array.isArray(value) ? [] : membersOf(value)) {
    const index = fieldIndex(type, name);
    if (index >= 0) given[index] = member;
    else if (exact) throw invalid(`${path} has no field named ${name}.`);
  }
  const values = fields.map((field, i) => {
    if (exact && given[i] === undefined) throw invalid(`${path} lacks its field ${field.name}.`);
    return coerceField(given[i], field, `${path}.${field.name}`, exact);
  });
  return new RecordValue(type, values);
}

export function toBoolean(value: Value): boolean | undefined {
  if (typeof value === 'string') return value.toLowerCase() === 'true';
  return typeof value === 'boolean' ? value : undefined;
}

/** `size` is that of a fixed binary type. */
export function toBinary(value: Value, size: number | undefined): Buffer | undefined {
  const bytes = typeof value === 'string' ? parseBase64(value) : value;
  return Buffer.isBuffer(bytes) && bytes.length === (size ?? bytes.length) ? bytes : undefined;
}
