// CAST. Unlike the conversion of a value that is written, it narrows numbers and turns anything into a string.
import { defaultOf, placeMembers, toBinary, toBoolean, toJsonValue, toTimestamp } from '../../../model/coerce.js';
import { Decimal } from '../../../model/decimal.js';
import type { Dialect } from '../../../model/dialect.js';
import { excerpt, formatJson, textOf } from '../../../model/json.js';
import {
  exactLong,
  formatNumeric,
  MAX_LONG,
  MIN_LONG,
  parseNumeric,
  toDecimal,
  toDouble,
} from '../../../model/numeric.js';
import { Instant } from '../../../model/timestamp.js';
import { formatType, isNumericKind, type NumericKind, type RecordType, type Type } from '../../../model/type.js';
import {
  Double,
  EnumValue,
  Float,
  isComplex,
  isNumeric,
  isObject,
  JSON_NULL,
  type MapValue,
  membersOf,
  type Numeric,
  RecordValue,
  type Value,
} from '../../../model/value.js';
import { refuse } from '../errors.js';
import { finiteDecimal } from './arithmetic.js';
import { readTime, sortedMembers } from './compare.js';
import { isOfType } from './type-test.js';

/** Takes the place of CAST's own rule for each number that becomes another, however deep it lies. */
type Narrowing = (value: Numeric, type: Type) => Value;

export function cast(value: Value, type: Type, dialect: Dialect, narrow?: Narrowing): Value {
  if (value === null) return null;
  const result = tryCast(value, type, dialect, narrow);
  return result === undefined ? refuse(`${excerpt(value)} cannot be cast to ${formatType(type)}.`) : result;
}

function tryCast(
  value: Exclude<Value, null>,
  type: Type,
  dialect: Dialect,
  narrow: Narrowing | undefined,
): Value | undefined {
  if (isNumericKind(type.kind))
    return narrow && isNumeric(value) ? narrow(value, type) : castNumber(value, type.kind, dialect);
  switch (type.kind) {
    case 'STRING':
      return castToString(value);
    case 'BOOLEAN':
      return toBoolean(value, dialect);
    case 'BINARY':
      return toBinary(value, type.size);
    case 'TIMESTAMP':
      return (typeof value === 'string' ? toTimestamp(value, dialect) : castToTimestamp(value))?.withPrecision(
        type.precision,
      );
    case 'ENUM': {
      const given = value instanceof EnumValue ? value.symbol : value;
      const ordinal = typeof given === 'string' ? type.symbols.indexOf(given) : given;
      return typeof ordinal === 'number' && ordinal in type.symbols ? new EnumValue(type, ordinal) : undefined;
    }
    case 'ARRAY':
      if (value === JSON_NULL) return undefined;
      return (Array.isArray(value) ? value : [value]).map((element) => cast(element, type.element, dialect, narrow));
    case 'MAP':
      if (!isObject(value)) return undefined;
      return new Map(
        [...membersOf(value)].map(([name, member]) => [name, cast(member ?? JSON_NULL, type.element, dialect, narrow)]),
      );
    case 'RECORD':
      return isObject(value) ? castRecord(value, type, dialect, narrow) : undefined;
    case 'JSON':
      return toJsonValue(value);
    default:
      return isOfType(value, type, false) ? value : undefined;
  }
}

/** A record goes by position, and a map by name, in any case. */
function castRecord(
  value: MapValue | RecordValue,
  type: RecordType,
  dialect: Dialect,
  narrow: Narrowing | undefined,
): Value | undefined {
  if (value instanceof RecordValue && value.values.length !== type.fields.length) return undefined;
  const unknown = (name: string) => dialect.dropsFields || refuse(`${formatType(type)} has no field named ${name}.`);
  const members = value instanceof Map ? placeMembers(value, type, 'The object', dialect, unknown) : value.values;
  const values = type.fields.map((field, i) => {
    const member = members[i];
    if (member === undefined) return defaultOf(field);
    return member === JSON_NULL && field.type.kind !== 'JSON' ? null : cast(member, field.type, dialect, narrow);
  });
  return new RecordValue(type, values);
}

function castNumber(value: Value, kind: NumericKind, { wrapsAround }: Dialect): Numeric | undefined {
  if (value instanceof Instant) return kind === 'LONG' ? BigInt(value.epochMs) : undefined;
  const number = typeof value === 'string' ? parseNumeric(value) : value;
  if (!isNumeric(number)) return undefined;
  if (kind === 'NUMBER') return finiteDecimal(number);
  if (kind === 'FLOAT' || kind === 'DOUBLE') {
    const real = new (kind === 'FLOAT' ? Float : Double)(toDouble(number));
    return wrapsAround || Number.isFinite(real.value) || !toDecimal(number).isFinite() ? real : undefined;
  }
  const bits = kind === 'INTEGER' ? 32 : 64;
  const whole = truncate(number, bits);
  if (!wrapsAround && exactLong(withoutFraction(number)) !== whole) return undefined;
  // Text must spell a number of the very kind.
  if (typeof value === 'string' && (/[^\d+-]/.test(value) || exactLong(number) !== whole)) return undefined;
  return kind === 'INTEGER' ? Number(whole) : whole;
}

function withoutFraction(value: Numeric): Numeric {
  if (typeof value !== 'object') return value;
  return value instanceof Decimal ? value.trunc() : new Double(Math.trunc(value.value));
}

/** Whole numbers and decimals keep their low bits, while FLOAT and DOUBLE stop at the nearest bound. */
function truncate(value: Numeric, bits: 32 | 64): bigint {
  if (typeof value !== 'object') return BigInt.asIntN(bits, BigInt(value));
  if (value instanceof Decimal) {
    // Each trailing zero adds a factor of two.
    return value.e - value.sd() >= bits ? 0n : BigInt.asIntN(bits, BigInt(value.trunc().toFixed()));
  }
  const [min, max] = bits === 32 ? [-(2n ** 31n), 2n ** 31n - 1n] : [MIN_LONG, MAX_LONG];
  if (Number.isNaN(value.value)) return 0n;
  return value.value <= min ? min : value.value >= max ? max : BigInt(Math.trunc(value.value));
}

/** From a timestamp, its text, or milliseconds since 1970. */
export function castToTimestamp(value: Value): Instant | undefined {
  if (value instanceof Instant) return value;
  if (typeof value === 'string') return readTime(value);
  return typeof value === 'number' || typeof value === 'bigint' ? Instant.fromMs(Number(value)) : undefined;
}

export function castToString(value: Exclude<Value, null>): string {
  if (typeof value === 'string') return value;
  if (isNumeric(value)) return formatNumeric(value);
  if (value === JSON_NULL || typeof value === 'boolean' || isComplex(value)) return formatJson(withSortedMaps(value));
  return textOf(value);
}

function withSortedMaps(value: Value): Value {
  if (Array.isArray(value)) return value.map(withSortedMaps);
  if (!isObject(value)) return value;
  return new Map(sortedMembers(value).map(([name, member]) => [name, withSortedMaps(member)]));
}
