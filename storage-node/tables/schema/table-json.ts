// A schema as DESCRIBE AS JSON gives it, with the keys that Oracle NoSQL uses.
import { formatJson, parseJson, parseStoredDefault } from '../../../model/json.js';
import { DEFAULT_NAMESPACE, type IndexSchema, type TableSchema, type Ttl } from '../../../model/table.js';
import type { Field, Type } from '../../../model/type.js';
import type { MapValue, Value } from '../../../model/value.js';
import type { Catalog } from '../catalog/catalog.js';
import { regionNames } from '../catalog/regions.js';

/** Leaves out what is undefined. */
export const objectOf = (members: Record<string, Value | undefined>): MapValue =>
  new Map(Object.entries(members).filter((member): member is [string, Value] => member[1] !== undefined));

export const formatTtl = ({ count, unit }: Ttl): string => `${count} ${unit}`;

const exact = (text: string | undefined) => (text === undefined ? undefined : parseJson(text));
const unlessEmpty = (list: Value[]) => (list.length > 0 ? list : undefined);

export function tableJson(catalog: Catalog, schema: TableSchema): string {
  const { identity, limits, namespace, primaryKey } = schema;
  const table = catalog.byId(schema.id);
  const json = objectOf({
    json_version: 1,
    type: 'table',
    name: schema.name.split('.').at(-1),
    namespace: namespace === DEFAULT_NAMESPACE ? undefined : namespace,
    parent: catalog.byId(schema.parentId ?? 0)?.schema.name,
    comment: schema.comment,
    ttl: schema.ttl && formatTtl(schema.ttl),
    beforeImageTTL: schema.beforeImageTtl && formatTtl(schema.beforeImageTtl),
    regions: regionNames(catalog, schema),
    jsonCollection: schema.jsonCollection || undefined,
    schemaFrozen: schema.frozen || undefined,
    shardKey: primaryKey.slice(0, schema.shardKeyLength),
    primaryKey: [...primaryKey],
    primaryKeySizes: schema.keySizes.some(Boolean) ? [...schema.keySizes] : undefined,
    identity:
      identity &&
      objectOf({
        name: identity.column,
        always: identity.when === 'ALWAYS',
        onNull: identity.when === 'BY DEFAULT ON NULL',
        sequence: objectOf({
          start: exact(identity.start),
          increment: exact(identity.increment),
          min: exact(identity.min),
          max: exact(identity.max),
          cache: identity.cache,
          cycle: identity.cycle,
        }),
      }),
    fields: schema.rowType.fields.map((field) => columnJson(schema, field)),
    mrcounters: unlessEmpty(schema.counters.map(({ path, type }) => objectOf({ path: path.join('.'), type }))),
    indexes: unlessEmpty(schema.indexes.filter(({ ready }) => ready).map(indexJson)),
    children: table && unlessEmpty(catalog.childrenOf(table).map((child) => child.schema.name)),
    limits: limits && parseJson(JSON.stringify(limits)),
  });
  return formatJson(json);
}

export function indexJson({ name, comment, fields, noNulls, uniqueKeysPerRow }: IndexSchema): MapValue {
  return objectOf({
    name,
    type: 'secondary',
    comment,
    fields: fields.map(({ expression }) => expression),
    types: fields.some((field) => field.as) ? fields.map((field) => field.as ?? null) : undefined,
    withNoNulls: noNulls,
    withUniqueKeysPerRow: uniqueKeysPerRow,
  });
}

function columnJson({ uuidColumns, generatedUuid }: TableSchema, field: Field): MapValue {
  const json = fieldJson(field);
  if (uuidColumns.includes(field.name)) json.set('as uuid', true);
  return generatedUuid === field.name ? json.set('generated', true) : json;
}

export function fieldJson({ name, type, nullable, default: text, comment }: Field): MapValue {
  return new Map([
    ['name', name],
    ...typeJson(type),
    ...objectOf({ nullable, default: text && parseStoredDefault(text), comment }),
  ]);
}

function typeJson(type: Type): MapValue {
  switch (type.kind) {
    case 'BINARY':
      return objectOf({ type: type.size === undefined ? 'BINARY' : 'FIXED_BINARY', size: type.size });
    case 'TIMESTAMP':
      return objectOf({ type: type.kind, precision: type.precision });
    case 'ENUM':
      return objectOf({ type: type.kind, symbols: [...type.symbols] });
    case 'ARRAY':
    case 'MAP':
      return objectOf({ type: type.kind, collection: typeJson(type.element) });
    case 'RECORD':
      return objectOf({ type: type.kind, fields: type.fields.map(fieldJson) });
    default:
      return objectOf({ type: type.kind });
  }
}
