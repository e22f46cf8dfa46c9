// Brings constants and variables to the type of what they meet, by the rule that a put follows, and refuses operands
// that could never work. It runs before any row is read, so an empty table gives the same errors as a full one.
import { coerce, toJsonValue, toTimestamp } from '../../../model/coerce.js';
import { convertNumber, parseNumberFor } from '../../../model/convert-number.js';
import { Decimal, parseDecimal } from '../../../model/decimal.js';
import { OWN_DIALECT, ROUNDING } from '../../../model/dialect.js';
import { excerpt } from '../../../model/json.js';
import { parseNumeric, toDouble } from '../../../model/numeric.js';
import { Instant, MAX_PRECISION } from '../../../model/timestamp.js';
import { formatType, isNumericKind, NUMBER, type Type } from '../../../model/type.js';
import { Double, Float, isNull, isNumeric, JSON_NULL, type Value } from '../../../model/value.js';
import { located, queryError, refuse } from '../errors.js';
import { readTime } from '../eval/compare.js';
import type { Expectation } from '../functions/definition.js';
import type { Comparison } from '../syntax/ast.js';
import { type Bound, type BoundOf, contains, isFixed, operand } from './bound.js';
import { describe } from './describe.js';
import type { Scope } from './scope.js';
import { elementType, expectType, isWildcard, mayEqual, typeOfConstant } from './static-types.js';

/** IN can be true by another candidate, so like a bound it takes a number that the column cannot hold. */
type Test = Comparison | 'IN';

type Convert = BoundOf<'convert'>['convert'];

/** These cannot fail by themselves, so they are safe to work out even where the statement would not reach them. */
const PLAIN = new Set<Bound['kind']>(['constant', 'parameter', 'array', 'map', 'field', 'filter']);
const STORED = new Set<Bound['kind']>(['field', 'filter', 'slice', 'slot']);

export function converted(input: Bound, type: Type, scope: Scope, convert: Convert): Bound {
  if (input.kind === 'constant') {
    const { value } = input;
    return value === undefined ? input : { ...input, type, value: located(input.at, () => convert(value, 0)) };
  }
  const conversion: Bound = { kind: 'convert', convert, args: [input], at: input.at, type };
  if (!contains(input, ({ kind }) => !PLAIN.has(kind))) scope.registers.conversions.push(conversion);
  return conversion;
}

/** What `value` is when it is compared with `target`. A bound keeps every digit, whatever the column can hold. */
function comparand(value: Value, target: Bound, operator: Test): Value {
  const { type } = target;
  if (value === null || type.kind.startsWith('ANY')) return value;
  // A timestamp is compared as an instant with the text that stands for one.
  if (value instanceof Instant && (type.kind === 'STRING' || type.kind === 'JSON')) return value;
  if (type.kind === 'JSON') return toJsonValue(value);
  const name = `A value compared with ${describe(target)}`;
  if (value === JSON_NULL) return operator === '!=' ? value : refuse(`${name} cannot be null. Use IS NULL.`);
  if (STORED.has(target.kind) && operator === '=') return coerce(value, type, name);
  if (type.kind === 'TIMESTAMP') return coerce(value, { ...type, precision: MAX_PRECISION }, name);
  if (!isNumericKind(type.kind)) return coerce(value, type, name);
  const number = typeof value === 'string' ? parseNumberFor(value, type.kind) : value;
  if (!isNumeric(number) || Number.isNaN(toDouble(number))) return coerce(value, type, name);
  return convertNumber(number, type.kind, OWN_DIALECT) ?? number;
}

function comparedWith(target: Bound, operator: Test, other: Bound, scope: Scope): Bound {
  if (isFixed(target) || !isFixed(other)) return checkedPair(target, operator, other);
  checkedPair(target, operator, target);
  const given = target.type.kind === 'NUMBER' ? exactly(other) : other;
  const type = isWildcard(target.type) ? other.type : target.type;
  return converted(given, type, scope, (value) => comparand(value, target, operator));
}

export function checkedPair(a: Bound, operator: Test, b: Bound): Bound {
  const unordered = [a, b].find(({ type }) => ['MAP', 'RECORD', 'BINARY'].includes(type.kind));
  if (unordered && /[<>]/.test(operator)) {
    throw queryError(b.at, `${describe(unordered)} is of type ${unordered.type.kind}, which has no order.`);
  }
  if (mayEqual(a.type, b.type)) return b;
  const [first, second] = [a, b].map((side) => `${describe(side)}, of type ${formatType(side.type)},`);
  throw queryError(b.at, `${first} and ${second} cannot be compared. CAST one of them.`);
}

export function withComparedOperands(expression: BoundOf<'compare'>, scope: Scope): Bound {
  const [a, b] = expression.args as [Bound, Bound];
  const { operator } = expression;
  const args =
    isFixed(a) && !isFixed(b) ? [comparedWith(b, operator, a, scope), b] : [a, comparedWith(a, operator, b, scope)];
  return { ...expression, args };
}

/** Makes a number the FLOAT or NUMBER that a put would store for it, so that it finds its row. */
function asStored(value: Value, kind: 'FLOAT' | 'NUMBER'): Value {
  if (kind === 'NUMBER') return isNumeric(value) ? (convertNumber(value, kind, ROUNDING) ?? value) : value;
  if (value instanceof Decimal) return convertNumber(value, kind, OWN_DIALECT) ?? value;
  return value instanceof Double && Number.isFinite(Math.fround(value.value)) ? new Float(value.value) : value;
}

