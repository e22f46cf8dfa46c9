// Expressions whose names have been resolved, each with the type of its items as far as the schema tells.
import type { Type } from '../../../model/type.js';
import type { Value } from '../../../model/value.js';
import type { Position } from '../errors.js';
import type { AggregateName } from '../functions/aggregates.js';
import type { SqlFunction } from '../functions/definition.js';
import type { FilterKind, Operation } from '../syntax/ast.js';

export type Resolved =
  | Operation
  /** The current row of one of the statement's tables. */
  | { readonly kind: 'row'; readonly table: number; readonly name: string }
  /** A variable that the statement itself gives values to. */
  | { readonly kind: 'slot'; readonly slot: number; readonly name: string }
  /** A variable that the request gives a value to. */
  | { readonly kind: 'parameter'; readonly index: number; readonly name: string }
  /** Converts each item of its input, given with its place among them. */
  | { readonly kind: 'convert'; readonly convert: (value: Value, place: number) => Value }
  | { readonly kind: 'call'; readonly name: string; readonly definition: SqlFunction }
  | { readonly kind: 'aggregate'; readonly name: AggregateName; readonly distinct: boolean }
  /** The input, and the condition if there is one. That sees three slots from `slot`: see `CONTEXT_SLOTS`. */
  | { readonly kind: 'filter'; readonly over: FilterKind; readonly slot: number }
  /** The input and both bounds, which see the array in `slot`. */
  | { readonly kind: 'slice'; readonly slot: number }
  /** The input, and what each of its items becomes. That sees the item in `slot`. */
  | { readonly kind: 'transform'; readonly slot: number };

export type Bound = Resolved & { readonly args: readonly Bound[]; readonly at: Position; readonly type: Type };

export type BoundOf<Kind extends Bound['kind']> = Bound & { readonly kind: Kind };

/** Where a filter or slice keeps its array or map, the element or value, and the position or key. */
export const CONTEXT_SLOTS = { container: 0, member: 1, place: 2, count: 3 } as const;

export const operand = (expression: Bound, position = 0): Bound => expression.args[position] as Bound;

export const contains = (expression: Bound, test: (part: Bound) => boolean): boolean =>
  test(expression) || expression.args.some((arg) => contains(arg, test));

/** Replaces the outermost parts for which `replace` has a replacement. */
export function rewrite(
  expression: Bound,
  replace: (part: Bound, parent?: Bound) => Bound | undefined,
  parent?: Bound,
): Bound {
  return (
    replace(expression, parent) ?? {
      ...expression,
      args: expression.args.map((arg) => rewrite(arg, replace, expression)),
    }
  );
}

export const conjunctsOf = (condition: Bound | undefined): Bound[] =>
  condition?.kind === 'and' ? condition.args.flatMap(conjunctsOf) : condition ? [condition] : [];

/** The rows and slots that an expression reads but does not itself define. */
export function inputsOf(expression: Bound): BoundOf<'row' | 'slot'>[] {
  if (expression.kind === 'row' || expression.kind === 'slot') return [expression];
  const inputs = expression.args.flatMap(inputsOf);
  if (expression.kind !== 'filter' && expression.kind !== 'transform' && expression.kind !== 'slice') return inputs;
  const own = (slot: number) => slot >= expression.slot && slot < expression.slot + CONTEXT_SLOTS.count;
  return inputs.filter((input) => input.kind === 'row' || !own(input.slot));
}

export const isVolatile = (expression: Bound): boolean =>
  contains(expression, (part) => part.kind === 'call' && part.definition.varies === 'by call');

/** Whether it has one result for a whole query. */
export const isFixed = (expression: Bound): boolean =>
  inputsOf(expression).length === 0 &&
  !isVolatile(expression) &&
  !contains(expression, ({ kind }) => kind === 'aggregate');

/** The name, if this is a step to a field whose name is written out. */
export function fieldNameOf(expression: Bound): string | undefined {
  const name = expression.kind === 'field' ? operand(expression, 1) : undefined;
  return name?.kind === 'constant' && typeof name.value === 'string' ? name.value : undefined;
}

/** A column, or a field that is reached from one through records alone. It always has one item, if only NULL. */
export function isDeclaredField(expression: Bound): boolean {
  const input = expression.args[0];
  if (fieldNameOf(expression) === undefined || input?.type.kind !== 'RECORD') return false;
  return input.kind === 'row' || isDeclaredField(input);
}
