// Adds, drops and modifies columns and the fields of nested records. No row is rewritten: see stored/shape.ts.
import { KVStoreError, messageOf } from '../../../model/errors.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import { fullTableName, type TableSchema } from '../../../model/table.js';
import { type Field, fieldIndex, fieldOf, formatType, type RecordType, type Type } from '../../../model/type.js';
import type { Draft } from '../catalog/draft.js';
import type { ColumnChange, ColumnDefinition, FieldPath, Modifier } from '../interfaces/ddl.js';
import { elementPlace, fieldPlace, slotOf } from '../stored/shape.js';
import { checkField, invalid, sameName } from './checks.js';
import { withModifier } from './modifiers.js';

export function withColumnChanges(draft: Draft, table: TableSchema, changes: readonly ColumnChange[]): TableSchema {
  const name = fullTableName(table);
  if (table.frozen)
    throw new KVStoreError('FAILED_PRECONDITION', `The schema of ${name} is frozen. UNFREEZE SCHEMA first.`);
  checkLimit(
    table.schemaVersion + 1,
    LIMITS.schemaVersions,
    `With that change, ${name}`,
    'schema versions',
    'SCHEMA_VERSIONS',
  );
  let schema = { ...table, schemaVersion: table.schemaVersion + 1 };
  for (const change of changes) {
    if (table.jsonCollection && change.kind !== 'modify')
      throw invalid(`${name} is a JSON collection: it has no columns to change.`);
    if (change.kind === 'add') schema = withAdded(draft, schema, change.record, change.column);
    else if (change.kind === 'drop') schema = withDropped(draft, schema, change.path);
    else schema = withModified(draft, schema, change.path, change.modifier);
  }
  return schema;
}

/** The type at the end of a path. */
export function typeAt(type: Type, path: FieldPath): Type {
  return path.reduce((outer, step, i) => {
    const inner = stepInto(outer, step);
    if (!inner) throw invalid(`The table has no field ${formatPath(path.slice(0, i + 1))}.`);
    return inner;
  }, type);
}

export const formatPath = (path: FieldPath): string => path.join('.').replaceAll('.[]', '[]');

function stepInto(type: Type, step: string): Type | undefined {
  if (type.kind === 'RECORD') return fieldOf(type, step)?.type;
  return (type.kind === 'ARRAY' && step === '[]') || (type.kind === 'MAP' && step === 'values()')
    ? type.element
    : undefined;
}

function recordAt({ rowType }: TableSchema, path: FieldPath): { record: RecordType; place: string } {
  const record = typeAt(rowType, path);
  if (record.kind !== 'RECORD')
    throw invalid(`${formatPath(path)} is of type ${record.kind}. Only a RECORD has fields to change.`);
  const place = path.reduce(
    (outer, step) => (step === '[]' || step === 'values()' ? elementPlace(outer) : fieldPlace(outer, step)),
    '',
  );
  return { record, place };
}

function withFields(schema: TableSchema, path: FieldPath, fields: readonly Field[]): TableSchema {
  const rebuild = (type: Type, depth: number): Type => {
    const step = path[depth];
    if (step === undefined) return { kind: 'RECORD', fields };
    if (type.kind === 'ARRAY' || type.kind === 'MAP') return { ...type, element: rebuild(type.element, depth + 1) };
    if (type.kind !== 'RECORD') return type;
    const changed = (field: Field) =>
      sameName(field.name, step) ? { ...field, type: rebuild(field.type, depth + 1) } : field;
    return { ...type, fields: type.fields.map(changed) };
  };
  return { ...schema, rowType: rebuild(schema.rowType, 0) as RecordType };
}

function withAdded(
  draft: Draft,
  schema: TableSchema,
  path: FieldPath,
  { field, modifier }: ColumnDefinition,
): TableSchema {
  const { record, place } = recordAt(schema, path);
  const name = formatPath([...path, field.name]);
  checkField(field);
  if (fieldOf(record, field.name)) throw invalid(`The table already has ${name}.`);
  if (modifier && path.length > 0)
    throw invalid(`${name} is inside a record, so it cannot be an identity, a UUID or a counter.`);
  const former = schema.dropped.find((gone) => gone.record === place && sameName(gone.name, field.name));
  if (former && formatType(former.type) !== formatType(field.type)) {
    throw invalid(`${name} was dropped, and can return only with its former type, ${formatType(former.type)}.`);
  }
  if (former && modifier?.kind === 'counters' && schema.replicas) {
    throw invalid(`${name} was dropped, and rows may still hold what regions added to it. Choose another name.`);
  }
  return withModifier(draft, withFields(schema, path, [...record.fields, field]), field, modifier);
}

function withDropped(draft: Draft, schema: TableSchema, path: FieldPath): TableSchema {
  const above = path.slice(0, -1);
  const type = typeAt(schema.rowType, path);
  const { record, place } = recordAt(schema, above);
  const position = fieldIndex(record, path.at(-1) as string);
  const { name } = record.fields[position] as Field;
  const column = above.length === 0 ? name : undefined;
  if (column && schema.primaryKey.includes(column)) throw invalid(`Key column ${name} cannot be dropped.`);
  if (record.fields.length === 1)
    throw invalid(`${formatPath(path)} is the last field of its record. Drop the record instead.`);
  const inside = fieldPlace(place, name);
  const isInside = (other: string) =>
    other === inside || other.startsWith(`${inside}.`) || other.startsWith(`${inside}[`);
  const altered: TableSchema = {
    ...withFields(schema, above, record.fields.toSpliced(position, 1)),
    dropped: [
      ...schema.dropped.filter((gone) => !isInside(gone.record)),
      { record: place, slot: slotOf(position, schema.dropped, place), name, type },
    ],
    identity: schema.identity?.column === column ? undefined : schema.identity,
    generatedUuid: schema.generatedUuid === column ? undefined : schema.generatedUuid,
    uuidColumns: schema.uuidColumns.filter((other) => other !== column),
    counters: schema.counters.filter((counter) => counter.path[0] !== column),
  };
  for (const index of schema.indexes) {
    try {
      draft.base.compileIndex(altered, index);
    } catch (cause) {
      const message = `${formatPath(path)} cannot be dropped while index ${index.name} uses it. ${messageOf(cause)}`;
      throw new KVStoreError('FAILED_PRECONDITION', message, { cause });
    }
  }
  return altered;
}

function withModified(draft: Draft, schema: TableSchema, path: FieldPath, modifier: Modifier | undefined): TableSchema {
  typeAt(schema.rowType, path);
  const field = path.length === 1 ? fieldOf(schema.rowType, path[0] as string) : undefined;
  if (!field) throw invalid(`${formatPath(path)} is not a column, so it cannot be an identity or a UUID.`);
  if (!modifier) {
    if (schema.identity?.column !== field.name) throw invalid(`${field.name} is not an identity column.`);
    return { ...schema, identity: undefined };
  }
  const parent = draft.base.byId(schema.parentId ?? 0);
  if (parent?.schema.primaryKey.includes(field.name))
    throw invalid(`${field.name} is inherited from ${parent.fullName}.`);
  if (modifier.kind === 'uuid' && !schema.uuidColumns.includes(field.name)) {
    throw invalid(`${field.name} cannot become a UUID, since its rows may hold other strings. Add a new column.`);
  }
  return withModifier(draft, schema, field, modifier);
}
