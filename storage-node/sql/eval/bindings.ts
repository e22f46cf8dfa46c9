// The values that a variable of FROM takes for one row. It always takes one, if only EMPTY, so no row is lost to it.
import type { Value } from '../../../model/value.js';
import type { BoundVariable } from '../binder/bind-from.js';
import { type Bound, operand } from '../binder/bound.js';
import { located } from '../errors.js';
import { evaluatorOf } from './evaluator.js';
import type { Frame } from './frame.js';
import { itemsOf } from './sequence.js';
import { compileStep, isStep } from './steps.js';

type Item = Value | undefined;

const orEmpty = (items: readonly Item[]): readonly Item[] => (items.length > 0 ? items : [undefined]);

/** UNNEST has an EMPTY for each place where its path ends early, just as an index on that path has. */
function unnested(path: Bound, frame: Frame): readonly Item[] {
  if (!isStep(path)) return orEmpty(itemsOf(evaluatorOf(path)(frame)));
  const step = compileStep(path, path.args.slice(1).map(evaluatorOf));
  const results: Item[] = [];
  for (const input of unnested(operand(path), frame)) {
    const before = results.length;
    if (input !== undefined) step(frame, input, (item) => void results.push(item));
    if (results.length === before) results.push(undefined);
  }
  return results;
}

export const bindingsOf = ({ expression, inUnnest }: BoundVariable, frame: Frame): readonly Item[] =>
  inUnnest ? located(expression.at, () => unnested(expression, frame)) : orEmpty(itemsOf(evaluatorOf(expression)(frame)));
