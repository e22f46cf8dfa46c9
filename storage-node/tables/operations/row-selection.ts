// Turns values for the leading fields of a key, and bounds on the next, into a span of encoded keys.
import { coerce } from '../../../model/coerce.js';
import { KVStoreError } from '../../../model/errors.js';
import { excerpt } from '../../../model/json.js';
import { encodeKey } from '../../../model/key-order.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import { MAX_PRECISION } from '../../../model/timestamp.js';
import type { Type } from '../../../model/type.js';
import { isNull, isObject, membersOf, type Value } from '../../../model/value.js';
import type { Index } from '../catalog/table.js';
import type { FieldRange, RowSelection } from '../interfaces/operations.js';
import { type KeySpan, spanOf } from '../stored/key-span.js';

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

const spelling = (name: string) => name.replace(/\s+/g, '').toLowerCase();

/** `shardKey` is there if the selection has all of it, and so lies in one partition. */
export function selectRows(
  { table, key, range, dialect }: RowSelection,
  index?: Index,
): { span: KeySpan; shardKey: Buffer | undefined } {
  const names = index ? index.schema.fields.map(({ expression }) => expression) : table.schema.primaryKey;
  const types = index ? index.compiled.types : table.keyTypes;
  const what = index ? `index ${index.schema.name}` : `the primary key of ${table.fullName}`;
  const positionOf = (name: string) => {
    const position = names.includes(name)
      ? names.indexOf(name)
      : names.findIndex((other) => spelling(other) === spelling(name));
    if (position < 0) throw invalid(`${name} is not a field of ${what}, which has ${names.join(', ')}.`);
    return position;
  };
  const convert = (value: Value, position: number, type = types[position] as Type): Value => {
    if (isNull(value) && !index) throw table.missingKey(names[position] as string);
    return isNull(value) ? value : coerce(value, type, names[position], dialect);
  };

  if (key !== undefined && !isObject(key)) throw invalid(`A key is an object, not ${excerpt(key)}.`);
  const equal: Value[] = [];
  for (const [name, value] of key ? membersOf(key) : []) {
    const place = positionOf(name);
    if (equal[place] !== undefined) throw invalid(`The key gives ${names[place]} twice, in two spellings. Keep one.`);
    equal[place] = convert(value, place);
  }
  const position = range ? positionOf(range.field) : equal.length;
  if (position < equal.length)
    throw invalid(`The range must be on the field of ${what} after those that have a value.`);
  const gap = names.find((_, i) => i < position && equal[i] === undefined);
  if (gap !== undefined) throw invalid(`Give a value for ${gap}: only leading fields of ${what} can select rows.`);

  const type = types[position];
  // A bound between two values of the column must not be rounded to one of them.
  const boundType: Type | undefined =
    type?.kind === 'TIMESTAMP' ? { kind: 'TIMESTAMP', precision: MAX_PRECISION } : type;
  const bound = (edge: FieldRange['start']): FieldRange['start'] =>
    edge && { ...edge, value: convert(edge.value, position, boundType) };
  const span = spanOf(types, equal, { start: bound(range?.start), end: bound(range?.end) });
  checkLimit(Math.max(span.from.length, span.to?.length ?? 0) - 1, LIMITS.keyBytes, 'The key', 'bytes', 'KEY_SIZE');
  const { shardKeyLength } = table.schema;
  return { span, shardKey: !index && equal.length >= shardKeyLength ? encodeKey(types, equal) : undefined };
}
