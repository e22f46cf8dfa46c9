// Expressions, by recursive descent from the loosest operator to the tightest.
import type { Value } from '../../../model/value.js';
import { errorAt, type Position } from '../errors.js';
import type { ArithmeticOperator, Comparison, Expression, SequenceType, Syntax } from './ast.js';
import { MAX_NESTING, type TokenCursor } from './cursor.js';

import { acceptLiteral } from './parse-literal.js';
import { parseType } from './parse-type.js';

const COMPARISON = /^([<>!]=|[<>=])(ANY)?$/;
const TIME_UNITS = [
  ...'YEAR QUARTER MONTH WEEK ISOWEEK DAY DAY_OF_WEEK DAY_OF_MONTH DAY_OF_YEAR'.split(' '),
  ...'HOUR MINUTE SECOND MILLISECOND MICROSECOND NANOSECOND'.split(' '),
];
const OPEN_END = 2 ** 31 - 1;

/** Chains such as `a.b.c` and `- - 1` deepen the tree without nesting in the text, so its depth has its own bound. */
const MAX_DEPTH = 2 * MAX_NESTING;

function node(syntax: Syntax, args: readonly Expression[], at: Position): Expression {
  const depth = 1 + args.reduce((deepest, arg) => Math.max(deepest, arg.depth), 0);
  if (depth > MAX_DEPTH) throw errorAt('LIMIT_EXCEEDED', at, `An expression may nest at most ${MAX_DEPTH} deep.`);

  const size = args.reduce((sum, arg) => sum + arg.size, 1);
  return { ...syntax, args, at, depth, size };
}

const constant = (value: Value | undefined, at: Position) => node({ kind: 'constant', value }, [], at);

const call = (name: string, args: readonly Expression[], at: Position, distinct = false) =>
  node({ kind: 'call', name, distinct }, args, at);

const negatedIf = (negated: boolean, inner: Expression) => (negated ? node({ kind: 'not' }, [inner], inner.at) : inner);

export const parseExpression = (cursor: TokenCursor): Expression =>
  chain(cursor, 'OR', { kind: 'or' }, () => chain(cursor, 'AND', { kind: 'and' }, () => parseNot(cursor)));

function chain(cursor: TokenCursor, separator: string, syntax: Syntax, operand: () => Expression): Expression {
  const at = cursor.peek();
  const operands = cursor.list(operand, separator);
  return operands.length === 1 ? (operands[0] as Expression) : node(syntax, operands, at);
}

/** Tells a prefix keyword from a column of the same name. */
function startsOperand(cursor: TokenCursor, ahead: number): boolean {
  const { kind, key } = cursor.peek(ahead);
  if (kind === 'word') return key !== 'FROM';
  return kind === 'symbol' ? '([{?+-'.includes(key) : kind !== 'end';
}

function acceptPrefix(cursor: TokenCursor, keyword: string): boolean {
  return startsOperand(cursor, 1) && cursor.accept(keyword);
}

function parseNot(cursor: TokenCursor): Expression {
  if (acceptPrefix(cursor, 'NOT'))
    return negatedIf(
      true,
      cursor.nested(() => parseNot(cursor)),
    );
  const operand = parseCondition(cursor);
  const negated = cursor.accept('IS', 'NOT', 'NULL');
  if (!negated && !cursor.accept('IS', 'NULL')) return operand;
  return negatedIf(negated, node({ kind: 'is-null' }, [operand], operand.at));
}

function parseCondition(cursor: TokenCursor): Expression {
  const at = cursor.peek();
  if (acceptPrefix(cursor, 'EXISTS')) return node({ kind: 'exists' }, [parseConcatenation(cursor)], at);
  if (cursor.sees('(') && seesList(cursor)) return parseIn(cursor, parseTuple(cursor), at);
  const left = parseConcatenation(cursor);
  if (cursor.sees('IN')) return parseIn(cursor, [left], at);
  const compare = (operator: Comparison, any: boolean, where: Position) =>
    node({ kind: 'compare', operator, any }, [left, parseConcatenation(cursor)], where);
  const match = COMPARISON.exec(cursor.peek().key);
  if (match) return compare(match[1] as Comparison, match[2] !== undefined, cursor.next());
  if (cursor.accept('BETWEEN')) {
    cursor.repeat(left.size);
    const low = compare('>=', false, at);
    cursor.expect('AND');
    return node({ kind: 'and' }, [low, compare('<=', false, at)], at);
  }
  const negated = cursor.accept('IS', 'NOT', 'OF');
  if (!negated && !cursor.accept('IS', 'OF')) return left;
  cursor.accept('TYPE');
  const types = cursor.parenthesized(() =>
    cursor.list(() => ({ only: cursor.accept('ONLY'), ...sequenceType(cursor) })),
  );
  return negatedIf(negated, node({ kind: 'is-of-type', types }, [left], at));
}

