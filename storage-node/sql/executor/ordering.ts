// Result rows with the keys that put them in one order, with no ties, on every node and at every attempt.
import { excerpt } from '../../../model/json.js';
import { isComplex, type Value } from '../../../model/value.js';
import type { Bound } from '../binder/bound.js';
import { queryError } from '../errors.js';
import { compareForSort, compareTotal } from '../eval/compare.js';
import { singleOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import type { SelectPlan } from '../planner/plan.js';
import type { Cursor } from './walk.js';

export type Values = readonly (Value | undefined)[];

/** The key is the values of ORDER BY, and then what identifies the row or group. */
export type Keyed = readonly [key: Values, columns: Values];

export function sortValue(expression: Bound, frame: Frame): Value | undefined {
  const value = singleOf(expression, frame, 'A key of ORDER BY');
  if (isComplex(value))
    throw queryError(expression.at, `ORDER BY cannot sort by ${excerpt(value)}, which is not atomic.`);
  return value;
}

export function keyedRow({ projection }: SelectPlan, values: Values, cursor: Cursor): Keyed {
  const { length } = projection.columns;
  return [
    [...values.slice(length), ...cursor.flatMap(([branch, position]) => [branch, position])],
    values.slice(0, length),
  ];
}

export function compareKeys({ orderBy }: SelectPlan, a: Values, b: Values): number {
  for (let i = 0; i < a.length || i < b.length; i++) {
    const direction = orderBy[i];
    const result = direction ? compareForSort(a[i], b[i], direction) : compareTotal(a[i], b[i]);
    if (result !== 0) return result;
  }
  return 0;
}
