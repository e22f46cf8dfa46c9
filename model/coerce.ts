// The one rule for turning a value into a type. It converts without loss, or refuses with the path of the field at
// fault. Rows, keys, variables, literals, comparisons, updates, bounds and imports all come through here.
import { convertNumber, parseNumberFor } from './convert-number.js';
import { type Dialect, OWN_DIALECT, ROUNDING } from './dialect.js';
import { KVStoreError } from './errors.js';
import { excerpt, parseStoredDefault, textOf } from './json.js';
import { exactLong, shortestFloat } from './numeric.js';
import { Instant, parseInstant, parseTimestamp } from './timestamp.js';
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
  type MapValue,
  membersOf,
  nestsTooDeep,
  RecordValue,
  type Value,
} from './value.js';

/**
 * Either null becomes SQL NULL, or JSON null where the type is JSON. `path` names the value in messages. With `exact`,
 * a record must be given all of its fields.
 */
export function coerce(value: Value, type: Type, path = 'The value', dialect = OWN_DIALECT, exact = false): Value {
  if (isNull(value)) return type.kind === 'JSON' ? JSON_NULL : type.kind.startsWith('ANY') ? value : null;
  const converted = convert(value, type, path, dialect, exact);
  if (converted === undefined) throw invalid(`${path} must be of type ${formatType(type)}, not ${excerpt(value)}.`);
  return converted;
}

/** As `coerce`, but gives a missing value its default, and upholds NOT NULL. A JSON field may hold SQL NULL. */
export function coerceField(
  value: Value | undefined,
  field: Field,
  path = field.name,
  dialect = OWN_DIALECT,
  exact = false,
): Value {
  if (value === undefined) return defaultOf(field);
  const converted = value === null ? null : coerce(value, field.type, path, dialect, exact);
  if (converted === null && !field.nullable) throw invalid(`${path} cannot be null.`);
  return converted;
}

/**
 * Puts the members of an object in the places of a record's fields, whatever the case of their names. `other` is called
 * for each one that has no place. `owner` starts the message.
 */
export function placeMembers(
  object: MapValue | RecordValue,
  type: RecordType,
  owner: string,
  { dropsFields }: Dialect,
  other: (name: string, member: Value) => void,
): (Value | undefined)[] {
  const placed = new Array<Value | undefined>(type.fields.length);
  for (const [name, member] of membersOf(object)) {
    const index = fieldIndex(type, name);
    if (index < 0) other(name, member);
    else if (placed[index] === undefined || dropsFields) placed[index] = member;
    else {
      const [first] = [...membersOf(object)].find(([earlier]) => fieldIndex(type, earlier) === index) ?? [];
      throw invalid(`${owner} has both ${first} and ${name}, which are one name: case does not count. Keep one.`);
    }
  }
  return placed;
}

const defaults = new WeakMap<Field, Value>();