/** Whether the bracket that opens here has a comma directly inside it. */
function seesList(cursor: TokenCursor): boolean {
  for (let ahead = 1, depth = 1; depth > 0 && cursor.peek(ahead).kind !== 'end'; ahead++) {
    const { key } = cursor.peek(ahead);
    if (key === ',' && depth === 1) return true;
    if (key === '(' || key === '[' || key === '{') depth++;
    else if (key === ')' || key === ']' || key === '}') depth--;
  }
  return false;
}

const parseTuple = (cursor: TokenCursor) => cursor.parenthesized(() => cursor.list(() => parseExpression(cursor)));

function parseIn(cursor: TokenCursor, keys: Expression[], at: Position): Expression {
  cursor.expect('IN');
  const width = keys.length;
  if (width > MAX_NESTING) throw errorAt('LIMIT_EXCEEDED', at, `A tuple has at most ${MAX_NESTING} values.`);
  if (!cursor.sees('(') || (width > 1 && !cursor.sees('(', '('))) {
    return node({ kind: 'in', width, listed: false }, [...keys, parsePath(cursor)], at);
  }
  const candidate = () => {
    const start = cursor.peek();
    const values = parseTuple(cursor);
    return values.length === width ? values : cursor.fail(`Each candidate of this IN needs ${width} values.`, start);
  };
  const values = width === 1 ? parseTuple(cursor) : cursor.parenthesized(() => cursor.list(candidate)).flat();
  return node({ kind: 'in', width, listed: width > 1 || values.length > 1 }, [...keys, ...values], at);
}

const parseConcatenation = (cursor: TokenCursor) =>
  chain(cursor, '||', { kind: 'call', name: 'concat', distinct: false }, () => parseSum(cursor));

export const parseSum = (cursor: TokenCursor): Expression =>
  arithmetic(cursor, ['+', '-'], () => arithmetic(cursor, ['*', '/', 'DIV'], () => parseUnary(cursor)));

function arithmetic(cursor: TokenCursor, choices: ArithmeticOperator[], operand: () => Expression): Expression {
  const first = operand();
  const operands = [first];
  const operators: ArithmeticOperator[] = [];
  for (let operator = cursor.acceptOneOf(...choices); operator; operator = cursor.acceptOneOf(...choices)) {
    operators.push(operator);
    operands.push(operand());
  }
  return operators.length === 0 ? first : node({ kind: 'arithmetic', operators }, operands, first.at);
}

function parseUnary(cursor: TokenCursor): Expression {
  const at = cursor.peek();
  const signedNumber = at.key === '-' && cursor.peek(1).kind === 'number';
  const sign = signedNumber ? undefined : cursor.acceptOneOf('+', '-');
  if (!sign) return parsePath(cursor);
  const operand = cursor.nested(() => parseUnary(cursor));
  return sign === '-' ? node({ kind: 'negate' }, [operand], at) : operand;
}

/** A bracket with a list in it is no step: it starts the next operand, as in `ADD t.list [1, 2]`. */
export function parsePath(cursor: TokenCursor): Expression {
  let path = parsePrimary(cursor);
  for (;;) {
    const input = path;
    if (cursor.accept('.')) path = parseMapStep(cursor, input);
    else if (cursor.sees('[') && !seesList(cursor)) path = cursor.nested(() => parseArrayStep(cursor, input));
    else return path;
  }
}

