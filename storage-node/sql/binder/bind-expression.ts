// Resolves the names in an expression, works out its type, and refuses what could never be evaluated.
import { ANY, BOOLEAN, fieldOf, INTEGER, isNumericKind, JSON_TYPE, STRING, type Type } from '../../../model/type.js';
import { errorAt, located, queryError } from '../errors.js';
import { widestKind } from '../eval/arithmetic.js';
import { isAggregateName } from '../functions/aggregates.js';
import { FUNCTIONS } from '../functions/library.js';
import { mathVariant } from '../functions/math.js';
import type { Expression } from '../syntax/ast.js';
import { type Bound, CONTEXT_SLOTS, contains, inputsOf, isDeclaredField, operand } from './bound.js';
import { describe } from './describe.js';
import {
  exactly,
  expectOperand,
  involvesDecimal,
  termsOfSum,
  withArrayOpened,
  withComparedCandidates,
  withComparedOperands,
  withRoundedOperands,
} from './operands.js';
import { columnOf, rowOf, type Scope } from './scope.js';
import {
  aggregateType,
  choiceType,
  commonType,
  elementType,
  expectType,
  innermostType,
  isWildcard,
  mayEqual,
  memberType,
  typeOfConstant,
} from './static-types.js';

type Of<Kind> = Expression & { readonly kind: Kind };

export const hasAggregate = (expression: Bound): boolean => contains(expression, ({ kind }) => kind === 'aggregate');

/** For every place but the select list and ORDER BY. `where` names the place. */
export function bindScalar(expression: Expression, scope: Scope, where: string): Bound {
  const bound = bindExpression(expression, scope);
  if (hasAggregate(bound)) throw queryError(expression.at, `An aggregate function cannot be used in ${where}.`);
  return bound;
}

export const bindCondition = (expression: Expression, scope: Scope, where: string): Bound =>
  expectType(bindScalar(expression, scope, where), 'a boolean', `The condition of ${where}`);

export function bindExpression(expression: Expression, scope: Scope): Bound {
  switch (expression.kind) {
    case 'name':
      return bindName(expression, scope);
    case 'variable':
      return scope.variable(expression.name, expression.at);
    case 'field':
      return bindField(expression, scope);
    case 'filter':
      return bindFilter(expression, scope);
    case 'slice':
      return bindSlice(expression, scope);
    case 'call':
      return expression.name === 'seq_transform' ? bindTransform(expression, scope) : bindCall(expression, scope);
    default: {
      const args = expression.args.map((arg) => bindExpression(arg, scope));
      const bound = withOperandsConverted({ ...expression, args, type: ANY }, scope);
      const typed = simplified({ ...bound, type: checkOperation(bound) });
      return typed.kind === 'arithmetic' && !scope.dialect.roundsDecimals && involvesDecimal(typed)
        ? exactly(typed)
        : typed;
    }
  }
}

/** A `?`, or a step into one. No case of Oracle's counts on one that does not suit its place, so both dialects convert it. */
const isUntypedVariable = (arg: Bound): boolean =>
  arg.kind === 'parameter'
    ? arg.name.startsWith('?')
    : ['filter', 'convert'].includes(arg.kind) && isUntypedVariable(operand(arg));

function withOperandsConverted(written: Bound, scope: Scope): Bound {
  const opened = written.kind === 'in' ? withArrayOpened(written, scope) : written;
  const expression = scope.dialect.roundsValues ? withRoundedOperands(opened, scope) : opened;
  if (scope.dialect.takesAnyOperand && !expression.args.some(isUntypedVariable)) return expression;
  if (expression.kind === 'in') return withComparedCandidates(expression, scope);
  if (expression.kind === 'compare') return withComparedOperands(expression, scope);
  if (expression.kind !== 'arithmetic' && expression.kind !== 'negate') return expression;
  return {
    ...expression,
    args: expression.args.map((arg) => expectOperand(arg, 'a number', 'An operand of arithmetic', scope)),
  };
}

