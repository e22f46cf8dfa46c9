// NUMBER values: decimals that keep every digit. Arithmetic on them rounds as a math context says.
import { Decimal } from 'decimal.js';
import { KVStoreError } from './errors.js';

export { Decimal };

export const MAX_DECIMAL_DIGITS = 10_000;
const MAX_DECIMAL_EXPONENT = 2 ** 31 - 1;

const DECIMAL_TEXT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE]([+-]?\d+))?$/;

/** Undefined unless the text is a decimal, with or without an exponent. */
export function parseDecimal(text: string): Decimal | undefined {
  const match = DECIMAL_TEXT.exec(text);
  if (!match) return undefined;
  // The library would turn an exponent beyond its own range into zero or infinity.
  if (Math.abs(Number(match[1] ?? 0)) > 2 * MAX_DECIMAL_EXPONENT) throw outOfBounds();
  return checkDecimal(new Decimal(text));
}

/** Refuses a decimal that is no NUMBER. A NUMBER has one zero, without a sign. */
export function checkDecimal(value: Decimal): Decimal {
  if (!value.isFinite() || Math.abs(value.e) > MAX_DECIMAL_EXPONENT || value.sd() > MAX_DECIMAL_DIGITS) {
    throw outOfBounds();
  }
  return value.isZero() ? value.abs() : value;
}

const outOfBounds = () =>
  new KVStoreError(
    'LIMIT_EXCEEDED',
    `A NUMBER has at most ${MAX_DECIMAL_DIGITS} digits and an exponent within ±${MAX_DECIMAL_EXPONENT}.`,
  );

/** Plain digits while that takes at most 40 zeros of padding, and an exponent beyond. */
export const formatDecimal = (value: Decimal): string =>
  value.e >= -7 && value.e < value.sd() + 40 ? value.toFixed() : value.toExponential().replace('e', 'E');
