// The arithmetic operators. A chain of them is worked out in the widest kind among all its operands.
import { checkDecimal, Decimal, MAX_DECIMAL_DIGITS } from '../../../model/decimal.js';
import type { Dialect } from '../../../model/dialect.js';
import { formatNumeric, isBeyondDoubles, narrowest, toDecimal, toDouble } from '../../../model/numeric.js';
import { NUMERIC_KINDS, type NumericKind } from '../../../model/type.js';
import { Double, Float, kindOf, type Numeric } from '../../../model/value.js';
import { refuse } from '../errors.js';
import type { MathContext } from '../sql.js';
import type { ArithmeticOperator } from '../syntax/ast.js';

/** What arithmetic goes by. */
export interface Rules {
  readonly dialect: Dialect;
  readonly mathContext: MathContext;
}

/** The digits are those of the 32-bit and the 128-bit decimal formats of IEEE 754. */
export const defaultMathContext = ({ roundsDecimals }: Dialect): MathContext =>
  roundsDecimals
    ? { precision: 7, rounding: 'HALF_EVEN' }
    : { precision: 34, rounding: 'HALF_EVEN', quotientsOnly: true };

/** Dividing two numbers of this length takes about a millisecond. */
export const MAX_MATH_PRECISION = 1000;

const ROUNDINGS = {
  HALF_EVEN: Decimal.ROUND_HALF_EVEN,
  HALF_UP: Decimal.ROUND_HALF_UP,
  HALF_DOWN: Decimal.ROUND_HALF_DOWN,
  UP: Decimal.ROUND_UP,
  DOWN: Decimal.ROUND_DOWN,
  CEILING: Decimal.ROUND_CEIL,
  FLOOR: Decimal.ROUND_FLOOR,
} as const;

export const isRounding = (name: string): name is MathContext['rounding'] =>
  name === 'UNNECESSARY' || Object.hasOwn(ROUNDINGS, name);

export function widestKind(kinds: readonly NumericKind[], operators: readonly ArithmeticOperator[]): NumericKind {
  const widest = kinds.reduce((rank, kind) => Math.max(rank, NUMERIC_KINDS.indexOf(kind)), 0);
  const kind = NUMERIC_KINDS[widest] as NumericKind;
  return kind !== 'NUMBER' && operators.includes('DIV') ? 'DOUBLE' : kind;
}

/** A whole result that its kind cannot hold takes a wider one. With `exact`, decimals take the place of doubles. */
export function calculate(
  operands: readonly Numeric[],
  operators: readonly ArithmeticOperator[],
  { dialect, mathContext }: Rules,
  exact = false,
): Numeric {
  const fold = <T>(convert: (operand: Numeric) => T, apply: (a: T, operator: ArithmeticOperator, b: T) => T) =>
    operators.reduce(
      (a, operator, i) => apply(a, operator, convert(operands[i + 1] as Numeric)),
      convert(operands[0] as Numeric),
    );
  const widest = widestKind(operands.map(kindOf) as NumericKind[], operators);
  const isReal = widest === 'FLOAT' || widest === 'DOUBLE';
  const needsDecimals = isReal && (exact || (!dialect.roundsDecimals && operands.some(isBeyondDoubles)));
  switch (needsDecimals ? 'NUMBER' : widest) {
    case 'INTEGER': {
      const result = fold(toDouble, dialect.wrapsAround ? wrappingStep : integerStep);
      return (result | 0) === result ? result | 0 : narrowest(fold(toBigInt, longStep), 'INTEGER');
    }
    case 'LONG':
      if (!dialect.wrapsAround) return narrowest(fold(toBigInt, longStep), 'LONG');
      return fold(toBigInt, (a, operator, b) => BigInt.asIntN(64, longStep(a, operator, b)));
    case 'FLOAT':
      return new Float(
        fold(
          (operand) => Math.fround(toDouble(operand)),
          (a, operator, b) => Math.fround(realStep(a, operator, b)),
        ),
      );
    case 'DOUBLE':
      return new Double(fold(toDouble, realStep));
    case 'NUMBER':
      return fold(finiteDecimal, (a, operator, b) => decimalStep(a, operator, b, mathContext));
  }
}

