// Types and field definitions, as both DDL and queries write them.
import { coerce } from '../../../model/coerce.js';
import { formatJson } from '../../../model/json.js';
import { MAX_PRECISION } from '../../../model/timestamp.js';
import type { Field, Type } from '../../../model/type.js';
import type { Value } from '../../../model/value.js';
import { located } from '../errors.js';
import type { TokenCursor } from './cursor.js';
import { acceptLiteral } from './parse-literal.js';

/** A column's type has no wildcard in it, and each TIMESTAMP states its precision. */
export type TypeUse = 'column' | 'query';

export function parseType(cursor: TokenCursor, use: TypeUse): Type {
  const simple = cursor.acceptOneOf('INTEGER', 'LONG', 'FLOAT', 'DOUBLE', 'NUMBER', 'STRING', 'BOOLEAN', 'JSON');
  if (simple) return { kind: simple };
  const wildcard = use === 'query' && cursor.acceptOneOf('ANY', 'ANYATOMIC', 'ANYJSONATOMIC', 'ANYRECORD');
  if (wildcard) return { kind: wildcard };
  const collection = cursor.acceptOneOf('ARRAY', 'MAP');
  if (collection) return { kind: collection, element: cursor.parenthesized(() => parseType(cursor, use)) };
  if (cursor.accept('BINARY')) {
    if (!cursor.sees('(')) return { kind: 'BINARY' };
    return { kind: 'BINARY', size: cursor.parenthesized(() => cursor.wholeNumber('a size', 1, 2 ** 31 - 1)) };
  }
  if (cursor.accept('TIMESTAMP')) {
    if (use === 'query' && !cursor.sees('(')) return { kind: 'TIMESTAMP', precision: MAX_PRECISION };
    if (!cursor.sees('(')) cursor.expected('a precision, as in TIMESTAMP(3)');
    const precision = cursor.parenthesized(() => cursor.wholeNumber('a precision', 0, MAX_PRECISION));
    return { kind: 'TIMESTAMP', precision };
  }
  if (cursor.accept('ENUM')) {
    const seen = new Set<string>();
    const symbol = () => unique(cursor, seen, cursor.peek().text, 'a symbol');
    return { kind: 'ENUM', symbols: cursor.parenthesized(() => cursor.list(symbol)) };
  }
  if (cursor.accept('RECORD')) {
    const seen = new Set<string>();
    return { kind: 'RECORD', fields: cursor.parenthesized(() => cursor.list(() => parseField(cursor, use, seen))) };
  }
  return cursor.expected('a type');
}

/** DEFAULT and NOT NULL, in either order, if they come next. */
export function parseDefault(cursor: TokenCursor, name: string, type: Type): Pick<Field, 'nullable' | 'default'> {
  const start = cursor.peek();
  const notNullFirst = cursor.accept('NOT', 'NULL');
  if (!cursor.accept('DEFAULT')) {
    return notNullFirst ? cursor.fail(`${name} is NOT NULL, so it needs a DEFAULT.`, start) : { nullable: true };
  }
  const at = cursor.peek();
  if (['ARRAY', 'MAP', 'RECORD', 'JSON'].includes(type.kind)) cursor.fail(`A ${type.kind} cannot have a default.`);
  const given: Value =
    type.kind === 'ENUM' && at.kind === 'word'
      ? cursor.name()
      : (acceptLiteral(cursor) ?? cursor.expected('a default value'));
  const value = located(at, () => coerce(given, type, `The default of ${name}`));
  const nullable = !(notNullFirst || cursor.accept('NOT', 'NULL'));
  if (value === null && !nullable) cursor.fail(`${name} is NOT NULL, so its default cannot be null.`, at);
  return value === null ? { nullable } : { nullable, default: formatJson(value) };
}

export const parseComment = (cursor: TokenCursor): string | undefined =>
  cursor.accept('COMMENT') ? cursor.take('string', 'a comment in quotes') : undefined;

function parseField(cursor: TokenCursor, use: TypeUse, seen: Set<string>): Field {
  const name = unique(cursor, seen, cursor.peek().key, 'a field name');
  const type = parseType(cursor, use);
  const field = { name, type, ...parseDefault(cursor, name, type) };
  const comment = parseComment(cursor);
  return comment === undefined ? field : { ...field, comment };
}

function unique(cursor: TokenCursor, seen: Set<string>, identity: string, what: string): string {
  if (seen.has(identity)) cursor.fail(`${cursor.peek().text} is listed twice.`);
  seen.add(identity);
  return cursor.name(what);
}