/** As Oracle does, rounds a number to the FLOAT or NUMBER that it is compared with, and text to a TIMESTAMP's digits. */
export function withRoundedOperands(expression: Bound, scope: Scope): Bound {
  const { args } = expression;
  const isComparison = expression.kind === 'compare' || expression.kind === 'in';
  if (!isComparison) return expression;
  const rounded = args.map((arg, i) => {
    const place = expression.kind === 'in' ? i % expression.width : 1 - i;
    const { type } = args[place] as Bound;
    if (place === i || !isFixed(arg)) return arg;
    if (type.kind === 'TIMESTAMP') {
      const round = (value: Value) =>
        (typeof value === 'string' && readTime(value)?.withPrecision(type.precision)) || value;
      return converted(arg, arg.type, scope, round);
    }
    const { kind } = type;
    return kind === 'FLOAT' || kind === 'NUMBER'
      ? converted(arg, arg.type, scope, (value) => asStored(value, kind))
      : arg;
  });
  return { ...expression, args: rounded };
}

const elementsOf = (input: Bound, { registers }: Scope): Bound => ({
  kind: 'filter',
  over: 'elements',
  slot: registers.allocate(),
  args: [input],
  at: input.at,
  type: elementType(input.type),
});

/** An array after IN stands for its elements, and for a tuple so do the arrays inside it. */
export function withArrayOpened(expression: BoundOf<'in'>, scope: Scope): BoundOf<'in'> {
  const { args, width, listed } = expression;
  const keys = args.slice(0, width);
  let candidates = operand(expression, width);
  const mayBeArray = ({ type }: Bound) => type.kind === 'ARRAY' || isWildcard(type);
  const isOpened = candidates.kind === 'filter' || candidates.kind === 'slice';
  if (listed || keys.some(({ type }) => type.kind === 'ARRAY')) return expression;
  for (let levels = Math.min(width, 2) - Number(isOpened); levels > 0 && mayBeArray(candidates); levels--) {
    candidates = elementsOf(candidates, scope);
  }
  return { ...expression, args: [...keys, candidates] };
}

export function withComparedCandidates(expression: BoundOf<'in'>, scope: Scope): Bound {
  const { args, width, listed } = expression;
  const keys = args.slice(0, width);
  const keyAt = (place: number) => keys[place % width] as Bound;
  const rest = args.slice(width);
  const [first] = rest as [Bound];
  if (width === 1 && isFixed(keyAt(0)) && rest.length === 1 && !isFixed(first)) {
    return { ...expression, args: [comparedWith(first, '=', keyAt(0), scope), first] };
  }
  if (listed || width === 1) {
    return { ...expression, args: [...keys, ...rest.map((other, i) => comparedWith(keyAt(i), 'IN', other, scope))] };
  }
  if (!isFixed(first)) return expression;
  const convert: Convert = (value, place) => comparand(value, keyAt(place), 'IN');
  return { ...expression, args: [...keys, converted(first, { kind: 'ANY' }, scope, convert)] };
}

/** Where a number or a time is needed, a constant or a variable may give it in any form that a put takes. */
export function expectOperand(input: Bound, expected: Expectation | 'a time', what: string, scope: Scope): Bound {
  const convertible = input.kind === 'parameter' ? isWildcard(input.type) : input.kind === 'constant';
  const refused = (value: Value) => refuse(`${what} must be ${expected}, not ${excerpt(value)}.`);
  if (expected === 'a time') {
    if (!convertible) return input;
    const convert: Convert = (value) => (isNull(value) ? value : (toTimestamp(value, OWN_DIALECT) ?? refused(value)));
    return converted(input, { kind: 'TIMESTAMP', precision: MAX_PRECISION }, scope, convert);
  }
  expectType(input, expected, what);
  if (!convertible || input.kind === 'constant' || expected === 'anything') return input;
  return converted(input, input.type, scope, (value) => {
    const isNumber = expected === 'a number' || expected === 'a whole number';
    const read = typeof value === 'string' && isNumber ? (parseNumeric(value) ?? value) : value;
    if (!isNull(read)) expectType({ ...input, type: typeOfConstant(read) }, expected, what);
    return read;
  });
}

/** A sum passes over what is no number, but a number that was stored as text would leave its total short. */
export function termsOfSum(input: Bound, name: string, scope: Scope): Bound {
  if (scope.dialect.takesAnyOperand || !isWildcard(input.type)) return input;
  return converted(input, input.type, scope, (value) =>
    typeof value === 'string' && parseDecimal(value)
      ? refuse(`${name} met the text ${excerpt(value)}. CAST it to NUMBER, or leave it out with IS OF TYPE (NUMBER).`)
      : value,
  );
}

const isCalculation = ({ kind }: Bound) => kind === 'arithmetic' || kind === 'negate';

export const involvesDecimal = (expression: Bound): boolean =>
  expression.type.kind === 'NUMBER' || (isCalculation(expression) && expression.args.some(involvesDecimal));

/** Has arithmetic work in decimals where it would in doubles, so that 19.99 * 3 is 59.97 beside a NUMBER. */
export function exactly(expression: Bound): Bound {
  if (expression.kind === 'case') return { ...expression, args: expression.args.map(exactly) };
  if (!isCalculation(expression)) return expression;
  const args = expression.args.map(exactly);
  if (expression.kind !== 'arithmetic') return { ...expression, args, type: (args[0] as Bound).type };
  const isReal = expression.type.kind === 'FLOAT' || expression.type.kind === 'DOUBLE';
  return { ...expression, args, exact: true, type: isReal ? NUMBER : expression.type };
}
