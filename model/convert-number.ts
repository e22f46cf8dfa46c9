// Turns a number into one of another kind, if that loses nothing.
import { Decimal, parseDecimal } from './decimal.js';
import type { Dialect } from './dialect.js';
import { exactLong, fitsInteger, MAX_LONG, parseNumeric, toDouble, writtenDecimal } from './numeric.js';
import type { NumericKind } from './type.js';
import { Double, Float, type Numeric } from './value.js';

/** The most that `toPrecision` gives. */
const MAX_COMPARED_DIGITS = 100;

/** Reads text for a place of this kind. Only a FLOAT or a DOUBLE takes it for the nearest double. */
export function parseNumberFor(text: string, kind: NumericKind): Numeric | undefined {
  const number = parseNumeric(text);
  return number instanceof Double && kind !== 'FLOAT' && kind !== 'DOUBLE' ? (parseDecimal(text) ?? number) : number;
}

/** Undefined if the kind cannot hold the value. */
export function convertNumber(value: Numeric, kind: NumericKind, { roundsValues }: Dialect): Numeric | undefined {
  if (kind === 'INTEGER' && typeof value === 'number') return value;
  if (kind === 'FLOAT' || kind === 'DOUBLE') return toReal(value, kind, roundsValues);
  if (kind === 'NUMBER') {
    // Stored primary keys have the digits that their doubles were written with.
    const decimal = writtenDecimal(value);
    if (!decimal.isFinite() || (!roundsValues && isBlurred(value))) return undefined;
    return decimal.isZero() ? decimal.abs() : decimal;
  }
  // An SDK that reads the largest LONG as a double gets 2^63.
  const whole = roundsValues && value instanceof Double && value.value === 2 ** 63 ? MAX_LONG : exactLong(value);
  if (whole === undefined || (!roundsValues && isBlurred(value))) return undefined;
  if (kind === 'LONG') return whole;
  return fitsInteger(whole) ? Number(whole) : undefined;
}

/** A double in the range of LONG that is written as one whole number and is another, as 2^60 is written ...847000. */
function isBlurred(value: Numeric): boolean {
  if (!(value instanceof Double) || Math.abs(value.value) <= Number.MAX_SAFE_INTEGER) return false;
  const whole = exactLong(value);
  return whole !== undefined && String(whole) !== String(value.value);
}

function toReal(value: Numeric, kind: 'FLOAT' | 'DOUBLE', rounds: boolean): Numeric | undefined {
  if (kind === 'DOUBLE' && value instanceof Double) return value;
  const real = toDouble(value);
  const result = kind === 'FLOAT' ? new Float(real) : new Double(real);
  const isExact = typeof value === 'bigint' ? BigInt(result.value) === value : Object.is(result.value, real);
  if (isExact && !(value instanceof Decimal)) return result;
  if (!Number.isFinite(result.value) || (result.value === 0 && !writtenDecimal(value).isZero())) return undefined;
  if (rounds) return kind === 'DOUBLE' && typeof value === 'bigint' ? undefined : result;
  // It must read back the same, to as many digits as were given: 19.99 is a FLOAT, and 16777217 is not.
  const given = writtenDecimal(value);
  return given.eq(result.value.toPrecision(Math.min(given.sd(), MAX_COMPARED_DIGITS))) ? result : undefined;
}
