// The schema that a CREATE TABLE statement describes.
import { KVStoreError } from '../../../model/errors.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import { splitTableName, type TableSchema } from '../../../model/table.js';
import { type Field, fieldOf, formatType, type RecordType } from '../../../model/type.js';
import type { Draft } from '../catalog/draft.js';
import type { CatalogTable } from '../catalog/table.js';
import type { CreateTable } from '../interfaces/ddl.js';
import { checkField, checkName, invalid } from './checks.js';
import { withCounters, withModifier } from './modifiers.js';

const KEY_KINDS = ['INTEGER', 'LONG', 'FLOAT', 'DOUBLE', 'NUMBER', 'STRING', 'BOOLEAN', 'ENUM', 'TIMESTAMP'];
/** An INTEGER always fits this many bytes. */
const FULL_KEY_SIZE = 5;

export function newTable(draft: Draft, ddl: CreateTable, defaultNamespace: string | undefined): TableSchema {
  const { namespace, name, parent } = placeOf(draft, ddl.table, defaultNamespace);
  if (parent && ddl.shardKeyLength !== undefined) {
    throw invalid(`A child table has the shard key of ${parent.fullName}, and cannot declare SHARD.`);
  }
  if (parent && (ddl.jsonCollection || parent.schema.jsonCollection)) {
    throw invalid('A JSON collection can have neither a parent nor children.');
  }
  const inherited = parent?.keyPositions.map((position) => parent.schema.rowType.fields[position] as Field) ?? [];
  const declared: RecordType = { kind: 'RECORD', fields: ddl.columns.map(({ field }) => field) };
  for (const field of declared.fields) checkField(field);
  const taken = inherited.find((field) => fieldOf(declared, field.name));
  if (taken)
    throw invalid(
      `${taken.name} is a key column of ${parent?.fullName}, which the child inherits. Choose another name.`,
    );

  const ownKey = ddl.primaryKey.map(({ column, size }) => keyColumn(declared, column, size));
  if (new Set(ownKey).size < ownKey.length) throw invalid('The primary key names a column twice.');
  const primaryKey = [...inherited, ...ownKey].map((field) => field.name);
  checkLimit(primaryKey.length, LIMITS.keyColumns, 'The primary key', 'columns');
  if (ddl.jsonCollection) checkCollection(ddl, declared, ownKey);
  else if (ddl.counters.length > 0) throw invalid('Only a JSON collection declares counters outside its columns.');

  const fields = declared.fields.map((field) => (ownKey.includes(field) ? { ...field, nullable: false } : field));
  const schema: TableSchema = {
    id: draft.newId(),
    revision: 0,
    schemaVersion: 1,
    namespace,
    name,
    parentId: parent?.id,
    comment: ddl.comment,
    rowType: { kind: 'RECORD', fields: [...inherited, ...fields] },
    primaryKey,
    shardKeyLength: parent?.schema.shardKeyLength ?? ddl.shardKeyLength ?? primaryKey.length,
    keySizes: [...(parent?.schema.keySizes ?? []), ...ddl.primaryKey.map(({ size }) => size % FULL_KEY_SIZE)],
    jsonCollection: ddl.jsonCollection,
    uuidColumns:
      parent?.schema.uuidColumns.filter((column) => primaryKey.includes(column) && !fieldOf(declared, column)) ?? [],
    counters: [],
    frozen: false,
    dropped: [],
    indexes: [],
    ...ddl.options,
  };
  return ddl.columns.reduce(
    (sofar, { field, modifier }) => withModifier(draft, sofar, field, modifier),
    withCounters(schema, ddl.counters),
  );
}

/** A namespace and a parent keep the spelling that they were created with. */
function placeOf(
  { base }: Draft,
  text: string,
  defaultNamespace: string | undefined,
): { namespace: string; name: string; parent?: CatalogTable } {
  const given = splitTableName(text, defaultNamespace);
  const namespace = base.namespace(given.namespace);
  if (!namespace)
    throw new KVStoreError('NOT_FOUND', `There is no namespace ${given.namespace}. CREATE NAMESPACE makes one.`);
  checkName(given.name, LIMITS.tableNameLength, 'table');
  const dot = given.name.lastIndexOf('.');
  if (dot < 0) return { namespace, name: given.name };
  const parent = base.table(given.name.slice(0, dot), namespace);
  return { namespace, name: parent.schema.name + given.name.slice(dot), parent };
}

function keyColumn(declared: RecordType, column: string, size: number): Field {
  const field = fieldOf(declared, column);
  if (!field) throw invalid(`The primary key names ${column}, which is not among the columns declared here.`);
  const { name, type } = field;
  if (!KEY_KINDS.includes(type.kind))
    throw invalid(`Key column ${name} cannot be ${formatType(type)}. Use one of ${KEY_KINDS.join(', ')}.`);
  if (field.default !== undefined) throw invalid(`Key column ${name} cannot have a default or be a counter.`);
  if (size > 0 && type.kind !== 'INTEGER')
    throw invalid(`Key column ${name} has a size, which only an INTEGER can have.`);
  return field;
}

function checkCollection({ counters }: CreateTable, declared: RecordType, key: readonly Field[]): void {
  const extra = declared.fields.find((field) => !key.includes(field));
  if (extra) throw invalid(`A JSON collection declares only its key columns, and ${extra.name} is not one.`);
  const odd = key.find(({ type }) => type.kind === 'TIMESTAMP' || type.kind === 'ENUM');
  if (odd)
    throw invalid(
      `Key column ${odd.name} of a JSON collection cannot be a ${odd.type.kind}, which JSON does not have.`,
    );
  const clash = counters.find(({ path }) => fieldOf(declared, path[0] as string));
  if (clash) throw invalid(`Key column ${clash.path[0]} cannot be a counter.`);
}
