// Conversions between the five numeric kinds, and between numbers and their text.
import { checkDecimal, Decimal, formatDecimal, parseDecimal } from './decimal.js';
import { Double, Float, type Numeric } from './value.js';

export const MIN_LONG = -(2n ** 63n);
export const MAX_LONG = 2n ** 63n - 1n;

export const fitsInteger = (value: bigint): boolean => value >= -2147483648n && value <= 2147483647n;
export const fitsLong = (value: bigint): boolean => value >= MIN_LONG && value <= MAX_LONG;

/** The narrowest of INTEGER, LONG and NUMBER, from `least` on, that holds the whole number. */
export function narrowest(value: bigint, least: 'INTEGER' | 'LONG' = 'INTEGER'): Numeric {
  if (least === 'INTEGER' && fitsInteger(value)) return Number(value);
  return fitsLong(value) ? value : checkDecimal(new Decimal(String(value)));
}

/** A LONG that a double may not hold exactly. */
export const isBeyondDoubles = (value: Numeric): boolean =>
  typeof value === 'bigint' && !Number.isSafeInteger(Number(value));

/** The nearest double. */
export function toDouble(value: Numeric): number {
  if (typeof value === 'number') return value;
  if (typeof value === 'bigint') return Number(value);
  return value instanceof Decimal ? value.toNumber() : value.value;
}

/** The digits that the number is written with: for a FLOAT or DOUBLE, the fewest that identify it. */
export const writtenDecimal = (value: Numeric): Decimal =>
  value instanceof Decimal ? value : new Decimal(formatNumeric(value));

/**
 * Where a number lies in the one order that comparisons, groups and keys share. A whole FLOAT or DOUBLE in the range
 * of LONG lies at its exact value, and any other at the shortest decimal that identifies it as a double. Both round to
 * that double, so doubles keep their order. The result may be NaN or infinite.
 */
export function orderedDecimal(value: Numeric): Decimal {
  if (value instanceof Decimal) return value;
  return new Decimal(String(exactLong(value) ?? toDouble(value)));
}

/** For arithmetic and CAST: as it is written, unless it is a DOUBLE that equals a LONG. It may be NaN or infinite. */
export function toDecimal(value: Numeric): Decimal {
  const isLarge = value instanceof Double && Math.abs(value.value) > Number.MAX_SAFE_INTEGER;
  return isLarge ? orderedDecimal(value) : writtenDecimal(value);
}

/** The value as a LONG, or undefined if it has a fraction or is out of range. */
export function exactLong(value: Numeric): bigint | undefined {
  if (typeof value === 'bigint') return value;
  if (typeof value === 'number') return BigInt(value);
  let whole: bigint | undefined;
  if (value instanceof Decimal) whole = value.isInteger() && value.e < 19 ? BigInt(value.toFixed()) : undefined;
  else whole = Number.isInteger(value.value) ? BigInt(value.value) : undefined;
  return whole !== undefined && fitsLong(whole) ? whole : undefined;
}

/** The double with the fewest decimal digits that rounds to this 32-bit value. */
export function shortestFloat(value: number): number {
  if (value === 0 || !Number.isFinite(value)) return value;
  // Two digits at least, as the second is free in d.d notation and brings the smallest values closer.
  for (let digits = 2; ; digits++) {
    const candidate = Number(value.toPrecision(digits));
    if (Math.fround(candidate) === value) return candidate;
  }
}

/** A FLOAT or DOUBLE always has a point, so that it reads back as one: 1.0, 0.001, 1.0E7, NaN. */
export function formatNumeric(value: Numeric): string {
  if (typeof value !== 'object') return String(value);
  if (value instanceof Decimal) return formatDecimal(value);
  const real = value instanceof Float ? shortestFloat(value.value) : value.value;
  if (!Number.isFinite(real)) return String(real);
  if (real === 0) return Object.is(real, -0) ? '-0.0' : '0.0';
  const size = Math.abs(real);
  if (size >= 1e-3 && size < 1e7) return Number.isInteger(real) ? `${real}.0` : String(real);
  const [digits = '', exponent] = real.toExponential(size === Number.MIN_VALUE ? 1 : undefined).split('e');
  return `${digits.includes('.') ? digits : `${digits}.0`}E${Number(exponent)}`;
}

const SHORT_WHOLE = /^[+-]?\d{1,9}$/;
const WHOLE = /^[+-]?\d{1,19}$/;
const SHORT_REAL = /^[+-]?\d{1,15}\.\d{1,15}$/;
const NOT_FINITE = /^(?:NaN|[+-]?Infinity)$/;

/**
 * Reads a number without losing a digit. A whole one is an INTEGER or LONG, and any other a DOUBLE, where that holds
 * it; the rest are NUMBERs. Undefined if the text is no number.
 */
export function parseNumeric(text: string): Numeric | undefined {
  if (SHORT_WHOLE.test(text)) return Number(text) | 0;
  if (WHOLE.test(text)) return narrowest(BigInt(text));
  if ((text.length <= 16 && SHORT_REAL.test(text)) || NOT_FINITE.test(text)) return new Double(Number(text));
  const exact = parseDecimal(text);
  if (!exact || !/[.eE]/.test(text)) return exact;
  const nearest = new Double(Number(text));
  return Number.isFinite(nearest.value) && exact.eq(formatNumeric(nearest)) ? nearest : exact;
}
