// MongoDB's Extended JSON, canonical, relaxed and legacy, in which a value such as {"$oid": "..."} names its type.
import { Numeral, type WrittenJson } from '../../../model/json.js';
import { Instant } from '../../../model/timestamp.js';
import type { NumericKind, Type } from '../../../model/type.js';
import { JSON_NULL } from '../../../model/value.js';
import type { Columns } from '../columns.js';

type Members = Map<string, WrittenJson>;

/** It keeps its kind where no column gives it one. */
export class TypedNumeral extends Numeral {
  constructor(
    text: string,
    readonly kind: NumericKind,
  ) {
    super(text);
  }
}

const NUMBERS = new Map<string, NumericKind>([
  ['$numberInt', 'INTEGER'],
  ['$numberLong', 'LONG'],
  ['$numberDouble', 'DOUBLE'],
  ['$numberDecimal', 'NUMBER'],
]);

export const holdsObjects = ({ kind }: Type): boolean => kind === 'JSON' || kind === 'MAP' || kind === 'RECORD';

/** MongoDB puts `_id` first, where a JSON collection of ours has its key, and no column of ours has such a name. */
export function isDocument(object: Members, columns: Columns): boolean {
  const { jsonCollection, primaryKey } = columns.table;
  const keyless = () => !jsonCollection || !primaryKey.every((name) => object.has(name));
  if (object.has('_id') && (object.keys().next().value === '_id' || keyless())) return true;
  for (const [name, value] of object) {
    if (!(value instanceof Map) || !value.keys().next().value?.startsWith('$')) continue;
    const column = columns.find(name);
    if (column && !holdsObjects(column.type)) return true;
  }
  return false;
}

/** The plain value for a place of that type. What has none, such as a regular expression, stays the object that it is. */
export function unwrapped(object: Members, type: Type): WrittenJson {
  if (object.size === 2) return binaryOf(object.get('$binary'), object.get('$type'), type) ?? object;
  if (object.size !== 1) return object;
  const [name, value] = object.entries().next().value as [string, WrittenJson];
  if (name === '$date') return dateOf(value) ?? object;
  if (name === '$undefined' && value === true) return JSON_NULL;
  if (name === '$binary' && value instanceof Map) {
    return binaryOf(value.get('base64'), value.get('subType'), type) ?? object;
  }
  const text = value instanceof Numeral ? value.text : value;
  if (typeof text !== 'string') return object;
  const kind = NUMBERS.get(name);
  if (kind) return new TypedNumeral(text, kind === 'NUMBER' && /NaN|Inf/.test(text) ? 'DOUBLE' : kind);
  if (name !== '$oid' && name !== '$uuid' && name !== '$symbol') return object;
  const isHex = name !== '$symbol' && /^(?:-?[\da-f]{2})+$/i.test(text);
  return type.kind === 'BINARY' && isHex ? Buffer.from(text.replaceAll('-', ''), 'hex').toString('base64') : text;
}

function dateOf(value: WrittenJson): string | undefined {
  if (typeof value === 'string') return value;
  const count = value instanceof Map && value.size === 1 ? value.get('$numberLong') : value;
  const ms = count instanceof Numeral ? count.text : count;
  if (typeof ms !== 'string' || !/^-?\d+$/.test(ms)) return undefined;
  const { date, nanos } = Instant.fromMs(Number(ms));
  // A year before 0 has four digits in a timestamp, and six in a Date's text.
  return new Date(+date + nanos / 1e6).toISOString().replace(/^-00/, '-');
}

/** Subtype 4 is a UUID. */
function binaryOf(base64: WrittenJson | undefined, subtype: WrittenJson | undefined, type: Type): string | undefined {
  if (typeof base64 !== 'string' || typeof subtype !== 'string') return undefined;
  const hex = Number(subtype) === 4 && type.kind !== 'BINARY' ? Buffer.from(base64, 'base64').toString('hex') : '';
  return hex.length === 32 ? hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-') : base64;
}
