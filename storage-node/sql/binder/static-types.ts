// What the schema tells about an expression's items before any row is read.
import { Instant } from '../../../model/timestamp.js';
import {
  ANY,
  ANYJSONATOMIC,
  DOUBLE,
  formatType,
  isNumericKind,
  JSON_TYPE,
  LONG,
  type Type,
} from '../../../model/type.js';
import { kindOf, type Value } from '../../../model/value.js';
import { queryError } from '../errors.js';
import { widestKind } from '../eval/arithmetic.js';
import { isSubtype } from '../eval/type-test.js';
import type { AggregateName } from '../functions/aggregates.js';
import type { Expectation } from '../functions/definition.js';
import type { Bound } from './bound.js';

export const isWildcard = ({ kind }: Type): boolean => kind === 'JSON' || kind.startsWith('ANY');

function mayBe(type: Type, expected: Expectation): boolean {
  if (expected === 'anything' || (isWildcard(type) && type.kind !== 'ANYRECORD')) return true;
  if (expected === 'a number') return isNumericKind(type.kind);
  if (expected === 'a whole number') return type.kind === 'INTEGER' || type.kind === 'LONG';
  if (expected === 'ordered') return !['ARRAY', 'MAP', 'RECORD', 'ANYRECORD', 'BINARY'].includes(type.kind);
  return type.kind === (expected === 'a string' ? 'STRING' : 'BOOLEAN');
}

/** Refuses an expression that can never be what is expected. `what` starts the message. */
export function expectType(expression: Bound, expected: Expectation, what: string): Bound {
  // A step that selects nothing is false, whatever it would have selected.
  const mayBeFalse = expected === 'a boolean' && (expression.kind === 'filter' || expression.kind === 'slice');
  if (mayBeFalse || mayBe(expression.type, expected)) return expression;
  const wanted = expected === 'ordered' ? 'of a type that has an order' : expected;
  throw queryError(expression.at, `${what} must be ${wanted}, but is of type ${formatType(expression.type)}.`);
}

export function typeOfConstant(value: Value | undefined): Type {
  if (value instanceof Instant) return { kind: 'TIMESTAMP', precision: value.precision };
  const kind = value === undefined ? 'NULL' : kindOf(value);
  if (kind === 'JSON_NULL') return ANYJSONATOMIC;
  return isNumericKind(kind) || kind === 'STRING' || kind === 'BOOLEAN' ? { kind } : ANY;
}

/** A field step looks inside arrays, however deep. */
export const innermostType = (type: Type): Type => (type.kind === 'ARRAY' ? innermostType(type.element) : type);

export const elementType = (type: Type): Type => (type.kind === 'ARRAY' ? type.element : type);

/** The type of any one member of an object. */
export function memberType(type: Type): Type {
  const object = innermostType(type);
  if (object.kind === 'MAP') return object.element;
  if (object.kind === 'RECORD') return commonType(object.fields.map((field) => field.type));
  return object.kind === 'JSON' ? JSON_TYPE : ANY;
}

export function commonType(types: readonly Type[]): Type {
  const [first = ANY] = types;
  if (types.every((type) => type === first || isSubtype(type, first, true))) return first;
  return types.every((type) => isSubtype(type, JSON_TYPE)) ? JSON_TYPE : ANY;
}

/** Of a value that is one of several. Numbers of different kinds are all numbers of the widest. */
export function choiceType(types: readonly Type[]): Type {
  const kinds = types.map(({ kind }) => kind);
  return kinds.every(isNumericKind) ? { kind: widestKind(kinds, []) } : commonType(types);
}

export function aggregateType(name: AggregateName, argument: Type = ANY): Type {
  if (name === 'count') return LONG;
  if (name === 'array_collect' || isWildcard(argument)) return ANY;
  if (name === 'min' || name === 'max' || argument.kind === 'NUMBER') return argument;
  return name === 'sum' && (argument.kind === 'INTEGER' || argument.kind === 'LONG') ? LONG : DOUBLE;
}

/** Whether values of the two types can ever be equal. */
export function mayEqual(a: Type, b: Type): boolean {
  const family = ({ kind }: Type) =>
    isNumericKind(kind) ? 'NUMBER' : kind === 'TIMESTAMP' || kind === 'ENUM' ? 'STRING' : kind;
  const shareNoText = [a.kind, b.kind].sort().join() === 'ENUM,TIMESTAMP';
  return isWildcard(a) || isWildcard(b) || (family(a) === family(b) && !shareNoText);
}