const toBigInt = (operand: Numeric) => BigInt(operand as number | bigint);

export function negate(value: Numeric, { wrapsAround }: Dialect): Numeric {
  if (typeof value === 'number') return wrapsAround ? -value | 0 : narrowest(-BigInt(value), 'INTEGER');
  if (typeof value === 'bigint') return wrapsAround ? BigInt.asIntN(64, -value) : narrowest(-value, 'LONG');
  if (value instanceof Decimal) return checkDecimal(value.neg());
  return value instanceof Float ? new Float(-value.value) : new Double(-value.value);
}

export function finiteDecimal(value: Numeric): Decimal {
  const decimal = toDecimal(value);
  return decimal.isFinite() ? checkDecimal(decimal) : refuse(`${formatNumeric(value)} cannot be a NUMBER.`);
}

const divisionByZero = () => refuse('Division by zero.');

function realStep(a: number, operator: ArithmeticOperator, b: number): number {
  if (operator === '+') return a + b;
  if (operator === '-') return a - b;
  return operator === '*' ? a * b : a / b;
}

/** NaN once a step has left the range in which doubles are exact. */
function integerStep(a: number, operator: ArithmeticOperator, b: number): number {
  if (operator === '/' && b === 0) divisionByZero();
  const result = Math.trunc(realStep(a, operator, b));
  return Number.isSafeInteger(result) ? result : Number.NaN;
}

function wrappingStep(a: number, operator: ArithmeticOperator, b: number): number {
  return operator === '*' ? Math.imul(a, b) : integerStep(a, operator, b) | 0;
}

const MAX_WHOLE = 10n ** BigInt(MAX_DECIMAL_DIGITS);

function longStep(a: bigint, operator: ArithmeticOperator, b: bigint): bigint {
  if (operator === '+' || operator === '-') return operator === '+' ? a + b : a - b;
  if (operator === '/') return b === 0n ? divisionByZero() : a / b;
  return a < MAX_WHOLE && a > -MAX_WHOLE ? a * b : tooManyDigits();
}

const tooManyDigits = () =>
  refuse(`The result has more than ${MAX_DECIMAL_DIGITS} digits. Give a math context to round it.`);

const Working = Decimal.clone();

function decimalStep(a: Decimal, operator: ArithmeticOperator, b: Decimal, context: MathContext): Decimal {
  const divides = operator === '/' || operator === 'DIV';
  if (divides && b.isZero()) divisionByZero();
  // A quotient that ends at all does so within this many digits.
  const exactDigits = divides ? Math.min(a.sd() + 4 * b.sd(), MAX_MATH_PRECISION) : MAX_DECIMAL_DIGITS;
  const wanted = divides || !context.quotientsOnly ? context.precision : 0;
  const precision = wanted || exactDigits;
  const rounded = (rounding: Decimal.Rounding) => {
    Working.set({ precision, rounding });
    const left = new Working(a);
    if (operator === '+' || operator === '-') return operator === '+' ? left.plus(b) : left.minus(b);
    return divides ? left.div(b) : left.times(b);
  };
  if (wanted > 0 && context.rounding !== 'UNNECESSARY') {
    return checkDecimal(rounded(ROUNDINGS[context.rounding]));
  }
  const result = rounded(Decimal.ROUND_DOWN);
  const span = Math.max(a.e, b.e) - Math.min(a.e - a.sd(), b.e - b.sd());
  const surelyFits = !divides && (operator === '*' ? a.sd() + b.sd() : span + 1) <= precision;
  if (surelyFits || result.eq(rounded(Decimal.ROUND_UP))) return checkDecimal(result);
  return context.quotientsOnly ? tooManyDigits() : refuse('The result needs rounding, which the math context forbids.');
}

export const roundDecimal = (value: Decimal, context: MathContext): Decimal =>
  decimalStep(value, '*', new Decimal(1), context);

export const addExactly = (a: Decimal, b: Decimal): Decimal =>
  decimalStep(a, '+', b, { precision: 0, rounding: 'UNNECESSARY', quotientsOnly: true });
