// Column definitions, and the paths by which ALTER TABLE and DESCRIBE reach into columns.
import type { Counter } from '../../../model/table.js';
import type { Type } from '../../../model/type.js';
import type { ColumnDefinition, FieldPath, IdentityClause, Modifier } from '../../tables/interfaces/ddl.js';
import { MAX_NESTING, type TokenCursor } from '../syntax/cursor.js';
import { parseComment, parseDefault, parseType } from '../syntax/parse-type.js';

const COUNTER_TYPES = ['INTEGER', 'LONG', 'NUMBER'] as const;
const MAX_SEQUENCE_DIGITS = 100;

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

/** What follows the column's name. */
export function parseColumn(cursor: TokenCursor, name: string): ColumnDefinition {
  const type = parseType(cursor, 'column');
  const modifier = acceptGeneration(cursor) ?? acceptCounters(cursor, type);
  const isCounter = modifier?.kind === 'counters' && type.kind !== 'JSON';
  const nulls = isCounter
    ? { nullable: false, default: '0' }
    : modifier
      ? { nullable: true }
      : parseDefault(cursor, name, type);
  return { field: { name, type, ...nulls, comment: parseComment(cursor) }, modifier };
}

/** An identity or a UUID, if one comes next. */
export function acceptGeneration(cursor: TokenCursor): Modifier | undefined {
  if (cursor.accept('AS', 'UUID')) return { kind: 'uuid', generated: cursor.accept('GENERATED', 'BY', 'DEFAULT') };
  if (!cursor.accept('GENERATED')) return undefined;
  let when: IdentityClause['when'] = 'ALWAYS';
  if (cursor.expectOneOf('ALWAYS', 'BY') === 'BY') {
    cursor.expect('DEFAULT');
    when = cursor.accept('ON', 'NULL') ? 'BY DEFAULT ON NULL' : 'BY DEFAULT';
  }
  cursor.expect('AS', 'IDENTITY');
  const identity: Writable<IdentityClause> = { when };
  if (cursor.accept('(')) {
    do {
      const at = cursor.peek();
      const option = parseSequenceOption(cursor);
      if (Object.keys(option).some((key) => key in identity))
        cursor.fail('This option of the identity is given twice.', at);
      Object.assign(identity, option);
    } while (!cursor.accept(')'));
  }
  return { kind: 'identity', identity };
}

function parseSequenceOption(cursor: TokenCursor): Omit<IdentityClause, 'when'> {
  if (cursor.accept('START', 'WITH')) return { start: parseSigned(cursor) };
  if (cursor.accept('INCREMENT', 'BY')) return { increment: parseSigned(cursor) };
  const no = cursor.accept('NO');
  if (cursor.accept('MINVALUE')) return { min: no ? null : parseSigned(cursor) };
  if (cursor.accept('MAXVALUE')) return { max: no ? null : parseSigned(cursor) };
  if (cursor.accept('CACHE')) return { cache: no ? 1 : cursor.wholeNumber('a cache size', 1, 2 ** 31 - 1) };
  if (cursor.accept('CYCLE')) return { cycle: !no };
  return cursor.expected('START WITH, INCREMENT BY, MINVALUE, MAXVALUE, CACHE or CYCLE');
}

function parseSigned(cursor: TokenCursor): bigint {
  const sign = cursor.acceptOneOf('-', '+') === '-' ? -1n : 1n;
  const { kind, text } = cursor.peek();
  if (kind !== 'number' || !/^\d+n?$/i.test(text) || text.length > MAX_SEQUENCE_DIGITS)
    cursor.expected('a whole number');
  return sign * BigInt(cursor.next().text.replace(/n$/i, ''));
}

function acceptCounters(cursor: TokenCursor, type: Type): Modifier | undefined {
  if (type.kind === 'JSON' && cursor.sees('(')) {
    return { kind: 'counters', counters: cursor.parenthesized(() => cursor.list(() => parseCounter(cursor))) };
  }
  const at = cursor.peek();
  if (!cursor.accept('AS', 'MR_COUNTER')) return undefined;
  const kind = COUNTER_TYPES.find((candidate) => candidate === type.kind);
  if (!kind) return cursor.fail('A counter is an INTEGER, a LONG or a NUMBER.', at);
  return { kind: 'counters', counters: [{ path: [], type: kind }] };
}

/** A name, or any text in quotes. */
export const parseQuotable = (cursor: TokenCursor, what: string): string =>
  cursor.peek().kind === 'string' ? cursor.next().text : cursor.name(what);

/** `path AS type MR_COUNTER`. */
export function parseCounter(cursor: TokenCursor): Counter {
  const at = cursor.peek();
  const path = cursor.list(() => parseQuotable(cursor, 'a field name'), '.');
  if (path.length > MAX_NESTING) cursor.fail(`The path of a counter has at most ${MAX_NESTING} steps.`, at);
  cursor.expect('AS');
  const type = cursor.expectOneOf(...COUNTER_TYPES);
  cursor.expect('MR_COUNTER');
  return { path, type };
}

export function parseFieldPath(cursor: TokenCursor): FieldPath {
  const path = [cursor.name('a column name')];
  for (;;) {
    if (cursor.accept('[', ']')) path.push('[]');
    else if (cursor.accept('.', 'VALUES', '(', ')')) path.push('values()');
    else if (cursor.accept('.')) path.push(cursor.name('a field name'));
    else return path;
  }
}
