// Prepares what INSERT and UPDATE write for the place where it goes, at any depth of a constructor.
import { coerce } from '../../../model/coerce.js';
import { ROUNDING } from '../../../model/dialect.js';
import { excerpt } from '../../../model/json.js';
import { fieldOf, type Type } from '../../../model/type.js';
import { isNull, isNumeric, type Value } from '../../../model/value.js';
import { refuse } from '../errors.js';
import { castToTimestamp } from '../eval/cast.js';
import { type Bound, contains, operand } from './bound.js';
import { converted, exactly } from './operands.js';
import type { Scope } from './scope.js';

export const assignedTo = (type: Type, value: Bound, scope: Scope): Bound =>
  scope.dialect.castsAssignments ? value : fitted(type, withCheckedArguments(value, scope), scope);

/** Two results have no exact value to lose, and are rounded: a reading of the clock, and what is calculated from a FLOAT. */
function fitted(type: Type, value: Bound, scope: Scope): Bound {
  if (type.kind === 'INTEGER' || type.kind === 'LONG' || type.kind === 'NUMBER') return exactly(value);
  if (type.kind === 'ARRAY' || type.kind === 'MAP' || type.kind === 'RECORD') {
    const args = value.args.map((arg, i) => {
      const place = placeOf(type, value, i);
      return place ? fitted(place, arg, scope) : arg;
    });
    return { ...value, args };
  }
  const isRounded =
    type.kind === 'FLOAT'
      ? contains(value, (part) => part !== value && part.type.kind === 'FLOAT')
      : type.kind === 'TIMESTAMP' &&
        contains(value, (part) => part.kind === 'call' && part.name.startsWith('current_'));
  return isRounded ? converted(value, type, scope, (item) => coerce(item, type, 'The value', ROUNDING)) : value;
}

/** The type of the place that operand `i` goes to, if the whole goes to one of this type. */
function placeOf(type: Type, whole: Bound, i: number): Type | undefined {
  if (whole.kind === 'case') return i % 2 === 1 || i === whole.args.length - 1 ? type : undefined;
  if (whole.kind === 'array') return type.kind === 'ARRAY' ? type.element : undefined;
  if (whole.kind !== 'map' || i % 2 === 0) return undefined;
  if (type.kind === 'MAP') return type.element;
  const name = operand(whole, i - 1);
  const isNamed = type.kind === 'RECORD' && name.kind === 'constant' && typeof name.value === 'string';
  return isNamed ? fieldOf(type, name.value)?.type : undefined;
}

const SUITS: Readonly<Record<string, (value: Value) => boolean>> = {
  'a number': isNumeric,
  'a time': (value) => castToTimestamp(value) !== undefined,
};

/** A function gives NULL for an argument of the wrong kind, and that must not take the place of a stored value. */
function withCheckedArguments(value: Bound, scope: Scope): Bound {
  if (value.type.kind === 'BOOLEAN') return value;
  const args = value.args.map((written, i) => {
    const arg = withCheckedArguments(written, scope);
    const need = (value.kind === 'call' && value.definition.needs?.[i]) || '';
    const suits = SUITS[need];
    if (!suits || value.kind !== 'call') return arg;
    return converted(arg, arg.type, scope, (item) =>
      isNull(item) || suits(item)
        ? item
        : refuse(`Argument ${i + 1} of ${value.name} must be ${need}, not ${excerpt(item)}.`),
    );
  });
  return { ...value, args };
}
