// IN. Candidates that are the same for the whole query are put in a set once.
import { Decimal } from '../../../model/decimal.js';
import { Instant } from '../../../model/timestamp.js';
import { EnumValue, Float, isComplex, type Value } from '../../../model/value.js';
import { type BoundOf, isFixed } from '../binder/bound.js';
import { refuse } from '../errors.js';
import { compare, identityOf } from './compare.js';
import type { Evaluator, Frame } from './frame.js';
import { itemsOf, single } from './sequence.js';

type Tuple = readonly (Value | undefined)[];

/** `operands` evaluate what follows IN. */
export function candidatesOf({ width, listed }: BoundOf<'in'>, operands: readonly Evaluator[], frame: Frame): Tuple[] {
  const values = listed
    ? operands.map((operand) => single(operand(frame), 'A value in the list after IN'))
    : itemsOf((operands[0] as Evaluator)(frame));
  if (values.length % width !== 0 && !frame.environment.dialect.takesAnyOperand) {
    refuse(`Each candidate of this IN needs ${width} values, but there are ${values.length} in all.`);
  }
  for (const value of values) frame.spendOn(value);
  return Array.from({ length: Math.floor(values.length / width) }, (_, i) => values.slice(i * width, (i + 1) * width));
}

/** Such a value can equal one that has another identity. */
const isLoose = (value: Value | undefined) =>
  value instanceof Instant ||
  value instanceof EnumValue ||
  value instanceof Decimal ||
  value instanceof Float ||
  isComplex(value);

const identityOfTuple = (tuple: Tuple) => tuple.map(identityOf).join('');

export function compileIn(expression: BoundOf<'in'>, operands: readonly Evaluator[]): Evaluator {
  const keys = operands.slice(0, expression.width);
  const rest = operands.slice(expression.width);
  const fixed = expression.args.slice(expression.width).every(isFixed);
  const gather = (frame: Frame) => {
    const tuples = candidatesOf(expression, rest, frame);
    const identities = fixed && !tuples.flat().some(isLoose) ? new Set(tuples.map(identityOfTuple)) : undefined;
    return { tuples, identities };
  };
  return (frame) => {
    const key = keys.map((operand) => single(operand(frame), 'The value before IN'));
    if (key.includes(null)) return null;
    const { tuples, identities } = fixed ? frame.once(expression, gather) : gather(frame);
    for (const value of key) frame.spendOn(value);
    if (identities && !key.some(isLoose)) return identities.has(identityOfTuple(key));
    frame.spend(4 * tuples.length);
    return tuples.some((tuple) => tuple.every((value, i) => compare(key[i], '=', value)));
  };
}
