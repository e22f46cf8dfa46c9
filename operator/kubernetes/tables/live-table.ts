// A table as the store describes it in JSON, with every number as exact text.
import { formatJson, parseJson } from '../../../model/json.js';
import type { Type } from '../../../model/type.js';
import { isNull, isNumeric, type Value } from '../../../model/value.js';

interface LiveType {
  type: Type['kind'] | 'FIXED_BINARY';
  size?: string;
  precision?: string;
  symbols?: string[];
  collection?: LiveType;
  fields?: LiveField[];
}

export interface LiveField extends LiveType {
  name: string;
  nullable: boolean;
  default?: string | boolean;
  'as uuid'?: true;
  generated?: true;
}

export interface LiveIdentity {
  name: string;
  always: boolean;
  onNull: boolean;
  sequence: { start: string; increment: string; min?: string; max?: string; cache: string; cycle: boolean };
}

export interface LiveIndex {
  name: string;
  fields: string[];
  types?: (string | null)[];
  withNoNulls: boolean;
  withUniqueKeysPerRow: boolean;
}

export interface LiveTable {
  parent?: string;
  /** As `5 DAYS`. */
  ttl?: string;
  beforeImageTTL?: string;
  mrcounters?: { path: string }[];
  jsonCollection?: true;
  shardKey: string[];
  primaryKey: string[];
  identity?: LiveIdentity;
  fields: LiveField[];
  indexes?: LiveIndex[];
  limits?: Record<string, string>;
}

export const parseLiveTable = (json: string) => plain(parseJson(json)) as LiveTable;

function plain(value: Value): unknown {
  if (value instanceof Map) return Object.fromEntries([...value].map(([name, member]) => [name, plain(member)]));
  if (Array.isArray(value)) return value.map(plain);
  if (isNull(value)) return null;
  return isNumeric(value) ? formatJson(value) : value;
}

export function typeOf({ type: kind, size, precision, symbols = [], collection, fields = [] }: LiveType): Type {
  switch (kind) {
    case 'FIXED_BINARY':
      return { kind: 'BINARY', size: Number(size) };
    case 'TIMESTAMP':
      return { kind, precision: Number(precision) };
    case 'ENUM':
      return { kind, symbols };
    case 'ARRAY':
    case 'MAP':
      return { kind, element: typeOf(collection as LiveType) };
    case 'RECORD':
      return {
        kind,
        fields: fields.map((field) => ({ name: field.name, type: typeOf(field), nullable: field.nullable })),
      };
    default:
      return { kind };
  }
}
