// The values of result columns, and the rows that are made of them.
import { type MapValue, membersOf, type RecordValue, type Value } from '../../../model/value.js';
import type { Projection } from '../binder/bind-select.js';
import type { Bound } from '../binder/bound.js';
import { evaluatorOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import { packed } from '../eval/sequence.js';
import { located } from '../errors.js';

/** Several items become an array, and none becomes NULL. */
export function columnValue(column: Bound, frame: Frame): Value {
  const value = packed(evaluatorOf(column)(frame)) ?? null;
  // A statement may list one large value many times over.
  if (column.kind !== 'row' && (typeof value === 'object' || typeof value === 'string'))
    located(column.at, () => frame.spendOn(value));
  return value;
}

export const columnValues = ({ columns }: Projection, frame: Frame): Value[] =>
  columns.map((column) => columnValue(column, frame));

/** `values` may go on past the columns. */
export function resultRow({ names }: Projection, values: readonly (Value | undefined)[]): MapValue {
  if (!names) return new Map(membersOf(values[0] as MapValue | RecordValue));
  return new Map(names.map((name, i) => [name, values[i] ?? null]));
}
