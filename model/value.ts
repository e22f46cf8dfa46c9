// Values in memory. Each carries its own kind, so that none needs a schema to be understood. Treat them as immutable.
import { Decimal } from './decimal.js';
import { KVStoreError } from './errors.js';
import { Instant } from './timestamp.js';
import { type EnumType, fieldIndex, type NumericKind, type RecordType } from './type.js';

export const JSON_NULL: unique symbol = Symbol('JSON null');

/** How deep arrays, maps and records may nest. It keeps every recursive walk of a value within the stack. */
export const MAX_VALUE_DEPTH = 128;

export const nestsTooDeep = (): KVStoreError =>
  new KVStoreError('LIMIT_EXCEEDED', `A value may nest at most ${MAX_VALUE_DEPTH} levels deep.`);

export class Double {
  /** Tells the two boxes apart for the compiler. */
  declare readonly box: 'DOUBLE';
  constructor(readonly value: number) {}
}

export class Float {
  declare readonly box: 'FLOAT';
  readonly value: number;
  constructor(value: number) {
    this.value = Math.fround(value);
  }
}

export class EnumValue {
  constructor(
    readonly type: EnumType,
    readonly ordinal: number,
  ) {}

  get symbol(): string {
    return this.type.symbols[this.ordinal] as string;
  }
}

/** A row or a RECORD: one value for each field of its type, in order. */
export class RecordValue {
  constructor(
    readonly type: RecordType,
    readonly values: Value[],
  ) {}

  /** Ignores the case of `name`. */
  get(name: string): Value | undefined {
    const index = fieldIndex(this.type, name);
    return index < 0 ? undefined : this.values[index];
  }
}

/** A MAP, a JSON object, or a row of a JSON collection. */
export type MapValue = Map<string, Value>;

/** A plain `number` is always a 32-bit INTEGER, and a `bigint` a 64-bit LONG. */
export type Numeric = number | bigint | Float | Double | Decimal;

/** `null` is SQL NULL. EMPTY is no value: where it must be held, it is `undefined`. */
export type Value =
  | null
  | typeof JSON_NULL
  | Numeric
  | string
  | boolean
  | Buffer
  | Instant
  | EnumValue
  | Value[]
  | MapValue
  | RecordValue;

export type ValueKind =
  | NumericKind
  | 'NULL'
  | 'JSON_NULL'
  | 'STRING'
  | 'BOOLEAN'
  | 'BINARY'
  | 'TIMESTAMP'
  | 'ENUM'
  | 'ARRAY'
  | 'MAP'
  | 'RECORD';

export function kindOf(value: Value): ValueKind {
  if (typeof value === 'number') return 'INTEGER';
  if (typeof value === 'string') return 'STRING';
  if (typeof value === 'bigint') return 'LONG';
  if (typeof value === 'boolean') return 'BOOLEAN';
  if (value === null) return 'NULL';
  if (value === JSON_NULL) return 'JSON_NULL';
  if (value instanceof Double) return 'DOUBLE';
  if (value instanceof Map) return 'MAP';
  if (Array.isArray(value)) return 'ARRAY';
  if (value instanceof RecordValue) return 'RECORD';
  if (value instanceof Instant) return 'TIMESTAMP';
  if (value instanceof Float) return 'FLOAT';
  if (value instanceof EnumValue) return 'ENUM';
  return value instanceof Decimal ? 'NUMBER' : 'BINARY';
}

export const isNull = (value: Value | undefined): value is null | typeof JSON_NULL =>
  value === null || value === JSON_NULL;

export const isNumeric = (value: Value | undefined): value is Numeric =>
  typeof value === 'number' ||
  typeof value === 'bigint' ||
  value instanceof Double ||
  value instanceof Float ||
  value instanceof Decimal;

export const isObject = (value: Value | undefined): value is MapValue | RecordValue =>
  value instanceof Map || value instanceof RecordValue;

export const isComplex = (value: Value | undefined): value is Value[] | MapValue | RecordValue =>
  Array.isArray(value) || isObject(value);

/** The names and values of a map or a record. */
export const membersOf = (object: MapValue | RecordValue): Iterable<[string, Value]> =>
  object instanceof Map ? object : object.type.fields.map((field, i) => [field.name, object.values[i] as Value]);
