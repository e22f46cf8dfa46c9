// Table and system statements: everything but queries, row changes, and those about users and roles.
import type { Ddl, Inspection } from '../../tables/interfaces/ddl.js';
import { errorAt } from '../errors.js';
import { parseIndexField } from '../indexes/parse-index-field.js';
import { TokenCursor } from '../syntax/cursor.js';
import { parseComment } from '../syntax/parse-type.js';
import { parseFieldPath } from './parse-column.js';
import { parseAlterTable, parseCreateTable, parseRegion } from './parse-table.js';

const FIRST_WORDS = ['CREATE', 'ALTER', 'DROP', 'SHOW', 'DESCRIBE', 'DESC', 'GRANT', 'REVOKE', 'SET'] as const;

/** Goes by the first word, without reading the rest of what may be a long query. */
export function isDdl(statement: string): boolean {
  const part = /\s+|(?:\/\/|#|--).*|\/\*[^]*?\*\/|(\w+)/y;
  for (let match = part.exec(statement); match; match = part.exec(statement)) {
    const word = match[1]?.toUpperCase();
    if (word) return FIRST_WORDS.some((first) => first === word);
  }
  return false;
}

export function parseDdl(statement: string): Ddl {
  const cursor = new TokenCursor(statement);
  const ddl = parseStatement(cursor);
  cursor.expectEnd();
  return ddl;
}

function parseStatement(cursor: TokenCursor): Ddl {
  const verb = cursor.acceptOneOf(...FIRST_WORDS) ?? cursor.expected('CREATE, ALTER, DROP, SHOW or DESCRIBE');
  const asJson = ['SHOW', 'DESCRIBE', 'DESC'].includes(verb) && cursor.accept('AS', 'JSON');
  switch (verb) {
    case 'CREATE':
      return parseCreate(cursor);
    case 'ALTER':
      cursor.expect('TABLE');
      return parseAlterTable(cursor);
    case 'DROP':
      return parseDrop(cursor);
    case 'SHOW':
      return parseShow(cursor, asJson);
    case 'DESCRIBE':
    case 'DESC':
      return parseDescribe(cursor, asJson);
    default:
      if (verb !== 'SET' || !cursor.accept('LOCAL', 'REGION')) cursor.expected('LOCAL REGION');
      return { kind: 'set-local-region', region: parseRegion(cursor) };
  }
}

function parseCreate(cursor: TokenCursor): Ddl {
  if (cursor.sees('FULLTEXT'))
    throw errorAt('NOT_SUPPORTED', cursor.peek(), 'Full-text indexes are not supported yet.');
  const subject = cursor.expectOneOf('TABLE', 'INDEX', 'NAMESPACE', 'REGION');
  if (subject === 'REGION') return { kind: 'create-region', region: parseRegion(cursor) };
  if (subject === 'TABLE') return parseCreateTable(cursor);
  const ifNotExists = cursor.accept('IF', 'NOT', 'EXISTS');
  if (subject === 'NAMESPACE')
    return { kind: 'create-namespace', namespace: cursor.dottedName('a namespace'), ifNotExists };
  const { index: name, table } = parseIndexName(cursor);
  const fields = cursor.parenthesized(() => cursor.list(() => parseIndexField(cursor)));
  const uniqueFirst = acceptUniqueKeys(cursor);
  const noNulls = !cursor.accept('WITH', 'NULLS') && cursor.accept('WITH', 'NO', 'NULLS');
  const uniqueKeysPerRow = uniqueFirst || acceptUniqueKeys(cursor);
  return {
    kind: 'create-index',
    table,
    ifNotExists,
    index: { name, fields, noNulls, uniqueKeysPerRow, comment: parseComment(cursor) },
  };
}

const acceptUniqueKeys = (cursor: TokenCursor) => cursor.accept('WITH', 'UNIQUE', 'KEYS', 'PER', 'ROW');

function parseDrop(cursor: TokenCursor): Ddl {
  const subject = cursor.expectOneOf('TABLE', 'INDEX', 'NAMESPACE', 'REGION');
  if (subject === 'REGION') return { kind: 'drop-region', region: parseRegion(cursor) };
  const ifExists = cursor.accept('IF', 'EXISTS');
  if (subject === 'TABLE') return { kind: 'drop-table', table: cursor.tableName(), ifExists };
  if (subject === 'NAMESPACE') {
    return {
      kind: 'drop-namespace',
      namespace: cursor.dottedName('a namespace'),
      ifExists,
      cascade: cursor.accept('CASCADE'),
    };
  }
  const names = parseIndexName(cursor);
  cursor.accept('OVERRIDE');
  return { kind: 'drop-index', ...names, ifExists };
}

function parseIndexName(cursor: TokenCursor): { index: string; table: string } {
  const index = cursor.name('an index name');
  cursor.expect('ON');
  return { index, table: cursor.tableName() };
}

function parseShow(cursor: TokenCursor, asJson: boolean): Inspection {
  const word = cursor.expectOneOf('TABLES', 'TABLE', 'INDEXES', 'NAMESPACES', 'REGIONS');
  if (word === 'REGIONS') return { kind: 'inspect', asJson, subject: 'regions' };
  if (word === 'TABLES' || word === 'NAMESPACES')
    return { kind: 'inspect', asJson, subject: word === 'TABLES' ? 'tables' : 'namespaces' };
  if (word === 'INDEXES') cursor.expect('ON');
  return { kind: 'inspect', asJson, subject: word === 'TABLE' ? 'hierarchy' : 'indexes', table: cursor.tableName() };
}

function parseDescribe(cursor: TokenCursor, asJson: boolean): Inspection {
  if (cursor.expectOneOf('TABLE', 'INDEX') === 'INDEX')
    return { kind: 'inspect', asJson, subject: 'index', ...parseIndexName(cursor) };
  const table = cursor.tableName();
  const paths = cursor.sees('(') ? cursor.parenthesized(() => cursor.list(() => parseFieldPath(cursor))) : [];
  return { kind: 'inspect', asJson, subject: 'table', table, paths };
}
