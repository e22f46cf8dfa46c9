// SHOW and DESCRIBE. As text, a description is the statements that would create its subject.
import { KVStoreError } from '../../../model/errors.js';
import { formatJson } from '../../../model/json.js';
import { type Field, fieldOf } from '../../../model/type.js';
import type { Catalog } from '../catalog/catalog.js';
import { regionsOf } from '../catalog/regions.js';
import type { CatalogTable } from '../catalog/table.js';
import type { FieldPath, Inspection } from '../interfaces/ddl.js';
import { formatPath, typeAt } from './alter-columns.js';
import { sameName } from './checks.js';
import { fieldDdl, indexDdl, tableDdl } from './table-ddl.js';
import { fieldJson, indexJson, objectOf, tableJson } from './table-json.js';

export function inspect(catalog: Catalog, inspection: Inspection, defaultNamespace: string | undefined): string {
  const { asJson } = inspection;
  const list = (title: string, names: string[]) =>
    asJson ? JSON.stringify({ [title]: names }) : [title, ...names.map((name) => `  ${name}`)].join('\n');
  if (!('table' in inspection)) {
    if (inspection.subject === 'regions') return showRegions(catalog, asJson);
    if (inspection.subject === 'namespaces') return list('namespaces', catalog.namespaces);
    const tables = catalog.tables.filter(
      ({ schema }) => !defaultNamespace || sameName(schema.namespace, defaultNamespace),
    );
    return list(
      'tables',
      tables.map(({ fullName }) => fullName),
    );
  }
  const table = catalog.table(inspection.table, defaultNamespace);
  const { schema } = table;
  const indexes = schema.indexes.filter(({ ready }) => ready);
  switch (inspection.subject) {
    case 'hierarchy': {
      const isKin = ({ fullName }: CatalogTable) =>
        `${fullName}.`.startsWith(`${table.fullName}.`) || table.fullName.startsWith(`${fullName}.`);
      return list(
        'tableHierarchy',
        catalog.tables.filter(isKin).map(({ fullName }) => fullName),
      );
    }
    case 'indexes':
      return list(
        'indexes',
        indexes.map(({ name }) => name),
      );
    case 'index': {
      const index = indexes.find(({ name }) => sameName(name, inspection.index));
      if (!index)
        throw new KVStoreError('INDEX_NOT_FOUND', `Table ${table.fullName} has no index ${inspection.index}.`);
      return asJson ? formatJson(indexJson(index).set('table', table.fullName)) : indexDdl(schema, index);
    }
    case 'table': {
      const fields = inspection.paths.map((path) => fieldAt(table, path));
      if (fields.length > 0)
        return asJson
          ? formatJson(objectOf({ fields: fields.map(fieldJson) }))
          : fields.map((field) => fieldDdl(field)).join('\n');
      return asJson
        ? tableJson(catalog, schema)
        : [tableDdl(catalog, schema), ...indexes.map((index) => indexDdl(schema, index))].join('\n');
    }
  }
}

function showRegions(catalog: Catalog, asJson: boolean): string {
  const { localRegion } = catalog;
  const regions = [
    ...(localRegion ? [{ name: localRegion, type: 'local', state: 'active' }] : []),
    ...regionsOf(catalog).map(({ name }) => ({ name, type: 'remote', state: 'active' })),
  ];
  if (asJson) return JSON.stringify({ regions });
  return ['regions', ...regions.map(({ name, type, state }) => `  ${name} (${type}, ${state})`)].join('\n');
}

function fieldAt({ schema: { rowType } }: CatalogTable, path: FieldPath): Field {
  const type = typeAt(rowType, path);
  const holder = typeAt(rowType, path.slice(0, -1));
  const field = holder.kind === 'RECORD' ? fieldOf(holder, path.at(-1) as string) : undefined;
  return { type, nullable: false, ...field, name: formatPath(path) };
}
