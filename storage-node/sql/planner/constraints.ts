// What a WHERE clause demands of the paths into one table. Constraints only narrow what is read: every condition is
// still tested on each row, so one that is missed here costs time, but never changes a result.
import type { Value } from '../../../model/value.js';
import type { From } from '../binder/bind-from.js';
import { type Bound, conjunctsOf, isDeclaredField, operand } from '../binder/bound.js';
import { describe } from '../binder/describe.js';
import { evaluatorOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import { candidatesOf } from '../eval/membership.js';
import { itemsOf, Many } from '../eval/sequence.js';
import type { Comparison } from '../syntax/ast.js';
import { insideFilter, pinned, type Trace, type Traces, traceOf } from './traces.js';

type Item = Value | undefined;

export type Test =
  /** The path has one of these values. `single` if there is never more than one. */
  | { readonly kind: 'points'; readonly single: boolean; values(frame: Frame): readonly Item[] }
  | { readonly kind: 'start' | 'end'; readonly inclusive: boolean; values(frame: Frame): readonly Item[] }
  | { readonly kind: 'present' };

export interface Constraint {
  readonly trace: Trace;
  readonly test: Test;
  /** EMPTY or SQL NULL may satisfy it. */
  readonly admitsAbsent: boolean;
  readonly text: string;
}

const MIRRORED = { '=': '=', '!=': '!=', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

const mayBeEmpty = (expression: Bound): boolean => {
  if (expression.kind === 'constant') return expression.value === undefined;
  if (expression.kind === 'cast') return expression.target.quantifier !== '';
  if (['arithmetic', 'negate', 'convert'].includes(expression.kind)) return expression.args.some(mayBeEmpty);
  return expression.kind !== 'parameter';
};

/** `isKnown` tells the expressions that have their values before the table is read. */
export function constraintsOf(from: From, table: number, isKnown: (expression: Bound) => boolean): Constraint[] {
  const variables = new Map<number, Trace>();
  for (const { slot, expression } of from.variables) {
    const trace = traceOf(expression, table, variables);
    if (trace && trace.call === undefined) variables.set(slot, pinned(trace, slot));
  }

  /** The conditions of the filters along a path that is known to yield an item. */
  function ofFilters(path: Bound, known: Traces): Constraint[] {
    if (path.kind !== 'filter' && path.kind !== 'field' && path.kind !== 'slice') return [];
    const trace = path.kind === 'filter' && traceOf(path, table, known);
    const own = trace
      ? conjunctsOf(path.args[1]).flatMap((part) => ofCondition(part, insideFilter(path, trace, known)))
      : [];
    return [...ofFilters(operand(path), known), ...own];
  }

  function ofComparison(path: Bound, operator: Comparison, other: Bound, any: boolean, known: Traces, text: string) {
    const trace = traceOf(path, table, known);
    if (!trace || !isKnown(other) || operator === '!=') return [];
    const values = (frame: Frame): readonly Item[] => {
      const result = evaluatorOf(other)(frame);
      const items: readonly Item[] = any || result instanceof Many ? itemsOf(result) : [result];
      return items.filter((item) => item !== null);
    };
    const { kind } = other.kind === 'convert' ? operand(other) : other;
    const single = !any || kind === 'constant' || kind === 'parameter';
    const test: Test =
      operator === '='
        ? { kind: 'points', single, values }
        : { kind: operator[0] === '>' ? 'start' : 'end', inclusive: operator.length === 2, values };
    const admitsAbsent = !any && operator.endsWith('=') && mayBeEmpty(other);
    // Several items are an error here, which a narrower scan could hide.
    if (!any && trace.spreads && path.kind === 'filter' && path.args.length === 1) return [];
    return [{ trace, test, admitsAbsent, text }, ...(admitsAbsent ? [] : ofFilters(path, known))];
  }

  function ofCondition(condition: Bound, known: Traces): Constraint[] {
    const text = describe(condition);
    const on = (path: Bound, test: Test, admitsAbsent: boolean): Constraint[] => {
      const trace = traceOf(path, table, known);
      return trace ? [{ trace, test, admitsAbsent, text }] : [];
    };
    const point = (value: Item): Test => ({ kind: 'points', single: true, values: () => [value] });
    const [first, second] = condition.args as [Bound, Bound];
    switch (condition.kind) {
      case 'compare':
        return [
          ...ofComparison(first, condition.operator, second, condition.any, known, text),
          ...ofComparison(second, MIRRORED[condition.operator], first, condition.any, known, text),
        ];
      case 'in': {
        const rest = condition.args.slice(condition.width);
        if (!rest.every(isKnown)) return [];
        return condition.args.slice(0, condition.width).flatMap((key, i) => {
          const values = (frame: Frame) =>
            candidatesOf(condition, rest.map(evaluatorOf), frame)
              .map((tuple): Item => tuple[i])
              .filter((item) => item !== null);
          return on(key, { kind: 'points', single: false, values }, condition.listed && rest.some(mayBeEmpty));
        });
      }
      case 'exists':
        return [...on(first, { kind: 'present' }, false), ...ofFilters(first, known)];
      case 'is-null':
        return on(first, point(null), true);
      case 'not': {
        if (first.kind === 'exists') return on(operand(first), point(undefined), true);
        return first.kind === 'is-null' && isDeclaredField(operand(first))
          ? on(operand(first), { kind: 'present' }, false)
          : [];
      }
      case 'or':
        return unionOf(
          condition.args.map((part) => ofCondition(part, known)[0]),
          text,
        );
      default:
        return [];
    }
  }

  return from.where.flatMap((condition) => ofCondition(condition, variables));
}

/** `a = 1 OR a = 2` is `a IN (1, 2)`. */
function unionOf(parts: readonly (Constraint | undefined)[], text: string): Constraint[] {
  const [first] = parts;
  const identity = ({ trace }: Constraint) => JSON.stringify({ ...trace, pins: [...trace.pins] });
  const tests = parts.flatMap((part) =>
    first && part?.test.kind === 'points' && identity(part) === identity(first) ? [part.test] : [],
  );
  if (!first || tests.length < parts.length) return [];
  const test: Test = { kind: 'points', single: false, values: (frame) => tests.flatMap((part) => part.values(frame)) };
  return [{ trace: first.trace, test, admitsAbsent: parts.some((part) => part?.admitsAbsent), text }];
}
