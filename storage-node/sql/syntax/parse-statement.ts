// SELECT, INSERT, UPSERT, UPDATE and DELETE, each after its optional declarations.
import type * as Ast from './ast.js';
import { TokenCursor } from './cursor.js';
import { parseExpression, parsePath, parseSum } from './parse-expression.js';
import { parseType } from './parse-type.js';

/** A word after a table is its alias, unless it starts one of these. */
const AFTER_TABLE = [
  ...'WHERE LIMIT OFFSET ON ANCESTORS DESCENDANTS VALUES SET ADD PUT REMOVE RETURNING'.split(' '),
  ...['GROUP BY', 'ORDER BY', 'LEFT OUTER', 'JSON MERGE'],
].map((phrase) => phrase.split(' '));
const LITERAL_WORDS = new Set(['TRUE', 'FALSE', 'NULL']);

export function parseStatement(text: string): Ast.Statement {
  const cursor = new TokenCursor(text);
  const declarations = [];
  if (cursor.accept('DECLARE')) {
    do {
      declarations.push({ name: variableName(cursor), type: parseType(cursor, 'query') });
      cursor.expect(';');
    } while (cursor.peek().kind === 'variable');
  }
  const at = cursor.peek();
  const body = parseBody(cursor);
  cursor.expectEnd();
  return { declarations, body, at };
}

function parseBody(cursor: TokenCursor): Ast.Statement['body'] {
  const kind = cursor.expectOneOf('SELECT', 'INSERT', 'UPSERT', 'UPDATE', 'DELETE');
  if (kind === 'SELECT') return parseSelect(cursor);
  if (kind === 'UPDATE') return parseUpdate(cursor);
  if (kind !== 'DELETE') return parseInsert(cursor, kind);
  cursor.expect('FROM');
  return { kind, table: parseTable(cursor), where: clause(cursor, 'WHERE'), returning: parseReturning(cursor) };
}

const clause = (cursor: TokenCursor, keyword: string) => (cursor.accept(keyword) ? parseExpression(cursor) : undefined);

const named = (cursor: TokenCursor, read: () => string): Ast.Name => ({ at: cursor.peek(), text: read() });

function identifier(cursor: TokenCursor, what: string): Ast.Name {
  if (LITERAL_WORDS.has(cursor.peek().key)) cursor.expected(what);
  return named(cursor, () => cursor.name(what));
}

function variableName(cursor: TokenCursor): Ast.Name {
  if (cursor.peek().text === '$') cursor.expected('a name after the $');
  return named(cursor, () => cursor.take('variable', 'a variable, such as $name'));
}

function parseSelect(cursor: TokenCursor): Ast.Select {
  const hints = parseHints(cursor);
  const distinct = !['FROM', ',', '.'].includes(cursor.peek(1).key) && cursor.accept('DISTINCT');
  const items = parseSelectList(cursor);
  cursor.expect('FROM');
  const sources = [parseSource(cursor)];
  const variables: Ast.FromVariable[] = [];
  while (cursor.accept(',')) {
    if (cursor.sees('UNNEST', '(')) {
      cursor.next();
      variables.push(...cursor.parenthesized(() => cursor.list(() => parseFromVariable(cursor, true))));
    } else if (variables.length === 0 && seesSource(cursor, sources)) sources.push(parseSource(cursor));
    else variables.push(parseFromVariable(cursor, false));
  }
  const where = clause(cursor, 'WHERE');
  const groupBy = cursor.accept('GROUP', 'BY') ? cursor.list(() => parseExpression(cursor)) : [];
  const orderBy = cursor.accept('ORDER', 'BY') ? cursor.list(() => parseSortKey(cursor)) : [];
  const limit = cursor.accept('LIMIT') ? parseSum(cursor) : undefined;
  const offset = cursor.accept('OFFSET') ? parseSum(cursor) : undefined;
  return { kind: 'SELECT', hints, distinct, items, sources, variables, where, groupBy, orderBy, limit, offset };
}

