// A stored row as the fields of an export, and values as JSON that `kvstore import` reads back the same.
import { Decimal } from '../../model/decimal.js';
import { formatJson } from '../../model/json.js';
import { fieldOf, JSON_TYPE, type Type } from '../../model/type.js';
import { Double, Float, type MapValue, type Value } from '../../model/value.js';
import { decodeValue } from '../../model/wire-value.js';
import type { Row } from '../../proto/gen/kvstore/v1/rows.js';
import { EXPIRES, escapedName, METADATA, markedNumber, NEVER } from '../import/marks.js';
import type { Schema } from '../import/schema.js';

/** `expires` says that the table has a default time to live, which a row that never expires must not get. */
export function fieldsOfRow({ value, expiresMs, metadata }: Row, table: Schema, expires: boolean): MapValue {
  let fields = decodeValue(value as Buffer) as MapValue;
  if (table.jsonCollection) fields = new Map(Array.from(fields, ([name, member]) => [escapedName(name), member]));
  if (expiresMs || expires) fields.set(EXPIRES, expiresMs ? new Date(expiresMs).toISOString() : NEVER);
  if (metadata) fields.set(METADATA, decodeValue(metadata));
  return fields;
}

export const isNotFinite = (value: Value): boolean =>
  (value instanceof Double || value instanceof Float) && !Number.isFinite(value.value);

export function jsonOf(value: Value, type: Type): string {
  const element = type.kind === 'ARRAY' || type.kind === 'MAP' ? type.element : JSON_TYPE;
  if (Array.isArray(value)) return `[${value.map((each) => jsonOf(each, element)).join(',')}]`;
  if (value instanceof Map) {
    let text = '';
    for (const [name, member] of value) {
      const within = (type.kind === 'RECORD' && fieldOf(type, name)?.type) || element;
      // `null` is JSON's own there, so SQL NULL is shown by leaving the field out.
      if (member === null && within.kind === 'JSON') continue;
      text += `${text && ','}${JSON.stringify(name)}:${jsonOf(member, within)}`;
    }
    return `{${text}}`;
  }
  if (type.kind === 'JSON') return value instanceof Decimal ? markedNumber(value) : formatJson(value);
  // Where the type tells a number from text, NaN is written as text, which any reader of JSON takes.
  return isNotFinite(value) ? `"${formatJson(value)}"` : formatJson(value);
}
