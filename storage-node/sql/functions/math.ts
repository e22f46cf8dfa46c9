// Mathematical functions. An argument that is not a number makes the result NULL.
import { checkDecimal, Decimal } from '../../../model/decimal.js';
import { toDouble } from '../../../model/numeric.js';
import { ANYJSONATOMIC, DOUBLE, isNumericKind, type Type } from '../../../model/type.js';
import { Double, Float, isNumeric, type Numeric } from '../../../model/value.js';
import { negate } from '../eval/arithmetic.js';
import { single } from '../eval/sequence.js';
import type { Library, SqlFunction } from './definition.js';

function numeric(count: number, result: SqlFunction['result'], apply: (...args: Numeric[]) => Numeric): SqlFunction {
  return {
    parameters: Array.from({ length: count }, () => 'anything'),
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
const keepingKind = (name: 'abs' | 'ceil' | 'floor') =>
  numeric(1, sameKind, (value) => {
    if (typeof value !== 'object') return name === 'abs' && value < 0 ? negate(value) : value;
    if (value instanceof Decimal) return checkDecimal(value[name]());
    return new (value instanceof Float ? Float : Double)(Math[name](value.value));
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

export const MATH_FUNCTIONS: Library = {
  abs: keepingKind('abs'),
  ceil: keepingKind('ceil'),
  floor: keepingKind('floor'),
  round: toPlaces(Math.round),
  trunc: toPlaces(Math.floor),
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
