// Makes a column an identity, a UUID or a counter.
import { MAX_LONG, MIN_LONG } from '../../../model/numeric.js';
import type { Identity, TableSchema } from '../../../model/table.js';
import type { Field } from '../../../model/type.js';
import type { Draft } from '../catalog/draft.js';
import type { IdentityClause, Modifier } from '../interfaces/ddl.js';
import { invalid } from './checks.js';

const DEFAULT_CACHE = 1000;
const BOUNDS: Partial<Record<string, readonly [bigint, bigint] | readonly []>> = {
  INTEGER: [-(2n ** 31n), 2n ** 31n - 1n],
  LONG: [MIN_LONG, MAX_LONG],
  NUMBER: [],
};

export function withModifier(
  draft: Draft,
  schema: TableSchema,
  field: Field,
  modifier: Modifier | undefined,
): TableSchema {
  if (!modifier) return schema;
  const { name, type } = field;
  if (modifier.kind === 'counters') {
    if (schema.primaryKey.includes(name)) throw invalid(`Key column ${name} cannot be a counter.`);
    const counters = modifier.counters.map((counter) => ({ ...counter, path: [name, ...counter.path] }));
    return withCounters(schema, counters);
  }
  if (field.default !== undefined) throw invalid(`${name} has a default, so it cannot be an identity or a UUID.`);
  const generated = schema.identity?.column ?? schema.generatedUuid;
  if (generated !== undefined && generated !== name && (modifier.kind === 'identity' || modifier.generated)) {
    throw invalid(`A table has at most one identity or generated UUID, and ${generated} is one already.`);
  }
  if (modifier.kind === 'identity')
    return { ...schema, identity: identityOf(draft, field, modifier.identity, schema.identity) };
  if (type.kind !== 'STRING') throw invalid(`${name} must be a STRING to be a UUID.`);
  const others = schema.generatedUuid === name ? undefined : schema.generatedUuid;
  return {
    ...schema,
    uuidColumns: [...new Set([...schema.uuidColumns, name])],
    generatedUuid: modifier.generated ? name : others,
  };
}

export function withCounters(schema: TableSchema, added: TableSchema['counters']): TableSchema {
  const counters = [...schema.counters, ...added];
  const paths = counters.map(({ path }) => path.map((step) => JSON.stringify(step)).join()).sort();
  const clash = paths.find((path, i) => paths[i + 1]?.startsWith(path));
  if (clash) throw invalid(`Counter ${clash.replaceAll(',', '.')} is declared twice, or has another inside it.`);
  return { ...schema, counters };
}

/** What the clause leaves out stays as it was. The sequence starts anew only if a start is given. */
function identityOf(draft: Draft, { name, type }: Field, clause: IdentityClause, old: Identity | undefined): Identity {
  const bounds = BOUNDS[type.kind];
  if (!bounds) throw invalid(`${name} must be an INTEGER, a LONG or a NUMBER to be an identity.`);
  const [lowest, highest] = bounds;
  const bound = (given: bigint | null | undefined, kept: string | undefined, widest: bigint | undefined) =>
    given ?? (given === undefined && kept !== undefined ? BigInt(kept) : widest);
  const min = bound(clause.min, old?.min, lowest);
  const max = bound(clause.max, old?.max, highest);
  const start = clause.start ?? BigInt(old?.start ?? 1);
  const increment = clause.increment ?? BigInt(old?.increment ?? 1);
  const restarts = !old || clause.start !== undefined;
  const within = (value: bigint | undefined, low: bigint | undefined, high: bigint | undefined) =>
    value === undefined || (value >= (low ?? value) && value <= (high ?? value));
  if (![min, max, increment].every((value) => within(value, lowest, highest))) {
    throw invalid(`The bounds and the increment of identity ${name} must fit its type, ${type.kind}.`);
  }
  if (!within(min, undefined, max)) throw invalid(`The MINVALUE of identity ${name} is above its MAXVALUE.`);
  if (restarts && !within(start, min, max))
    throw invalid(`Identity ${name} would start with ${start}, outside its bounds.`);
  return {
    sequenceId: restarts ? draft.newId() : old.sequenceId,
    column: name,
    when: clause.when,
    start: String(start),
    increment: String(increment),
    min: min?.toString(),
    max: max?.toString(),
    cache: clause.cache ?? old?.cache ?? DEFAULT_CACHE,
    cycle: clause.cycle ?? old?.cycle ?? false,
  };
}
