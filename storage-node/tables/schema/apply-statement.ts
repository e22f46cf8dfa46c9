// Carries a statement out on a draft of the catalog. A statement that changes nothing leaves the draft as it was.
import { KVStoreError } from '../../../model/errors.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import {
  DEFAULT_NAMESPACE,
  fullTableName,
  type IndexDefinition,
  type TableLimits,
  type TableSchema,
} from '../../../model/table.js';
import type { Draft } from '../catalog/draft.js';
import type { CatalogTable } from '../catalog/table.js';
import type { Effect } from '../coordinator/operation-record.js';
import type { CreateTable, NamespaceChange, RegionChange, TableChange } from '../interfaces/ddl.js';
import type { SchemaRequest } from '../interfaces/schema-requests.js';
import { withColumnChanges } from './alter-columns.js';
import { checkName, invalid, sameName } from './checks.js';
import { newTable } from './create-table.js';
import { addReplicas, changeRegion, checkReplicable, dropReplicas, withReplicas } from './regions.js';

export function applyStatement(
  draft: Draft,
  ddl: TableChange | NamespaceChange | RegionChange,
  request: SchemaRequest,
): Effect {
  const { defaultNamespace, limits, statement } = request;
  if (limits && ddl.kind !== 'create-table' && statement !== '') {
    throw invalid('Limits go with CREATE TABLE, or with a table name and no statement.');
  }
  if ('region' in ddl) {
    changeRegion(draft, ddl);
    return {};
  }
  if (!('table' in ddl)) return applyToNamespace(draft, ddl);
  if (ddl.kind === 'create-table') return createTable(draft, ddl, request);
  if ('ifExists' in ddl && ddl.ifExists && !draft.base.find(ddl.table, defaultNamespace)) return {};
  const table = draft.base.table(ddl.table, defaultNamespace);
  const { schema } = table;
  const updating: Effect = { table: table.fullName, tableState: 'UPDATING' };
  switch (ddl.kind) {
    case 'drop-table': {
      const [child] = draft.base.childrenOf(table);
      if (child)
        throw new KVStoreError(
          'FAILED_PRECONDITION',
          `${table.fullName} has a child table, ${child.fullName}. Drop that first.`,
        );
      draft.removeTable(table.id);
      return { table: table.fullName, tableState: 'DROPPING', dropped: schema };
    }
    case 'alter-columns':
      draft.putTable(checkReplicable(withColumnChanges(draft, schema, ddl.changes)));
      return updating;
    case 'add-regions':
      if (!schema.replicas) {
        const message = `${table.fullName} is a single-region table, and cannot gain regions. Add a replica to it instead.`;
        throw new KVStoreError('FAILED_PRECONDITION', message);
      }
      addReplicas(draft, table, ddl.regions);
      return updating;
    case 'drop-regions': {
      const stranger = ddl.regions.find((name) => !schema.replicas?.some(({ region }) => sameName(region, name)));
      if (stranger) throw new KVStoreError('NOT_FOUND', `${table.fullName} has no replica in a region ${stranger}.`);
      dropReplicas(draft, table, ddl.regions);
      return updating;
    }
    case 'alter-options':
      draft.putTable({ ...schema, ...ddl.options, limits: limits ? checkedLimits(limits) : schema.limits });
      return updating;
    case 'create-index':
      return { ...updating, ...createIndex(draft, table, ddl.index, ddl.ifNotExists) };
    case 'drop-index': {
      const index = table.index(ddl.index);
      if (index) draft.putTable({ ...schema, indexes: schema.indexes.filter((other) => other !== index.schema) });
      else if (!ddl.ifExists)
        throw new KVStoreError('INDEX_NOT_FOUND', `Table ${table.fullName} has no index ${ddl.index}.`);
      return updating;
    }
  }
}