function parseMapStep(cursor: TokenCursor, input: Expression): Expression {
  const at = cursor.peek();
  const called = cursor.peek(1).key === '(';
  const over = called && cursor.acceptOneOf('KEYS', 'VALUES');
  if (over) {
    const condition = cursor.parenthesized(() => (cursor.sees(')') ? [] : [parseExpression(cursor)]));
    return node({ kind: 'filter', over: over === 'KEYS' ? 'keys' : 'values' }, [input, ...condition], at);
  }
  // In `ADD t.list (...)`, the space shows that the parenthesis starts the next operand.
  const computed = at.kind === 'variable' || at.key === '(' || (called && cursor.peek(1).start === at.end);
  const name = computed
    ? parsePrimary(cursor)
    : constant(at.kind === 'string' ? cursor.next().text : cursor.name(), at);
  return node({ kind: 'field' }, [input, name], at);
}

function parseArrayStep(cursor: TokenCursor, input: Expression): Expression {
  const at = cursor.next();
  const operand = (end: string) => (cursor.sees(end) ? undefined : parseExpression(cursor));
  const first = cursor.sees(':') ? undefined : operand(']');
  const step = cursor.accept(':')
    ? node({ kind: 'slice' }, [input, first ?? constant(0, at), operand(']') ?? constant(OPEN_END, at)], at)
    : node({ kind: 'filter', over: 'elements' }, first ? [input, first] : [input], at);
  cursor.expect(']');
  return step;
}

function parsePrimary(cursor: TokenCursor): Expression {
  const at = cursor.peek();
  const literal = acceptLiteral(cursor);
  if (literal !== undefined) return constant(literal, at);
  if (at.kind === 'variable' || at.key === '?') return node({ kind: 'variable', name: cursor.next().text }, [], at);
  if (cursor.sees('(')) return cursor.parenthesized(() => parseExpression(cursor));
  if (cursor.accept('['))
    return node(
      { kind: 'array' },
      until(cursor, ']', () => parseExpression(cursor)),
      at,
    );
  if (cursor.accept('{')) return node({ kind: 'map' }, until(cursor, '}', () => parseMember(cursor)).flat(), at);
  if (cursor.sees('CASE', 'WHEN')) return cursor.nested(() => parseCase(cursor));
  const name = cursor.name('an expression');
  if (!cursor.sees('(')) return node({ kind: 'name', name }, [], at);
  return cursor.parenthesized(() => parseCall(cursor, name.toLowerCase(), at));
}

function until<T>(cursor: TokenCursor, end: string, item: () => T): T[] {
  const items = cursor.sees(end) ? [] : cursor.nested(() => cursor.list(item));
  cursor.expect(end);
  return items;
}

function parseMember(cursor: TokenCursor): Expression[] {
  const name = parseExpression(cursor);
  cursor.expect(':');
  return [name, parseExpression(cursor)];
}

function parseCase(cursor: TokenCursor): Expression {
  const at = cursor.next();
  const args: Expression[] = [];
  while (cursor.accept('WHEN')) {
    args.push(parseExpression(cursor));
    cursor.expect('THEN');
    args.push(parseExpression(cursor));
  }
  args.push(cursor.accept('ELSE') ? parseExpression(cursor) : constant(undefined, at));
  cursor.expect('END');
  return node({ kind: 'case' }, args, at);
}

function parseCall(cursor: TokenCursor, name: string, at: Position): Expression {
  if (name === 'cast') {
    const input = parseExpression(cursor);
    cursor.expect('AS');
    return node({ kind: 'cast', target: sequenceType(cursor) }, [input], at);
  }
  if (name === 'extract') {
    const unit = cursor.expectOneOf(...TIME_UNITS);
    cursor.expect('FROM');
    return call(unit.toLowerCase(), [parseExpression(cursor)], at);
  }
  if (name === 'count' && cursor.accept('*')) return call(name, [], at);
  const distinct = (name === 'count' || name === 'array_collect') && acceptPrefix(cursor, 'DISTINCT');
  const none = cursor.sees(')') && name !== 'count';
  return call(name, none ? [] : cursor.list(() => parseExpression(cursor)), at, distinct);
}

const sequenceType = (cursor: TokenCursor): SequenceType => ({
  type: parseType(cursor, 'query'),
  quantifier: cursor.acceptOneOf('?', '*', '+') ?? '',
});
