// The requests that make a table what its KVTable says, as a pure function of the two.
import type { TableLimits } from '../../../model/table.js';
import { type KVTableSpec, kvTableSpecSchema } from '../../api/kvtable.js';
import { compareColumns } from './column-changes.js';
import type { LiveIndex, LiveTable } from './live-table.js';
import { SpecRefusal } from './spec-text.js';
import { beforeImages, createIndex, createTable, limitsOf, sameNames, ttlOf } from './statements.js';

/** A statement, limits, or for a new table both. */
export interface TableStep {
  statement?: string;
  limits?: TableLimits;
}

/** Throws a Refusal if any part cannot be done, and then none is. */
export function planTable(given: unknown, live: LiveTable | undefined): TableStep[] {
  const spec = parseSpec(given);
  const { name, indexes = [] } = spec;
  const creation = createTable(spec);
  const limits = limitsOf(spec);
  const indexCreations = indexes.map((index) => ({ statement: createIndex(name, index) }));
  if (!live) return [{ statement: creation, limits }, ...indexCreations];

  const inherited = inheritedColumns(spec, live);
  const ownFields = live.fields.filter((field) => !inherited.includes(field.name));
  const { clauses, dropped } = compareColumns(spec.columns, ownFields, live);
  const forbidden = dropped.filter((path) => !spec.allowDrop?.some((allowed) => sameNames([allowed], [path])));
  if (forbidden.length > 0) {
    const them = forbidden.join(', ');
    throw new SpecRefusal(
      'WouldLoseData',
      `The spec leaves out ${them}. To drop that with its data, list it in spec.allowDrop.`,
    );
  }

  const liveIndexes = live.indexes ?? [];
  const definitions = indexes.map((index) =>
    createIndex(name, { ...index, name: index.name.toLowerCase(), comment: undefined }),
  );
  const liveDefinitions = liveIndexes.map((index) => definitionOf(name, index));
  const staleIndexes = liveIndexes.filter((_, at) => !definitions.includes(liveDefinitions[at] ?? ''));
  const ttl = ttlOf(spec.ttl);
  const images = beforeImages(spec.beforeImageTtl);
  const statements = [
    clauses.length > 0 && `ALTER TABLE ${name} (${clauses.join(', ')})`,
    // Before the columns, which cannot go while an index uses them.
    ...staleIndexes.map((index) => `DROP INDEX ${index.name} ON ${name}`),
    dropped.length > 0 && `ALTER TABLE ${name} (${dropped.map((path) => `DROP ${path}`).join(', ')})`,
    ttl !== ttlOf(live.ttl) && `ALTER TABLE ${name} USING TTL ${ttl ?? '0 DAYS'}`,
    images !== beforeImages(live.beforeImageTTL) && `ALTER TABLE ${name} ${images ?? 'DISABLE BEFORE IMAGE'}`,
  ];
  const hasLimits = Object.entries(limits).every(([limit, value]) => Number(live.limits?.[limit] ?? 0) === value);
  return [
    ...statements.flatMap((statement) => (statement ? [{ statement }] : [])),
    ...(hasLimits ? [] : [{ limits }]),
    ...indexCreations.filter((_, at) => !liveDefinitions.includes(definitions[at] ?? '')),
  ];
}

/** The API server has checked it, unless its CRD is of another version. */
export function parseSpec(given: unknown): KVTableSpec {
  const { data, error } = kvTableSpecSchema.safeParse(given);
  if (data) return data;
  throw new SpecRefusal(
    'InvalidSpec',
    error.issues.map(({ path, message }) => `${['spec', ...path].join('.')}: ${message}.`).join(' '),
  );
}

/** The key columns that a child has from its parent. It also checks what is fixed at creation. */
function inheritedColumns(
  { primaryKey, shardKey = primaryKey, jsonCollection }: KVTableSpec,
  live: LiveTable,
): string[] {
  const inherited = live.parent ? live.primaryKey.slice(0, -primaryKey.length) : [];
  const fixed = (field: string, is: string) =>
    new SpecRefusal('CannotChange', `spec.${field} cannot change. The table's is ${is}.`);
  if (!sameNames([...inherited, ...primaryKey], live.primaryKey)) throw fixed('primaryKey', live.primaryKey.join(', '));
  if (!live.parent && !sameNames(shardKey, live.shardKey)) throw fixed('shardKey', live.shardKey.join(', '));
  if (Boolean(jsonCollection) !== Boolean(live.jsonCollection)) throw fixed('jsonCollection', `${!jsonCollection}`);
  return inherited;
}

function definitionOf(table: string, { name, fields, types, withNoNulls, withUniqueKeysPerRow }: LiveIndex): string {
  return createIndex(table, {
    name: name.toLowerCase(),
    fields: fields.map((field, at) => (types?.[at] ? `${field} AS ${types[at]}` : field)),
    withNoNulls,
    uniqueKeysPerRow: withUniqueKeysPerRow,
  });
}
