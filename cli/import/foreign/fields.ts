// The fields of a row, from an object in a file of ours or of another product. Each other product's form is known by
// something that an export of the table cannot have: that has the table's own columns, with plain values for its key,
// and in a JSON collection the key comes first.
import type { WrittenJson } from '../../../model/json.js';
import type { Columns } from '../columns.js';
import type { Field, Fields } from '../records.js';
import { plainItem } from './dynamodb.js';
import { featureMembers, isFeature } from './geojson.js';
import { isDocument } from './mongodb.js';

type Members = Map<string, WrittenJson>;

const listed = (members: Iterable<readonly [string, WrittenJson]>): Field[] =>
  Array.from(members, ([name, value]) => ({ name, value }));

/** `enveloped` says that the object is one of a list in a larger one, which no export of ours has. */
export function fieldsOf(object: Members, columns: Columns, enveloped: boolean): Fields {
  const item = plainItem(object);
  if (item) return { fields: listed(item) };
  if (isFeature(object) && (enveloped || !fits(object, columns))) {
    return { fields: listed(featureMembers(object, columns)) };
  }
  const fields = listed(object);
  if (!isDocument(object, columns)) return { fields };
  const id = columns.table.jsonCollection ? columns.find('id') : undefined;
  if (!id || fields.some(({ name }) => columns.find(name) === id)) return { fields, extended: true };
  return {
    fields: fields.map((field) => (field.name === '_id' ? { ...field, name: id.name } : field)),
    extended: true,
  };
}

function fits(object: Members, columns: Columns): boolean {
  const { jsonCollection, primaryKey } = columns.table;
  if (jsonCollection) return primaryKey.every((name) => object.has(name));
  return [...object.keys()].every((name) => name.startsWith('$') || columns.find(name));
}