function parseHints(cursor: TokenCursor): Ast.Hint[] {
  const hints: Ast.Hint[] = [];
  if (!cursor.accept('/*+')) return hints;
  while (!cursor.accept('*/')) {
    const kind = cursor.expectOneOf('FORCE_INDEX', 'PREFER_INDEXES', 'FORCE_PRIMARY_INDEX', 'PREFER_PRIMARY_INDEX');
    cursor.expect('(');
    const table = named(cursor, () => cursor.tableName());
    const indexes = kind.includes('PRIMARY') ? [] : [identifier(cursor, 'an index name')];
    while (kind === 'PREFER_INDEXES' && !cursor.sees(')')) indexes.push(identifier(cursor, 'an index name'));
    cursor.expect(')');
    // A hint may end with a remark in quotes.
    if (cursor.peek().kind === 'string') cursor.next();
    hints.push({ force: kind.startsWith('FORCE'), table, indexes });
  }
  return hints;
}

function parseSelectList(cursor: TokenCursor): Ast.SelectList {
  if (cursor.accept('*')) return '*';
  return cursor.list(() => ({
    expression: parseExpression(cursor),
    alias: cursor.accept('AS') ? identifier(cursor, 'a column name') : undefined,
  }));
}

const parseReturning = (cursor: TokenCursor) => (cursor.accept('RETURNING') ? parseSelectList(cursor) : undefined);

function parseSortKey(cursor: TokenCursor): Ast.Select['orderBy'][number] {
  const expression = parseExpression(cursor);
  const descending = cursor.acceptOneOf('ASC', 'DESC') === 'DESC';
  const nullsFirst = cursor.accept('NULLS') ? cursor.expectOneOf('FIRST', 'LAST') === 'FIRST' : descending;
  return { expression, descending, nullsFirst };
}

/**
 * `a.b $v` reads as a table and as a path. Joins stay within one hierarchy, so before a variable it is a table only if
 * it starts with the top-level table's name, and that name is not also how the statement refers to a row.
 */
function seesSource(cursor: TokenCursor, sources: readonly Ast.Source[]): boolean {
  if (cursor.sees('NESTED', 'TABLES')) return true;
  if (cursor.peek().kind !== 'word' || cursor.sees('CASE', 'WHEN')) return false;
  let length = 1;
  while (['.', ':'].includes(cursor.peek(length).key) && cursor.peek(length + 1).kind === 'word') length += 2;
  const next = cursor.peek(cursor.peek(length).key === 'AS' ? length + 1 : length);
  if (next.kind !== 'variable') return next.kind !== 'symbol' || next.key === ',';
  const rootOf = (name: string) => name.toUpperCase().split(/[.:]/)[0];
  const { key } = cursor.peek();
  const refersToRow = ({ target }: Ast.Source) => (target.alias ?? target.name).text.toUpperCase() === key;
  return sources.some(({ target }) => rootOf(target.name.text) === key) && !sources.some(refersToRow);
}

function parseSource(cursor: TokenCursor): Ast.Source {
  if (!cursor.accept('NESTED', 'TABLES')) {
    const target = parseTable(cursor);
    const outerJoins = [];
    while (cursor.accept('LEFT', 'OUTER', 'JOIN')) {
      const table = parseTable(cursor);
      outerJoins.push({ ...table, on: clause(cursor, 'ON') ?? cursor.expected('ON') });
    }
    return { target, ancestors: [], descendants: [], outerJoins };
  }
  const relative = () => ({ ...parseTable(cursor), on: clause(cursor, 'ON') });
  const relatives = (keyword: string) =>
    cursor.accept(keyword) ? cursor.parenthesized(() => cursor.list(relative)) : [];
  return cursor.parenthesized(() => ({
    target: parseTable(cursor),
    ancestors: relatives('ANCESTORS'),
    descendants: relatives('DESCENDANTS'),
    outerJoins: [],
  }));
}

