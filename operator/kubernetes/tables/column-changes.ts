// Compares the columns of a KVTable with those of its table.
import { coerce } from '../../../model/coerce.js';
import { messageOf } from '../../../model/errors.js';
import { formatJson, parseJson } from '../../../model/json.js';
import { MAX_LONG, MIN_LONG } from '../../../model/numeric.js';
import { fieldOf, formatType, type Type } from '../../../model/type.js';
import type { ColumnSpec } from '../../api/kvtable.js';
import { type LiveField, type LiveIdentity, type LiveTable, typeOf } from './live-table.js';
import { parseColumnType, SpecRefusal } from './spec-text.js';
import { columnDefinition, generation, sameNames } from './statements.js';

const WIDEST: Record<string, string[]> = {
  INTEGER: [`${-(2 ** 31)}`, `${2 ** 31 - 1}`],
  LONG: [`${MIN_LONG}`, `${MAX_LONG}`],
};

export interface ColumnChanges {
  /** ADD and MODIFY clauses. */
  clauses: string[];
  /** The paths of the columns and nested fields that the spec no longer has. */
  dropped: string[];
}

export function compareColumns(
  wanted: ColumnSpec[],
  live: LiveField[],
  { identity, mrcounters = [] }: LiveTable,
): ColumnChanges {
  const isWanted = (field: LiveField) => wanted.some(({ name }) => sameNames([name], [field.name]));
  const changes: ColumnChanges = {
    clauses: [],
    dropped: live.filter((field) => !isWanted(field)).map(({ name }) => name),
  };
  const added: string[] = [];
  for (const column of wanted) {
    const field = live.find(({ name }) => sameNames([name], [column.name]));
    if (!field) {
      added.push(`ADD ${columnDefinition(column)}`);
      continue;
    }
    const type = parseColumnType(column.type, column.name);
    compareTypes(column.name, type, typeOf(field), changes);
    if (Boolean(column.counter) !== mrcounters.some(({ path }) => path === field.name)) {
      throw new SpecRefusal(
        'CannotChange',
        `Whether ${column.name} is a counter cannot change. Add a new column instead.`,
      );
    }
    if (column.counter) continue;
    if (defaultText(column.default, type, column.name) !== defaultText(field.default, type, column.name)) {
      throw new SpecRefusal('CannotChange', `The default of ${column.name} cannot change. Add a new column instead.`);
    }
    if (field.default !== undefined && Boolean(column.notNull) === field.nullable) {
      throw new SpecRefusal('CannotChange', `notNull of ${column.name} cannot change. Add a new column instead.`);
    }
    const modification = compareGeneration(column, field, identity?.name === field.name ? identity : undefined);
    if (modification) changes.clauses.push(`MODIFY ${column.name} ${modification}`);
  }
  // A table has one generated column at most, so the old one stops being that before a new one is added.
  changes.clauses.push(...added);
  return changes;
}

function compareTypes(path: string, wanted: Type, live: Type, changes: ColumnChanges): void {
  if (wanted.kind === 'RECORD' && live.kind === 'RECORD') {
    for (const { name } of live.fields) if (!fieldOf(wanted, name)) changes.dropped.push(`${path}.${name}`);
    for (const { name, type } of wanted.fields) {
      const field = fieldOf(live, name);
      if (field) compareTypes(`${path}.${name}`, type, field.type, changes);
      else changes.clauses.push(`ADD ${path}.${name} ${formatType(type)}`);
    }
  } else if ('element' in wanted && 'element' in live && wanted.kind === live.kind) {
    compareTypes(path + (wanted.kind === 'ARRAY' ? '[]' : '.values()'), wanted.element, live.element, changes);
  } else if (formatType(wanted) !== formatType(live)) {
    const change = `from ${formatType(live)} to ${formatType(wanted)}`;
    throw new SpecRefusal('CannotChange', `The type of ${path} cannot change ${change}. Add a new column instead.`);
  }
}

function defaultText(value: unknown, type: Type, column: string): string {
  try {
    return formatJson(coerce(parseJson(JSON.stringify(value ?? null)), type, `The default of ${column}`));
  } catch (error) {
    throw new SpecRefusal('InvalidSpec', messageOf(error));
  }
}

function compareGeneration(column: ColumnSpec, field: LiveField, live: LiveIdentity | undefined): string | undefined {
  const { name, uuid, identity } = column;
  if (Boolean(uuid) !== Boolean(field['as uuid'])) {
    throw new SpecRefusal('CannotChange', `Whether ${name} is a UUID cannot change. Add a new column instead.`);
  }
  if (uuid) return (uuid === 'Generated') === Boolean(field.generated) ? undefined : generation(column);
  if (!identity) return live && 'DROP IDENTITY';
  // Values that are handed out a second time would overwrite rows.
  const { startWith, ...options } = identity;
  if (!live) {
    if (startWith !== undefined) return generation(column);
    throw new SpecRefusal('WouldLoseData', `To make ${name} an identity, give a startWith beyond the values it holds.`);
  }
  const { start, increment, min, max, cache, cycle } = live.sequence;
  if (startWith !== undefined && BigInt(startWith) !== BigInt(start)) {
    throw new SpecRefusal(
      'WouldLoseData',
      `startWith of ${name} is ${start}. To start again, use ALTER TABLE and then edit it.`,
    );
  }
  const [lowest, highest] = WIDEST[field.type] ?? [];
  const explicit = (given: typeof options) =>
    generation({
      ...column,
      identity: { ...given, minValue: given.minValue ?? lowest, maxValue: given.maxValue ?? highest },
    });
  const generated = live.always ? 'Always' : live.onNull ? 'ByDefaultOnNull' : 'ByDefault';
  const now = explicit({
    generated,
    incrementBy: increment,
    minValue: min,
    maxValue: max,
    cache: Number(cache),
    cycle,
  });
  return explicit(options) === now ? undefined : generation({ ...column, identity: options });
}