export function defaultOf(field: Field): Value {
  if (field.default === undefined) return null;
  if (!defaults.has(field))
    defaults.set(field, coerce(parseStoredDefault(field.default), field.type, field.name, ROUNDING));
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

const lossy = (path: string, type: Type, value: Value, advice: string) =>
  invalid(`${path} must be of type ${formatType(type)}, which cannot hold ${excerpt(value)} exactly. ${advice}`);

function convert(value: Value, type: Type, path: string, dialect: Dialect, exact: boolean): Value | undefined {
  switch (type.kind) {
    case 'STRING':
      return typeof value === 'string' ? value : value instanceof EnumValue ? value.symbol : undefined;
    case 'INTEGER':
    case 'LONG':
    case 'FLOAT':
    case 'DOUBLE':
    case 'NUMBER':
      return toNumber(value, type.kind, path, dialect);
    case 'BOOLEAN':
      return toBoolean(value, dialect);
    case 'BINARY':
      return toBinary(value, type.size);
    case 'TIMESTAMP': {
      const given = toTimestamp(value, dialect);
      const held = given?.withPrecision(type.precision);
      if (!given || dialect.roundsValues || held?.compare(given) === 0) return held;
      throw lossy(path, type, value, 'Round it first, or use a type with more digits of a second.');
    }
    case 'ENUM': {
      const symbol = value instanceof EnumValue ? value.symbol : value;
      const ordinal = typeof symbol === 'string' ? type.symbols.indexOf(symbol) : -1;
      return ordinal < 0 ? undefined : new EnumValue(type, ordinal);
    }
    case 'ARRAY':
      if (!Array.isArray(value)) return undefined;
      return value.map((element, i) => convertElement(element, type.element, `${path}[${i}]`, dialect, exact));
    case 'MAP': {
      if (!isObject(value)) return undefined;
      const members: MapValue = new Map();
      for (const [name, member] of membersOf(value)) {
        members.set(name, convertElement(member, type.element, `${path}.${name}`, dialect, exact));
      }
      return members;
    }
    case 'RECORD':
      return isComplex(value) ? convertRecord(value, type, path, dialect, exact) : undefined;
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

function toNumber(value: Value, kind: NumericKind, path: string, dialect: Dialect): Value | undefined {
  const number = typeof value === 'string' ? parseNumberFor(value, kind) : value;
  if (!isNumeric(number)) return undefined;
  const converted = convertNumber(number, kind, dialect);
  if (converted !== undefined) return converted;
  if (kind === 'FLOAT' || kind === 'DOUBLE')
    throw lossy(path, { kind }, value, 'Round it first, or use a type with more digits.');
  if (kind !== 'INTEGER' && number instanceof Double && exactLong(number) !== undefined)
    throw invalid(`${path} is given the double ${excerpt(value)}, which may have lost digits. Give a bigint or text.`);
  return undefined;
}

/** From a timestamp, its text, or whole milliseconds since 1970. */
export function toTimestamp(value: Value, { guessesText }: Dialect): Instant | undefined {
  if (value instanceof Instant) return value;
  if (typeof value === 'string') return guessesText ? parseTimestamp(value) : parseInstant(value);
  const epochMs = isNumeric(value) ? exactLong(value) : undefined;
  return epochMs === undefined ? undefined : Instant.fromMs(Number(epochMs));
}

function convertElement(value: Value, type: Type, path: string, dialect: Dialect, exact: boolean): Value {
  const element = coerce(value, type, path, dialect, exact);
  if (element === null) throw invalid(`${path} cannot be null: a collection of ${formatType(type)} holds no nulls.`);
  return element;
}

function convertRecord(
  value: Value[] | MapValue | RecordValue,
  type: RecordType,
  path: string,
  dialect: Dialect,
  exact: boolean,
) {
  const { fields } = type;
  if (Array.isArray(value) && value.length !== fields.length) return undefined;
  const unknown = (name: string) => {
    if (exact || !dialect.dropsFields) throw invalid(`${path} has no field named ${name}.`);
  };
  const given = Array.isArray(value) ? value : placeMembers(value, type, path, dialect, unknown);
  const values = fields.map((field, i) => {
    if (exact && given[i] === undefined) throw invalid(`${path} lacks its field ${field.name}.`);
    return coerceField(given[i], field, `${path}.${field.name}`, dialect, exact);
  });
  return new RecordValue(type, values);
}

export function toBoolean(value: Value, { guessesText }: Dialect): boolean | undefined {
  if (typeof value !== 'string') return typeof value === 'boolean' ? value : undefined;
  const word = value.toLowerCase();
  return word === 'true' || word === 'false' || guessesText ? word === 'true' : undefined;
}

/** `size` is that of a fixed binary type. */
export function toBinary(value: Value, size: number | undefined): Buffer | undefined {
  const bytes = typeof value === 'string' ? parseBase64(value) : value;
  return Buffer.isBuffer(bytes) && bytes.length === (size ?? bytes.length) ? bytes : undefined;
}