function parseTable(cursor: TokenCursor): Ast.TableReference {
  const name = named(cursor, () => cursor.tableName());
  const { kind } = cursor.peek();
  if (
    !cursor.accept('AS') &&
    kind !== 'variable' &&
    (kind !== 'word' || AFTER_TABLE.some((keys) => cursor.sees(...keys)))
  ) {
    return { name, alias: undefined, on: undefined };
  }
  const alias = cursor.peek().kind === 'variable' ? variableName(cursor) : identifier(cursor, 'an alias');
  return { name, alias, on: undefined };
}

function parseFromVariable(cursor: TokenCursor, inUnnest: boolean): Ast.FromVariable {
  const expression = inUnnest ? parsePath(cursor) : parseExpression(cursor);
  cursor.accept('AS');
  return { name: variableName(cursor), expression, inUnnest };
}

function parseInsert(cursor: TokenCursor, kind: Ast.Insert['kind']): Ast.Insert {
  cursor.expect('INTO');
  const table = parseTable(cursor);
  const column = () => named(cursor, () => (cursor.peek().kind === 'string' ? cursor.next().text : cursor.name()));
  const columns = cursor.sees('(') ? cursor.parenthesized(() => cursor.list(column)) : undefined;
  cursor.expect('VALUES');
  const value = () => (cursor.accept('DEFAULT') ? undefined : parseExpression(cursor));
  const values = cursor.parenthesized(() => cursor.list(value));
  const ttl = cursor.accept('SET', 'TTL') ? parseTtl(cursor) : undefined;
  return { kind, table, columns, values, ttl, returning: parseReturning(cursor) };
}

function parseTtl(cursor: TokenCursor): Ast.TtlClause {
  if (cursor.accept('USING', 'TABLE', 'DEFAULT')) return 'table';
  return { count: parseSum(cursor), unit: cursor.expectOneOf('HOURS', 'DAYS') };
}

function parseUpdate(cursor: TokenCursor): Ast.Update {
  const table = parseTable(cursor);
  const changes: Ast.Change[] = [];
  const ttls: Ast.TtlClause[] = [];
  let kind: Ast.Change['kind'] | undefined;
  do {
    // A clause without a keyword is of the same kind as the one before it.
    const isTarget = kind !== undefined && ['=', '.', '['].includes(cursor.peek(1).key);
    if (cursor.accept('JSON', 'MERGE')) kind = 'MERGE';
    else if (!isTarget) kind = cursor.acceptOneOf('SET', 'ADD', 'PUT', 'REMOVE') ?? kind;
    if (!kind) return cursor.expected('SET, ADD, PUT, REMOVE or JSON MERGE');
    const setsTtl = kind === 'SET' && !['=', '.', '['].includes(cursor.peek(1).key) && cursor.accept('TTL');
    if (setsTtl) ttls.push(parseTtl(cursor));
    else changes.push(parseChange(cursor, kind));
  } while (cursor.accept(','));
  const where = clause(cursor, 'WHERE') ?? cursor.expected('WHERE');
  return { kind: 'UPDATE', table, changes, ttls, where, returning: parseReturning(cursor) };
}

function parseChange(cursor: TokenCursor, kind: Ast.Change['kind']): Ast.Change {
  if ((kind === 'ADD' || kind === 'PUT') && cursor.peek(1).key !== '.') cursor.accept('INTO');
  const target = parsePath(cursor);
  if (kind === 'REMOVE') return { kind, target };
  if (kind === 'SET') cursor.expect('=');
  else if (kind === 'MERGE') cursor.expect('WITH', 'PATCH');
  else if (kind === 'PUT') cursor.accept('FIELDS');
  if (kind !== 'ADD' || cursor.accept('ELEMENTS')) return { kind, target, value: parseExpression(cursor) };
  const marked = cursor.accept('@');
  const first = parseExpression(cursor);
  if (!marked && (cursor.sees(',') || cursor.sees('WHERE'))) return { kind, target, value: first };
  cursor.accept('ELEMENTS');
  return { kind, target, position: first, value: parseExpression(cursor) };
}
