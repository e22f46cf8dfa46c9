// Turns a bound expression into a function of the frame, once for each plan.
import { excerpt } from '../../../model/json.js';
import { formatType } from '../../../model/type.js';
import {
  isNull,
  isNumeric,
  isObject,
  JSON_NULL,
  type MapValue,
  type Numeric,
  type Value,
} from '../../../model/value.js';
import { type Bound, type BoundOf, contains, fieldNameOf, isFixed, operand } from '../binder/bound.js';
import { locate, refuse } from '../errors.js';
import type { Comparison } from '../syntax/ast.js';
import { calculate, negate } from './arithmetic.js';
import { cast } from './cast.js';
import { compare } from './compare.js';
import type { Evaluator, Frame } from './frame.js';
import { compileIn } from './membership.js';
import { append, itemsOf, Many, packed, type Sequence, sequenceOf, single } from './sequence.js';
import { compileStep, type PathStep, truthOf } from './steps.js';
import { fitsQuantifier, isOfType } from './type-test.js';

const compiled = new WeakMap<Bound, Evaluator>();

export function evaluatorOf(expression: Bound): Evaluator {
  let evaluator = compiled.get(expression);
  if (!evaluator) {
    evaluator = expression.args.length === 0 && expression.kind !== 'call' ? build(expression) : guarded(expression);
    compiled.set(expression, evaluator);
  }
  return evaluator;
}

/** Refuses more than one item. `what` starts the message. */
export function singleOf(expression: Bound, frame: Frame, what: string): Value | undefined {
  const result = evaluatorOf(expression)(frame);
  try {
    return single(result, what);
  } catch (error) {
    throw locate(error, expression.at);
  }
}

/** Whether every condition is true. */
export function holds(conditions: readonly Bound[], frame: Frame): boolean {
  for (const condition of conditions) {
    try {
      if (!truthOf(evaluatorOf(condition)(frame))) return false;
    } catch (error) {
      throw locate(error, condition.at);
    }
  }
  return true;
}

function guarded(expression: Bound): Evaluator {
  const evaluate = build(expression);
  const steps = expression.args.length;
  return (frame) => {
    try {
      frame.spend(steps);
      return evaluate(frame);
    } catch (error) {
      throw locate(error, expression.at);
    }
  };
}

function build(expression: Bound): Evaluator {
  const operands = expression.args.map(evaluatorOf);
  const [first, second] = operands as [Evaluator, Evaluator];
  switch (expression.kind) {
    case 'constant':
      return () => expression.value;
    case 'row':
      return (frame) => frame.rows[expression.table]?.row ?? null;
    case 'slot':
      return (frame) => frame.slots[expression.slot];
    case 'parameter':
      return (frame) => frame.environment.parameters[expression.index];
    case 'field':
    case 'filter':
    case 'slice':
      return buildPath(expression, operands);
    case 'and':
    case 'or':
      return buildLogic(expression.kind === 'or', operands);
    case 'not':
      return (frame) => {
        const truth = truthOf(first(frame));
        return truth === null ? null : !truth;
      };
    case 'exists':
      return (frame) => {
        const items = itemsOf(first(frame));
        return items.some((item) => item !== null) || (items.length > 0 && null);
      };
    case 'is-null':
      return (frame) => single(first(frame), 'The operand of IS NULL') === null;
    case 'compare':
      return expression.any
        ? buildAnyComparison(expression, first, second)
        : buildComparison(expression, first, second);
    case 'in':
      return compileIn(expression, operands);
    case 'is-of-type':
      return buildTypeTest(expression, first);
    case 'cast':
      return buildCast(expression, first);
    case 'negate':
      return buildArithmetic(operands, ([value], frame) => negate(value as Numeric, frame.environment.dialect));
    case 'arithmetic':
      return buildArithmetic(operands, (values, frame) =>
        calculate(values, expression.operators, frame.environment, expression.exact),
      );
    case 'convert': {
      const convert = (frame: Frame) => sequenceOf(itemsOf(first(frame)).map(expression.convert));
      return isFixed(expression) ? (frame) => frame.once(expression, convert) : convert;
    }
    case 'array':
      return buildArray(expression, operands);
    case 'map':
      return buildMap(operands);
    case 'case':
      return (frame) => {
        let i = 0;
        while (i + 1 < operands.length && !truthOf((operands[i] as Evaluator)(frame))) i += 2;
        return (operands[Math.min(i + 1, operands.length - 1)] as Evaluator)(frame);
      };
    case 'transform':
      return (frame) => {
        const results: Value[] = [];
        for (const item of itemsOf(first(frame))) {
          frame.slots[expression.slot] = item;
          const result = second(frame);
          frame.spend(result instanceof Many ? result.items.length : 1);
          append(results, result);
        }
        return sequenceOf(results);
      };
    case 'call':
      return buildCall(expression, operands);
    case 'aggregate':
      throw new Error('An aggregate is replaced by its result before it is evaluated.');
  }
}

/** A constructor can double a value's size without copying it, so the size is paid for where it arises. */
function paidFor(frame: Frame, value: Value): Value {
  frame.spendOn(value);
  return value;
}

function buildPath(expression: PathStep, [input, ...operands]: Evaluator[]): Evaluator {
  const step = compileStep(expression, operands);
  const name = fieldNameOf(expression);
  return (frame) => {
    const items = (input as Evaluator)(frame);
    if (name !== undefined && isObject(items as Value)) return (items as MapValue).get(name);
    const results: Value[] = [];
    const emit = (item: Value) => void results.push(item);
    for (const item of itemsOf(items)) step(frame, item, emit);
    return sequenceOf(results);
  };
}