function createTable(draft: Draft, ddl: CreateTable, { defaultNamespace, limits }: SchemaRequest): Effect {
  const existing = draft.base.find(ddl.table, defaultNamespace);
  if (existing && ddl.ifNotExists) return { table: existing.fullName };
  if (existing) throw new KVStoreError('TABLE_EXISTS', `Table ${existing.fullName} already exists.`);
  const schema: TableSchema = { ...newTable(draft, ddl, defaultNamespace), limits: limits && checkedLimits(limits) };
  const parent = draft.base.byId(schema.parentId ?? 0);
  if (parent && ddl.regions) throw invalid(`A child table has the regions of ${parent.fullName}, and declares none.`);
  const regions = ddl.regions ?? parent?.schema.replicas?.map(({ region }) => region);
  draft.putTable(regions ? withReplicas(draft, schema, regions) : schema);
  return { table: fullTableName(schema), tableState: 'CREATING' };
}

/** Undefined if there is none. */
function checkedLimits(limits: TableLimits): TableLimits | undefined {
  const { readUnitsPerSecond, writeUnitsPerSecond, storageBytes } = limits;
  const values = [readUnitsPerSecond, writeUnitsPerSecond, storageBytes];
  if (!values.every((value) => Number.isSafeInteger(value) && value >= 0))
    throw invalid('A table limit is a whole number, or 0 for none.');
  return values.some((value) => value > 0) ? { readUnitsPerSecond, writeUnitsPerSecond, storageBytes } : undefined;
}

function createIndex(draft: Draft, table: CatalogTable, index: IndexDefinition, ifNotExists: boolean): Effect {
  const { schema } = table;
  checkName(index.name, LIMITS.fieldNameLength, 'index');
  checkLimit(index.fields.length, LIMITS.indexFields, `Index ${index.name}`, 'fields');
  const signatureOf = (definition: IndexDefinition, fields: readonly string[]) =>
    JSON.stringify([
      fields,
      definition.fields.map((field) => field.as),
      definition.noNulls,
      definition.uniqueKeysPerRow,
    ]);
  const signature = signatureOf(index, draft.base.compileIndex(schema, index).canonicalFields);
  const twin = table.indexes.find((other) => signatureOf(other.schema, other.compiled.canonicalFields) === signature);
  const namesake = table.index(index.name);
  if (namesake && ifNotExists && namesake === twin) return {};
  if (namesake) {
    const other = namesake === twin ? '' : ', with another definition';
    throw new KVStoreError(
      'INDEX_EXISTS',
      `Table ${table.fullName} already has an index ${namesake.schema.name}${other}.`,
    );
  }
  if (twin)
    throw new KVStoreError(
      'INDEX_EXISTS',
      `Index ${twin.schema.name} of ${table.fullName} already has that definition.`,
    );
  checkLimit(
    schema.indexes.length + 1,
    LIMITS.indexesPerTable,
    `With that one, ${table.fullName}`,
    'indexes',
    'INDEX_COUNT',
  );
  const id = draft.newId();
  draft.putTable({ ...schema, indexes: [...schema.indexes, { ...index, id, ready: false }] });
  return { build: { tableId: table.id, indexId: id } };
}

function applyToNamespace(draft: Draft, ddl: NamespaceChange): Effect {
  const existing = draft.base.namespace(ddl.namespace);
  if (ddl.kind === 'create-namespace') {
    if (existing && !ddl.ifNotExists) throw new KVStoreError('ALREADY_EXISTS', `Namespace ${existing} already exists.`);
    checkName(ddl.namespace, LIMITS.namespaceLength, 'namespace');
    if (!existing) draft.putNamespace(ddl.namespace);
    return {};
  }
  if (!existing && ddl.ifExists) return {};
  if (!existing) throw new KVStoreError('NOT_FOUND', `There is no namespace ${ddl.namespace}.`);
  if (existing === DEFAULT_NAMESPACE) throw invalid(`Namespace ${existing} is built in, and cannot be dropped.`);
  const tables = draft.base.tables.filter(({ schema }) => sameName(schema.namespace, existing));
  if (tables[0] && !ddl.cascade) {
    const message = `Namespace ${existing} has tables, such as ${tables[0].fullName}. Drop them first, or add CASCADE.`;
    throw new KVStoreError('FAILED_PRECONDITION', message);
  }
  for (const { id } of tables) draft.removeTable(id);
  draft.removeNamespace(existing);
  return {};
}
