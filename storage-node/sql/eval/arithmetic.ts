// The arithmetic operators. A chain of them is worked out in the widest kind among all its operands.
import { checkDecimal, Decimal, MAX_DECIMAL_DIGITS } from '../../../model/decimal.js';
import { formatNumeric, toDecimal, toDouble } from '../../../model/numeric.js';
import { NUMERIC_KINDS, type NumericKind } from '../../../model/type.js';
import { Double, Float, kindOf, type Numeric } from '../../../model/value.js';
import { refuse } from '../errors.js';
import type { MathContext } from '../sql.js';
import type { ArithmeticOperator } from '../syntax/ast.js';

/** The 32-bit decimal format of IEEE 754. */
export const DEFAULT_MATH_CONTEXT: MathContext = { precision: 7, rounding: 'HALF_EVEN' };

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

/** INTEGER and LONG wrap around. */
export function calculate(
  operands: readonly Numeric[],
  operators: readonly ArithmeticOperator[],
  context: MathContext,
): Numeric {
  const fold = <T>(convert: (operand: Numeric) => T, apply: (a: T, operator: ArithmeticOperator, b: T) => T) =>
    operators.reduce(
      (a, operator, i) => apply(a, operator, convert(operands[i + 1] as Numeric)),
      convert(operands[0] as Numeric),
    );
  switch (widestKind(operands.map(kindOf) as NumericKind[], operators)) {
    case 'INTEGER':
      return fold(toDouble, integerStep);
    case 'LONG':
      return fold((operand) => BigInt(operand as number | bigint), longStep);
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
      return fold(finiteDecimal, (a, operator, b) => decimalStep(a, operator, b, context));
  }
}

export function negate(value: Numeric): Numeric {
  if (typeof value === 'number') return -value | 0;
  if (typeof value === 'bigint') return BigInt.asIntN(64, -value);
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

function integerStep(a: number, operator: ArithmeticOperator, b: number): number {
  if (operator === '/' && b === 0) divisionByZero();
  return operator === '*' ? Math.imul(a, b) : realStep(a, operator, b) | 0;
}

function longStep(a: bigint, operator: ArithmeticOperator, b: bigint): bigint {
  if (operator === '+' || operator === '-') return BigInt.asIntN(64, operator === '+' ? a + b : a - b);
  if (operator === '/' && b === 0n) divisionByZero();
  return BigInt.asIntN(64, operator === '*' ? a * b : a / b);
}

const Working = Decimal.clone();

function decimalStep(a: Decimal, operator: ArithmeticOperator, b: Decimal, context: MathContext): Decimal {
  const divides = operator === '/' || operator === 'DIV';
  if (divides && b.isZero()) divisionByZero();
  // A quotient that ends at all does so within this many digits.
  const exactDigits = divides ? Math.min(a.sd() + 4 * b.sd(), MAX_MATH_PRECISION) : MAX_DECIMAL_DIGITS;
  const precision = context.precision || exactDigits;
  const rounded = (rounding: Decimal.Rounding) => {
    Working.set({ precision, rounding });
    const left = new Working(a);
    if (operator === '+' || operator === '-') return operator === '+' ? left.plus(b) : left.minus(b);
    return divides ? left.div(b) : left.times(b);
  };
  if (context.precision > 0 && context.rounding !== 'UNNECESSARY') {
    return checkDecimal(rounded(ROUNDINGS[context.rounding]));
  }
  const result = rounded(Decimal.ROUND_DOWN);
  if (!result.eq(rounded(Decimal.ROUND_UP))) refuse('The result needs rounding, which the math context forbids.');
  return checkDecimal(result);
}

export const roundDecimal = (value: Decimal, context: MathContext): Decimal =>
  decimalStep(value, '*', new Decimal(1), context);