/** `decisive` is the operand that settles the result: true for OR, and false for AND. */
const buildLogic =
  (decisive: boolean, operands: Evaluator[]): Evaluator =>
  (frame) => {
    let result: boolean | null = !decisive;
    for (const evaluate of operands) {
      const truth = truthOf(evaluate(frame));
      if (truth === decisive) return decisive;
      if (truth === null) result = null;
    }
    return result;
  };

/** Values of different kinds are not equal. */
function compareIn({ environment }: Frame, a: Value | undefined, operator: Comparison, b: Value | undefined) {
  if (operator !== '!=' || environment.dialect.takesAnyOperand) return compare(a, operator, b);
  const equal = compare(a, '=', b);
  return equal === null ? null : !equal;
}

function buildComparison({ operator }: BoundOf<'compare'>, left: Evaluator, right: Evaluator): Evaluator {
  const what = `An operand of ${operator} (unlike one of ${operator}any)`;
  return (frame) => {
    const a = single(left(frame), what);
    const b = single(right(frame), what);
    if (typeof a !== 'number') frame.spendOn(a);
    return compareIn(frame, a, operator, b);
  };
}

const buildAnyComparison =
  ({ operator }: BoundOf<'compare'>, left: Evaluator, right: Evaluator): Evaluator =>
  (frame) => {
    const others = itemsOf(right(frame));
    let result: false | null = false;
    for (const a of itemsOf(left(frame))) {
      for (const b of others) {
        frame.spendOn(a);
        const truth = compareIn(frame, a, operator, b);
        if (truth) return true;
        if (truth === null) result = null;
      }
    }
    return result;
  };

const buildTypeTest =
  ({ types }: BoundOf<'is-of-type'>, input: Evaluator): Evaluator =>
  (frame) => {
    const items = itemsOf(input(frame));
    const possible = types.filter(({ quantifier }) => fitsQuantifier(items.length, quantifier));
    if (possible.length > 0 && items.includes(null)) return null;
    return possible.some(({ type, only = false }) => items.every((item) => isOfType(paidFor(frame, item), type, only)));
  };

const buildCast =
  ({ target: { type, quantifier } }: BoundOf<'cast'>, input: Evaluator): Evaluator =>
  (frame) => {
    const items = itemsOf(input(frame));
    if (!fitsQuantifier(items.length, quantifier)) {
      refuse(
        `${items.length} items cannot be cast to ${formatType(type)}${quantifier}. Put * after the type to allow any number.`,
      );
    }
    return sequenceOf(items.map((item) => paidFor(frame, cast(paidFor(frame, item), type, frame.environment.dialect))));
  };

const buildArithmetic =
  (operands: Evaluator[], apply: (values: Numeric[], frame: Frame) => Numeric): Evaluator =>
  (frame) => {
    const values: Numeric[] = [];
    for (const evaluate of operands) {
      const value = single(evaluate(frame), 'An operand of arithmetic');
      if (value === undefined || value === null) return value;
      if (!isNumeric(value)) refuse(`An operand of arithmetic must be a number, not ${excerpt(value)}.`);
      frame.spendOn(value);
      values.push(value);
    }
    return paidFor(frame, apply(values, frame));
  };

/** SQL NULL becomes JSON null, except where it comes through an array step, and so stands for an array that is not there. */
function buildArray({ args }: Bound, operands: Evaluator[]): Evaluator {
  const spreads = args.map(
    (arg) =>
      arg.kind !== 'map' && arg.kind !== 'array' && contains(arg, ({ kind }) => kind === 'filter' || kind === 'slice'),
  );
  return (frame) => {
    const elements = operands.flatMap((evaluate, i) => {
      const items = itemsOf(evaluate(frame));
      const drops = frame.environment.dialect.dropsNulls || spreads[i];
      return drops ? items.filter((item) => item !== null) : items.map((item) => item ?? JSON_NULL);
    });
    return paidFor(frame, elements);
  };
}

const buildMap =
  (operands: Evaluator[]): Evaluator =>
  (frame) => {
    const { dropsNulls, dropsFields } = frame.environment.dialect;
    const map: MapValue = new Map();
    for (let i = 0; i < operands.length; i += 2) {
      const name = single((operands[i] as Evaluator)(frame), 'The name of a field') ?? null;
      if (isNull(name) && dropsNulls) continue;
      if (typeof name !== 'string') refuse(`The name of a field must be a string, not ${excerpt(name)}.`);
      if (map.has(name) && !dropsFields) refuse(`The object has two fields named ${excerpt(name)}.`);
      const value = packed((operands[i + 1] as Evaluator)(frame));
      if (value !== undefined && (value !== null || !dropsNulls)) map.set(name, value ?? JSON_NULL);
    }
    return paidFor(frame, map);
  };

function buildCall(expression: BoundOf<'call'>, operands: Evaluator[]): Evaluator {
  const { definition } = expression;
  if ('ofRow' in definition) {
    const { table } = operand(expression) as BoundOf<'row'>;
    return (frame) => {
      const row = frame.rows[table];
      return row ? definition.ofRow(row, frame, operands[1]?.(frame)) : null;
    };
  }
  return (frame) => {
    const args: Sequence[] = operands.map((evaluate) => evaluate(frame));
    if (!definition.shallow) for (const arg of args) frame.spendOn(arg instanceof Many ? arg.items : arg, -1);
    return definition.call(args, frame);
  };
}