const OPPOSITE = { '=': '!=', '!=': '=', '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const;

/** NOT turns a comparison into its opposite, and a declared field exists. */
function simplified(expression: Bound): Bound {
  const [first] = expression.args;
  if (expression.kind === 'not' && first?.kind === 'compare' && !first.any) {
    return { ...first, operator: OPPOSITE[first.operator] };
  }
  if (expression.kind === 'exists' && isDeclaredField(first as Bound)) {
    return { ...expression, kind: 'constant', value: true, args: [] };
  }
  return expression;
}

function checkOperation(expression: Bound): Type {
  const { args } = expression;
  const types = args.map(({ type }) => type);
  switch (expression.kind) {
    case 'constant':
      return typeOfConstant(expression.value);
    case 'and':
    case 'or':
    case 'not':
      for (const arg of args) expectType(arg, 'a boolean', `An operand of ${expression.kind.toUpperCase()}`);
      return BOOLEAN;
    case 'negate':
    case 'arithmetic': {
      const kinds = args.map((arg) => expectType(arg, 'a number', 'An operand of arithmetic').type.kind);
      const operators = expression.kind === 'arithmetic' ? expression.operators : [];
      return kinds.every(isNumericKind) ? { kind: widestKind(kinds, operators) } : JSON_TYPE;
    }
    case 'array':
      return { kind: 'ARRAY', element: commonType(types) };
    case 'map':
      for (let i = 0; i < args.length; i += 2) expectType(operand(expression, i), 'a string', 'The name of a field');
      return { kind: 'MAP', element: ANY };
    case 'case':
      for (let i = 0; i + 1 < args.length; i += 2) expectType(operand(expression, i), 'a boolean', 'A WHEN condition');
      return choiceType(types.filter((_, i) => i % 2 === 1 || i === types.length - 1));
    case 'cast':
      return expression.target.type;
    case 'in':
      checkIn(expression);
      return BOOLEAN;
    default:
      return BOOLEAN;
  }
}

function checkIn({ args, width, listed, at }: Bound & { kind: 'in' }): void {
  const candidates = args.slice(width);
  const varying = listed && width > 1 && candidates.find((candidate) => inputsOf(candidate).length > 0);
  if (varying) throw queryError(varying.at, 'A list of tuples after IN cannot depend on the row. Use OR and AND.');
  for (const [i, key] of args.slice(0, width).entries()) {
    const own = listed ? candidates.filter((_, j) => j % width === i) : candidates;
    if (!own.some(({ type }) => mayEqual(key.type, type))) {
      throw queryError(at, `Nothing after this IN can be compared with a value of type ${key.type.kind}.`);
    }
  }
}

function bindName({ name, at }: Of<'name'>, scope: Scope): Bound {
  const table = scope.table(name);
  const declared = scope.tables.some(({ schema }) => fieldOf(schema.rowType, name));
  const bound = table && !declared ? rowOf(table, at) : scope.column(name, at);
  if (!bound) throw queryError(at, `Unknown column ${name}.`);
  return bound;
}

/** A path of more than a column starts with the alias of its table. */
function bindInput(step: Expression, scope: Scope): Bound {
  const input = step.args[0] as Expression;
  if (input.kind !== 'name') return bindExpression(input, scope);
  const table = scope.table(input.name);
  if (table) return rowOf(table, input.at);
  const alias = scope.tables[0]?.alias ?? 't';
  throw queryError(
    input.at,
    `${input.name} is not a table alias. A path starts with one, as in ${alias}.${input.name}.`,
  );
}

function bindField(expression: Expression, scope: Scope): Bound {
  const input = bindInput(expression, scope);
  const name = expectType(bindExpression(expression.args[1] as Expression, scope), 'a string', 'The name of a field');
  const { at } = expression;
  const written = name.kind === 'constant' && typeof name.value === 'string' ? name.value : undefined;
  const table = input.kind === 'row' && scope.tables.find(({ number }) => number === input.table);
  if (table && written !== undefined) return columnOf(table, written, at);
  const object = innermostType(input.type);
  if (!scope.dialect.takesAnyOperand && object.kind !== 'RECORD' && object.kind !== 'MAP' && !isWildcard(object)) {
    throw queryError(at, `${describe(input)} is of type ${object.kind}, which has no fields.`);
  }
  const type = object.kind === 'RECORD' && written !== undefined ? fieldOf(object, written)?.type : memberType(object);
  if (!type) throw queryError(at, `The record has no field ${written}.`);
  return { kind: 'field', args: [input, name], at, type };
}

function bindFilter(expression: Of<'filter'>, scope: Scope): Bound {
  const { over, at } = expression;
  const input = bindInput(expression, scope);
  const slot = scope.registers.allocate();
  const inArray = over === 'elements';
  const member = inArray ? elementType(input.type) : memberType(input.type);
  const inner = scope.withSlots([
    ['$', slot + CONTEXT_SLOTS.container, inArray ? arrayType(input.type) : innermostType(input.type)],
    [inArray ? '$element' : '$value', slot + CONTEXT_SLOTS.member, member],
    [inArray ? '$pos' : '$key', slot + CONTEXT_SLOTS.place, inArray ? INTEGER : STRING],
  ]);
  const conditions = expression.args.slice(1).map((written) => {
    const condition = bindExpression(written, inner);
    const isPosition = inArray && isNumericKind(condition.type.kind);
    return expectType(condition, isPosition ? 'a whole number' : 'a boolean', isPosition ? 'A position' : 'A filter');
  });
  return { kind: 'filter', over, slot, args: [input, ...conditions], at, type: over === 'keys' ? STRING : member };
}

/** An array step takes anything else for an array of that one item. */
const arrayType = (type: Type): Type => (type.kind === 'JSON' ? type : { kind: 'ARRAY', element: elementType(type) });

function bindSlice(expression: Expression, scope: Scope): Bound {
  const input = bindInput(expression, scope);
  const slot = scope.registers.allocate();
  const inner = scope.withSlots([['$', slot + CONTEXT_SLOTS.container, arrayType(input.type)]]);
  const bounds = expression.args
    .slice(1)
    .map((bound) => expectType(bindExpression(bound, inner), 'a whole number', 'A bound'));
  return { kind: 'slice', slot, args: [input, ...bounds], at: expression.at, type: elementType(input.type) };
}

function bindTransform(expression: Of<'call'>, scope: Scope): Bound {
  checkArgumentCount(expression, 2, 2);
  const input = bindExpression(expression.args[0] as Expression, scope);
  const slot = scope.registers.allocate();
  const level = scope.transforms + 1;
  const inner = scope.withSlots(
    ['$', `$sq${level}`].map((name) => [name, slot, input.type]),
    level,
  );
  const mapper = bindExpression(expression.args[1] as Expression, inner);
  return { kind: 'transform', slot, args: [input, mapper], at: expression.at, type: mapper.type };
}

function checkArgumentCount({ name, args, at }: Of<'call'>, least: number, most: number): void {
  if (args.length >= least && args.length <= most) return;
  const count = least === most ? least : most === Infinity ? `at least ${least}` : `${least} to ${most}`;
  throw queryError(at, `${name} takes ${count} argument${count === 1 ? '' : 's'}, not ${args.length}.`);
}

function bindCall(expression: Of<'call'>, scope: Scope): Bound {
  const { name, at } = expression;
  if (name.startsWith('geo_'))
    throw errorAt('NOT_SUPPORTED', at, `GeoJSON functions, such as ${name}, are not supported.`);
  if (isAggregateName(name)) {
    checkArgumentCount(expression, name === 'count' ? 0 : 1, 1);
    const expected =
      name === 'sum' || name === 'avg' ? 'a number' : name === 'min' || name === 'max' ? 'ordered' : 'anything';
    const args = expression.args
      .map((arg) =>
        expectType(bindScalar(arg, scope, 'another aggregate function'), expected, `The argument of ${name}`),
      )
      .map((arg) => (expected === 'a number' ? termsOfSum(arg, name, scope) : arg));
    return {
      kind: 'aggregate',
      name,
      distinct: expression.distinct,
      args,
      at,
      type: aggregateType(name, args[0]?.type),
    };
  }
  const definition = mathVariant(name, scope.dialect) ?? FUNCTIONS.get(name);
  if (!definition) throw queryError(at, `Unknown function ${name}.`);
  const { parameters, required = parameters.length, repeats, result } = definition;
  checkArgumentCount(expression, required, repeats ? Infinity : parameters.length);
  const args = expression.args.map((written, i) => {
    const arg = bindExpression(written, scope);
    const expected = parameters[i] ?? 'anything';
    const what = `Argument ${i + 1} of ${name}`;
    if (expected !== 'a row') {
      if (scope.dialect.takesAnyOperand) return expectType(arg, expected, what);
      const checked = expectOperand(arg, definition.needs?.[i] ?? expected, what, scope);
      return name === 'seq_sum' || name === 'seq_avg' ? termsOfSum(checked, name, scope) : checked;
    }
    if (arg.kind !== 'row') throw queryError(arg.at, `${name} takes the alias of a table, as in ${name}($t).`);
    return arg;
  });
  located(at, () => definition.check?.(args.map((arg) => (arg.kind === 'constant' ? arg.value : undefined))));
  const type = typeof result === 'function' ? result(args.map((arg) => arg.type)) : result;
  return { kind: 'call', name, definition, args, at, type };
}
