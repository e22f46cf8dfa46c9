// Result rows with the keys that put them in one order, with no ties, on every node and at every attempt.
import { excerpt } from '../../../model/json.js';
import { isComplex, type Value } from '../../../model/value.js';
import type { Bound } from '../binder/bound.js';
import { queryError } from '../errors.js';
import { singleOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import type { SelectPlan } from '../planner/plan.js';
import { SortKeyWriter } from '../sorting/sort-key.js';
import type { Cursor } from './walk.js';

export type Values = readonly (Value | undefined)[];

/** The key is the values of ORDER BY, and then what identifies the row or group. */
export type Keyed = readonly [key: Values, columns: Values];

/** Puts a cursor after those that it is the start of. */
const END_OF_CURSOR = 0xff;
const writer = new SortKeyWriter();

export function sortValue(expression: Bound, frame: Frame): Value | undefined {
  const value = singleOf(expression, frame, 'A key of ORDER BY');
  if (isComplex(value))
    throw queryError(expression.at, `ORDER BY cannot sort by ${excerpt(value)}, which is not atomic.`);
  return value;
}

export function keyedRow({ projection }: SelectPlan, values: Values, cursor: Cursor): Keyed {
  const { length } = projection.columns;
  const key = values.slice(length);
  for (const [branch, position] of cursor) key.push(branch, position);
  return [key, values.slice(0, length)];
}

/** Bytes that compare as the rows are ordered. They are good until the next call. */
export function sortKeyOf({ orderBy, grouping }: SelectPlan, key: Values): Buffer {
  writer.reset();
  for (let i = 0; i < key.length; i++) {
    const value = key[i];
    const direction = orderBy[i];
    if (direction) writer.directed(value, direction);
    else if (!grouping && typeof value === 'number') writer.byte(value);
    else writer.value(value);
  }
  if (!grouping) writer.byte(END_OF_CURSOR);
  return writer.view;
}
