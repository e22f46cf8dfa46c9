// The comparison operators, and the total order that sorting, grouping and indexes share.
import { Decimal } from '../../../model/decimal.js';
import { exactLong, orderedDecimal } from '../../../model/numeric.js';
import { Instant, parseInstant, parseTimestamp } from '../../../model/timestamp.js';
import {
  EnumValue,
  isComplex,
  isNumeric,
  isObject,
  JSON_NULL,
  type MapValue,
  membersOf,
  type Numeric,
  type RecordValue,
  type Value,
} from '../../../model/value.js';
import type { Comparison } from '../syntax/ast.js';

const order = <T>(a: T, b: T) => (a < b ? -1 : a > b ? 1 : 0);

/** The instant that stored text stands for, in a form that either dialect writes. */
export const readTime = (text: string): Instant | undefined => parseTimestamp(text) ?? parseInstant(text);

/** In the order of `orderedDecimal`. NaN equals itself, and is above everything else. */
export function compareNumbers(a: Numeric, b: Numeric): number {
  if (a instanceof Decimal || b instanceof Decimal) {
    const [x, y] = [orderedDecimal(a), orderedDecimal(b)];
    return x.isNaN() || y.isNaN() ? order(x.isNaN(), y.isNaN()) : x.cmp(y);
  }
  const x = typeof a === 'object' ? a.value : a;
  const y = typeof b === 'object' ? b.value : b;
  return order(x, y) || order(Number.isNaN(x), Number.isNaN(y));
}

/** Undefined if the two have no order. A string is read as the timestamp or enum symbol that it is compared with. */
function compareAtoms(a: Value, b: Value): number | undefined {
  if (typeof a === 'string') {
    if (typeof b === 'string') return order(a, b);
    const reversed = b instanceof Instant || b instanceof EnumValue ? compareAtoms(b, a) : undefined;
    return reversed && -reversed;
  }
  if (isNumeric(a)) return isNumeric(b) ? compareNumbers(a, b) : undefined;
  if (typeof a === 'boolean') return typeof b === 'boolean' ? order(a, b) : undefined;
  if (a instanceof Instant) {
    const other = typeof b === 'string' ? readTime(b) : b;
    return other instanceof Instant ? a.compare(other) : undefined;
  }
  if (a instanceof EnumValue) {
    const symbol = b instanceof EnumValue ? b.symbol : b;
    const ordinal = typeof symbol === 'string' ? a.type.symbols.indexOf(symbol) : -1;
    return ordinal < 0 ? undefined : a.ordinal - ordinal;
  }
  return undefined;
}

const sizeOf = (object: MapValue | RecordValue) => (object instanceof Map ? object.size : object.values.length);

/** Zero if they are equal. Null if that turns on an SQL NULL inside them, and undefined if they cannot be compared. */
function difference(a: Value, b: Value, ordered: boolean): number | null | undefined {
  if (a === null || b === null) return null;
  if (a === JSON_NULL || b === JSON_NULL) return a === b ? 0 : ordered ? undefined : 1;
  if (Array.isArray(a)) {
    if (!Array.isArray(b)) return undefined;
    if (!ordered && a.length !== b.length) return 1;
    for (let i = 0; i < a.length && i < b.length; i++) {
      const result = difference(a[i] as Value, b[i] as Value, ordered);
      if (result !== 0) return result;
    }
    return a.length - b.length;
  }
  if (isObject(a)) {
    if (ordered || !isObject(b) || a instanceof Map !== b instanceof Map) return undefined;
    for (const [name, member] of membersOf(a)) {
      const other = b.get(name);
      const result = other === undefined ? 1 : difference(member, other, false);
      if (result !== 0) return result;
    }
    return sizeOf(a) - sizeOf(b);
  }
  if (Buffer.isBuffer(a)) return Buffer.isBuffer(b) && !ordered ? a.compare(b) : undefined;
  return compareAtoms(a, b);
}

/** Null is SQL NULL. EMPTY and JSON null each equal only themselves; other kinds that differ satisfy no operator. */
export function compare(a: Value | undefined, operator: Comparison, b: Value | undefined): boolean | null {
  if (a === undefined || b === undefined || ((a === JSON_NULL || b === JSON_NULL) && a !== null && b !== null)) {
    return a === b ? operator !== '!=' && operator.endsWith('=') : operator === '!=';
  }
  const ordered = operator !== '=' && operator !== '!=';
  const result = difference(a, b, ordered);
  if (result === null || result === undefined) return result === null ? null : false;
  if (!ordered) return (result === 0) === (operator === '=');
  return result === 0 ? operator.length === 2 : result < 0 === (operator[0] === '<');
}

const FIRST_ABSENT = 8;

function rankOf(value: Value | undefined): number {
  if (isNumeric(value)) return 0;
  if (typeof value === 'string') return 2;
  if (value === undefined) return FIRST_ABSENT;
  if (value === JSON_NULL) return FIRST_ABSENT + 1;
  if (value === null) return FIRST_ABSENT + 2;
  if (value instanceof Instant) return 1;
  if (value instanceof EnumValue) return 3;
  if (typeof value === 'boolean') return 4;
  if (Array.isArray(value)) return 6;
  return isObject(value) ? 7 : 5;
}

/** Orders any two values. Arrays go by their elements, and objects by their names and members in turn. */
export function compareTotal(a: Value | undefined, b: Value | undefined): number {
  const rank = rankOf(a);
  if (rank !== rankOf(b) || rank >= FIRST_ABSENT) return rank - rankOf(b);
  if (isComplex(a)) return compareLists(partsOf(a), partsOf(b as typeof a));
  if (a instanceof EnumValue) return a.ordinal - (b as EnumValue).ordinal;
  return Buffer.isBuffer(a) ? a.compare(b as Buffer) : (compareAtoms(a as Value, b as Value) as number);
}

const partsOf = (value: Value[] | MapValue | RecordValue): Value[] =>
  Array.isArray(value) ? value : sortedMembers(value).flat(1);

function compareLists(a: readonly Value[], b: readonly Value[]): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const result = compareTotal(a[i], b[i]);
    if (result !== 0) return result;
  }
  return a.length - b.length;
}

/** A text that two values share exactly when they belong in the same group. */
export function identityOf(value: Value | undefined): string {
  if (typeof value === 'string') return `s${value.length}:${value}`;
  if (typeof value === 'number' || typeof value === 'bigint') return `n${value};`;
  if (isNumeric(value)) return `n${exactLong(value) ?? (value instanceof Decimal ? value.toString() : value.value)};`;
  if (Array.isArray(value)) return `[${value.map(identityOf).join('')}]`;
  if (isObject(value)) {
    return `{${sortedMembers(value)
      .map(([name, member]) => identityOf(name) + identityOf(member))
      .join('')}}`;
  }
  if (value instanceof Instant) return `t${value.seconds}.${value.nanos};`;
  if (value instanceof EnumValue) return `e${value.symbol};`;
  if (Buffer.isBuffer(value)) return `b${value.toString('base64')};`;
  return value === true ? 'y' : `x${rankOf(value)};`;
}

/** A map's members in the order of their names, and a record's as they were declared. */
export function sortedMembers(object: MapValue | RecordValue): [string, Value][] {
  const members = [...membersOf(object)];
  return object instanceof Map ? members.sort(([a], [b]) => order(a, b)) : members;
}
