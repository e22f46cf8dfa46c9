// CREATE TABLE and ALTER TABLE, after those two words.
import type { Counter, Ttl } from '../../../model/table.js';
import type {
  ColumnChange,
  ColumnDefinition,
  CreateTable,
  TableChange,
  TableOptions,
} from '../../tables/interfaces/ddl.js';
import { checkTtl } from '../../tables/stored/expiry.js';
import { errorAt, located } from '../errors.js';
import type { TokenCursor } from '../syntax/cursor.js';
import { parseComment, parseType } from '../syntax/parse-type.js';
import { acceptGeneration, parseColumn, parseCounter, parseFieldPath, parseQuotable } from './parse-column.js';

const DEFAULT_BEFORE_IMAGE_TTL: Ttl = { count: 24, unit: 'HOURS' };

type Key = Pick<CreateTable, 'primaryKey' | 'shardKeyLength'>;

export const parseRegion = (cursor: TokenCursor): string => parseQuotable(cursor, 'a region name');

const parseRegions = (cursor: TokenCursor) => cursor.list(() => parseRegion(cursor));

export function parseCreateTable(cursor: TokenCursor): CreateTable {
  const ifNotExists = cursor.accept('IF', 'NOT', 'EXISTS');
  const table = cursor.tableName();
  const comment = parseComment(cursor);
  const columns: ColumnDefinition[] = [];
  const counters: Counter[] = [];
  const names = new Set<string>();
  let key: Key | undefined;
  const item = () => {
    const at = cursor.peek();
    if (cursor.accept('PRIMARY', 'KEY')) {
      if (key) cursor.fail('A table has one primary key.', at);
      key = cursor.parenthesized(() => parseKey(cursor));
    } else if (at.kind === 'string' || ['.', 'AS'].includes(cursor.peek(1).key)) counters.push(parseCounter(cursor));
    else {
      if (names.has(at.key)) cursor.fail(`Column ${at.text} is declared twice.`);
      names.add(at.key);
      columns.push(parseColumn(cursor, cursor.name('a column name or PRIMARY KEY')));
    }
  };
  cursor.parenthesized(() => cursor.list(item));
  if (!key) return cursor.fail('The table needs a PRIMARY KEY (column, ...).', cursor.peek(-1));
  const { jsonCollection = false, regions, ...options } = parseOptions(cursor);
  return {
    kind: 'create-table',
    table,
    ifNotExists,
    comment,
    columns,
    counters,
    ...key,
    jsonCollection,
    regions,
    options,
  };
}

function parseKey(cursor: TokenCursor): Key {
  const column = () => ({
    column: cursor.name('a column name'),
    size: cursor.sees('(') ? cursor.parenthesized(() => cursor.wholeNumber('a size in bytes', 1, 5)) : 0,
  });
  if (!cursor.sees('SHARD', '(') || cursor.peek(2).kind === 'number')
    return { primaryKey: cursor.list(column), shardKeyLength: undefined };
  cursor.next();
  const shardKey = cursor.parenthesized(() => cursor.list(column));
  const rest = cursor.accept(',') || !cursor.sees(')') ? cursor.list(column) : [];
  return { primaryKey: [...shardKey, ...rest], shardKeyLength: shardKey.length };
}

function parseOptions(cursor: TokenCursor): TableOptions & { jsonCollection?: boolean; regions?: string[] } {
  const options = {};
  for (;;) {
    const at = cursor.peek();
    const option = cursor.accept('AS', 'JSON', 'COLLECTION')
      ? { jsonCollection: true }
      : cursor.accept('IN', 'REGIONS')
        ? { regions: parseRegions(cursor) }
        : acceptOption(cursor, ['WITH', 'SCHEMA', 'FROZEN']);
    if (!option) return options;
    if (Object.keys(option).some((key) => key in options)) cursor.fail('This option is given twice.', at);
    Object.assign(options, option);
  }
}

function acceptOption(cursor: TokenCursor, freezeWords: string[]): TableOptions | undefined {
  if (cursor.accept('USING', 'TTL')) return { ttl: parseTtl(cursor, 0) };
  if (cursor.accept('ENABLE', 'BEFORE', 'IMAGE')) {
    return { beforeImageTtl: cursor.accept('USING', 'TTL') ? parseTtl(cursor, 1) : DEFAULT_BEFORE_IMAGE_TTL };
  }
  if (!cursor.accept(...freezeWords)) return undefined;
  cursor.accept('FORCE');
  return { frozen: true };
}

function parseTtl(cursor: TokenCursor, least: number): Ttl {
  const at = cursor.peek();
  const count = cursor.wholeNumber('a time to live', least, 2 ** 31 - 1);
  const unit = cursor.acceptOneOf('HOURS', 'H', 'DAYS', 'D') ?? cursor.expected('HOURS or DAYS');
  return located(at, () => checkTtl({ count, unit: unit.startsWith('H') ? 'HOURS' : 'DAYS' }));
}

export function parseAlterTable(cursor: TokenCursor): TableChange {
  const table = cursor.tableName();
  if (cursor.sees('('))
    return {
      kind: 'alter-columns',
      table,
      changes: cursor.parenthesized(() => cursor.list(() => parseChange(cursor))),
    };
  if (cursor.accept('ADD', 'REGIONS')) return { kind: 'add-regions', table, regions: parseRegions(cursor) };
  if (cursor.accept('DROP', 'REGIONS')) return { kind: 'drop-regions', table, regions: parseRegions(cursor) };
  let options = acceptOption(cursor, ['FREEZE', 'SCHEMA']);
  if (!options && cursor.accept('DISABLE', 'BEFORE', 'IMAGE')) options = { beforeImageTtl: undefined };
  if (!options && cursor.accept('UNFREEZE', 'SCHEMA')) options = { frozen: false };
  return {
    kind: 'alter-options',
    table,
    options:
      options ?? cursor.expected('changes in parentheses, as in (ADD name STRING), or an option such as USING TTL'),
  };
}

function parseChange(cursor: TokenCursor): ColumnChange {
  const verb = cursor.expectOneOf('ADD', 'DROP', 'MODIFY');
  const path = parseFieldPath(cursor);
  const name = path.at(-1) as string;
  if (/\W$/.test(name)) cursor.fail('The path must end with the name of a field.', cursor.peek(-1));
  if (verb === 'DROP') return { kind: 'drop', path };
  if (verb === 'ADD') return { kind: 'add', record: path.slice(0, -1), column: parseColumn(cursor, name) };
  if (cursor.accept('DROP', 'IDENTITY')) return { kind: 'modify', path, modifier: undefined };
  const modifier = acceptGeneration(cursor);
  if (modifier) return { kind: 'modify', path, modifier };
  const at = cursor.peek();
  parseType(cursor, 'column');
  throw errorAt(
    'INVALID_ARGUMENT',
    at,
    `The type and the default of ${name} cannot be changed. Add a new column instead.`,
  );
}
