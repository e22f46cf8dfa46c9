// Mathematical functions. An argument from JSON that is not a number makes the result NULL.
import { checkDecimal, Decimal, MAX_DECIMAL_DIGITS } from '../../../model/decimal.js';
import { type Dialect, ORACLE_DIALECT, OWN_DIALECT } from '../../../model/dialect.js';
import { isBeyondDoubles, toDecimal, toDouble } from '../../../model/numeric.js';
import { ANYJSONATOMIC, DOUBLE, isNumericKind, NUMBER, type Type } from '../../../model/type.js';
import { Double, Float, isNumeric, type Numeric } from '../../../model/value.js';
import { refuse } from '../errors.js';
import { negate } from '../eval/arithmetic.js';
import { single } from '../eval/sequence.js';
import type { Library, SqlFunction } from './definition.js';

function numeric(count: number, result: SqlFunction['result'], apply: (...args: Numeric[]) => Numeric): SqlFunction {
  return {
    parameters: Array.from({ length: count }, () => 'anything'),
    needs: Array.from({ length: count }, () => 'a number'),
    result,
    call(args) {
      const values = args.map((arg) => single(arg, 'The argument of a mathematical function'));
      if (values[0] === undefined && count > 0) return undefined;
      return values.every(isNumeric) ? apply(...values) : null;
    },
  };
}

const real = (count: number, apply: (...args: number[]) => number) =>
  numeric(count, DOUBLE, (...args) => new Double(apply(...args.map(toDouble))));

const sameKind = ([type]: readonly Type[]) => (type && isNumericKind(type.kind) ? type : ANYJSONATOMIC);

/** A function whose result is of the kind of its argument. */
const keepingKind = (name: 'abs' | 'ceil' | 'floor', result = sameKind, dialect = OWN_DIALECT) =>
  numeric(1, result, (value) => {
    if (typeof value !== 'object') return name === 'abs' && value < 0 ? negate(value, dialect) : value;
    if (value instanceof Decimal) return checkDecimal(value[name]());
    return new (value instanceof Float ? Float : Double)(Math[name](value.value));
  });

/** The size of the least INTEGER or LONG needs a wider kind. */
const sizeKind = (types: readonly Type[]) =>
  ['INTEGER', 'LONG'].includes(types[0]?.kind ?? '') ? ANYJSONATOMIC : sameKind(types);

const Wide = Decimal.clone({ precision: MAX_DECIMAL_DIGITS });

function roundedKind([type]: readonly Type[]): Type {
  if (type?.kind === 'NUMBER') return NUMBER;
  return type && ['INTEGER', 'FLOAT', 'DOUBLE'].includes(type.kind) ? DOUBLE : ANYJSONATOMIC;
}

/** Works on the digits that the number is written with. The result is a DOUBLE, unless that could lose some. */
const toDigits = (makeWhole: (size: number) => number, rounding: Decimal.Rounding): SqlFunction => ({
  ...numeric(2, roundedKind, (value, given = 0) => {
    const real = toDouble(value);
    const isDecimal = value instanceof Decimal || isBeyondDoubles(value);
    const places = Math.trunc(toDouble(given));
    if (Number.isNaN(places)) refuse('The number of places cannot be NaN.');
    if (!isDecimal && (places === 0 || !Number.isFinite(real)))
      return new Double(Math.sign(real) * makeWhole(Math.abs(real)));
    const decimal = toDecimal(value);
    const step = -Math.max(-decimal.e - 2, places);
    const rounded = step <= decimal.e - decimal.sd() ? decimal : new Wide(decimal).toNearest(`1e${step}`, rounding);
    return isDecimal ? checkDecimal(new Decimal(rounded)) : new Double(rounded.toNumber());
  }),
  required: 1,
});

const MAX_PLACES = 30;

/** Scales by a power of ten, makes the size whole, and scales back, all in doubles. */
const toPlaces = (makeWhole: (size: number) => number): SqlFunction => ({
  ...real(2, (value, places = 0) => {
    if (!Number.isFinite(places)) return value;
    const scale = Number(`1e${Math.max(-MAX_PLACES, Math.min(Math.trunc(places), MAX_PLACES))}`);
    // A value that overflows when it is scaled gives Infinity, as in Oracle's.
    return (Math.sign(value) * makeWhole(Math.abs(value) * scale)) / scale;
  }),
  required: 1,
});

const WRAPPING_ABS = keepingKind('abs', sameKind, ORACLE_DIALECT);
const IN_DOUBLES = new Map([
  ['round', toPlaces(Math.round)],
  ['trunc', toPlaces(Math.floor)],
]);

/** What the dialect has in place of the function below, if anything. */
export function mathVariant(name: string, { wrapsAround, roundsDecimals }: Dialect): SqlFunction | undefined {
  if (name === 'abs') return wrapsAround ? WRAPPING_ABS : undefined;
  return roundsDecimals ? IN_DOUBLES.get(name) : undefined;
}

export const MATH_FUNCTIONS: Library = {
  abs: keepingKind('abs', sizeKind),
  ceil: keepingKind('ceil'),
  floor: keepingKind('floor'),
  round: toDigits(Math.round, Decimal.ROUND_HALF_UP),
  trunc: toDigits(Math.floor, Decimal.ROUND_DOWN),
  sign: real(1, Math.sign),
  sqrt: real(1, Math.sqrt),
  power: real(2, Math.pow),
  exp: real(1, Math.exp),
  ln: real(1, Math.log),
  log: real(2, (value, base) => Math.log(value) / Math.log(base)),
  log10: real(1, Math.log10),
  sin: real(1, Math.sin),
  cos: real(1, Math.cos),
  tan: real(1, Math.tan),
  cot: real(1, (angle) => 1 / Math.tan(angle)),
  asin: real(1, Math.asin),
  acos: real(1, Math.acos),
  atan: real(1, Math.atan),
  atan2: real(2, Math.atan2),
  degrees: real(1, (angle) => angle * (180 / Math.PI)),
  radians: real(1, (angle) => angle * (Math.PI / 180)),
  pi: real(0, () => Math.PI),
  e: real(0, () => Math.E),
  rand: {
    parameters: [],
    result: DOUBLE,
    varies: 'by call',
    call: (_, { environment }) => new Double(environment.random.fraction()),
  },
};
