// What import and export need to know of a table: its types to their full depth, which only its JSON description has.
import type { TableDescription } from '../../client/schema.js';
import { formatJson, parseJson } from '../../model/json.js';
import type { TableSchema } from '../../model/table.js';
import type { Field, Type } from '../../model/type.js';
import type { MapValue } from '../../model/value.js';

/** A whole TableSchema will do. */
export interface Schema
  extends Pick<TableSchema, 'name' | 'rowType' | 'primaryKey' | 'jsonCollection' | 'generatedUuid'> {
  readonly identity?: { readonly column: string } | undefined;
}

export function schemaOf({ name, json, columns, primaryKey, jsonCollection }: TableDescription): Schema {
  const generated = columns.find((column) => column.generated);
  return {
    name,
    rowType: { kind: 'RECORD', fields: fieldsIn(parseJson(json) as MapValue) },
    primaryKey,
    jsonCollection,
    ...(generated?.type === 'STRING'
      ? { generatedUuid: generated.name }
      : { identity: generated && { column: generated.name } }),
  };
}

const fieldsIn = (json: MapValue): Field[] =>
  (json.get('fields') as MapValue[]).map((field) => {
    const given = field.get('default');
    return {
      name: field.get('name') as string,
      type: typeIn(field),
      nullable: field.get('nullable') === true,
      default: given === undefined ? undefined : formatJson(given),
    };
  });

function typeIn(json: MapValue): Type {
  const kind = json.get('type') as Type['kind'] | 'FIXED_BINARY';
  switch (kind) {
    case 'FIXED_BINARY':
      return { kind: 'BINARY', size: json.get('size') as number };
    case 'TIMESTAMP':
      return { kind, precision: json.get('precision') as number };
    case 'ENUM':
      return { kind, symbols: json.get('symbols') as string[] };
    case 'ARRAY':
    case 'MAP':
      return { kind, element: typeIn(json.get('collection') as MapValue) };
    case 'RECORD':
      return { kind, fields: fieldsIn(json) };
    default:
      return { kind };
  }
}
