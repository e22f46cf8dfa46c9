// Gives a statement's variables the values that a request has for them.
import { coerce } from '../../../model/coerce.js';
import { KVStoreError } from '../../../model/errors.js';
import { isNull, type Value } from '../../../model/value.js';
import type { Parameter } from '../binder/scope.js';

import { errorAt, located } from '../errors.js';
import type { Query } from '../sql.js';

/** Declarations come first, and each `?` counts by where it stands in the text. */
export const inWrittenOrder = (parameters: readonly Parameter[]): Parameter[] =>
  parameters.toSorted((a, b) => a.at.line - b.at.line || a.at.column - b.at.column);

/** Values given by position go to the `?`s, or to the declared variables if there is none. */
export function bindParameters(
  parameters: readonly Parameter[],
  { variables = new Map(), positional = [], dialect }: Query,
): Value[] {
  const ordered = inWrittenOrder(parameters);
  const marks = ordered.filter(({ name }) => name === '?');
  const byPosition = marks.length > 0 ? marks : parameters;
  if (positional.length > byPosition.length) {
    throw new KVStoreError(
      'INVALID_ARGUMENT',
      `There are ${positional.length} values for ${byPosition.length} variables.`,
    );
  }
  const given = new Map(positional.map((value, i): [Parameter | undefined, Value] => [byPosition[i], value]));
  const declared = new Map(parameters.map((parameter) => [parameter.name, parameter]));
  for (const [name, value] of variables) {
    const place = /^#(\d+)$/.exec(name)?.[1];
    const parameter = place ? ordered[Number(place) - 1] : declared.get(name.startsWith('$') ? name : `$${name}`);
    if (!parameter) throw new KVStoreError('INVALID_ARGUMENT', `The statement declares no variable ${name}.`);
    if (given.has(parameter)) throw new KVStoreError('INVALID_ARGUMENT', `The variable ${name} is given twice.`);
    given.set(parameter, value);
  }
  return parameters.map((parameter) => {
    const { name, type, at, used } = parameter;
    const value = given.get(parameter);
    if (value === undefined && used)
      throw errorAt('INVALID_ARGUMENT', at, `The variable ${name} has been given no value.`);
    return value === undefined || isNull(value)
      ? (value ?? null)
      : located(at, () => coerce(value, type, name, dialect));
  });
}
