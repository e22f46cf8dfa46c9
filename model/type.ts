// The types of columns and expressions, as plain JSON data.

export type NumericKind = 'INTEGER' | 'LONG' | 'FLOAT' | 'DOUBLE' | 'NUMBER';

/** Queries know these; columns cannot have them. */
export type WildcardKind = 'ANY' | 'ANYATOMIC' | 'ANYJSONATOMIC' | 'ANYRECORD';

export interface SimpleType {
  readonly kind: NumericKind | WildcardKind | 'STRING' | 'BOOLEAN' | 'JSON';
}

export interface BinaryType {
  readonly kind: 'BINARY';
  /** The exact length of a BINARY(n). */
  readonly size?: number | undefined;
}

export interface TimestampType {
  readonly kind: 'TIMESTAMP';
  /** Digits of a second, 0 to 9. */
  readonly precision: number;
}

export interface EnumType {
  readonly kind: 'ENUM';
  readonly symbols: readonly string[];
}

export interface CollectionType {
  readonly kind: 'ARRAY' | 'MAP';
  readonly element: Type;
}

export interface Field {
  readonly name: string;
  readonly type: Type;
  readonly nullable: boolean;
  /** JSON text. */
  readonly default?: string | undefined;
  readonly comment?: string | undefined;
}

export interface RecordType {
  readonly kind: 'RECORD';
  readonly fields: readonly Field[];
}

export type Type = SimpleType | BinaryType | TimestampType | EnumType | CollectionType | RecordType;

export const INTEGER: Type = { kind: 'INTEGER' };
export const LONG: Type = { kind: 'LONG' };
export const FLOAT: Type = { kind: 'FLOAT' };
export const DOUBLE: Type = { kind: 'DOUBLE' };
export const NUMBER: Type = { kind: 'NUMBER' };
export const STRING: Type = { kind: 'STRING' };
export const BOOLEAN: Type = { kind: 'BOOLEAN' };
export const BINARY: Type = { kind: 'BINARY' };
export const JSON_TYPE: Type = { kind: 'JSON' };
export const ANY: Type = { kind: 'ANY' };
export const ANYATOMIC: Type = { kind: 'ANYATOMIC' };
export const ANYJSONATOMIC: Type = { kind: 'ANYJSONATOMIC' };

/** Narrowest first. */
export const NUMERIC_KINDS: readonly NumericKind[] = ['INTEGER', 'LONG', 'FLOAT', 'DOUBLE', 'NUMBER'];

export const isNumericKind = (kind: string): kind is NumericKind => NUMERIC_KINDS.includes(kind as NumericKind);

const positions = new WeakMap<RecordType, Map<string, number>>();

/** The position of a field, whatever the case of `name`, or -1. */
export function fieldIndex(type: RecordType, name: string): number {
  let byName = positions.get(type);
  if (!byName) {
    byName = new Map(type.fields.map((field, i) => [field.name.toLowerCase(), i]));
    for (const [i, field] of type.fields.entries()) byName.set(field.name, i);
    positions.set(type, byName);
  }
  return byName.get(name) ?? byName.get(name.toLowerCase()) ?? -1;
}

export const fieldOf = (type: RecordType, name: string): Field | undefined => type.fields[fieldIndex(type, name)];

/** The type as DDL writes it, without defaults or comments. Equal types have equal texts. */
export function formatType(type: Type): string {
  switch (type.kind) {
    case 'BINARY':
      return type.size === undefined ? 'BINARY' : `BINARY(${type.size})`;
    case 'TIMESTAMP':
      return `TIMESTAMP(${type.precision})`;
    case 'ENUM':
      return `ENUM(${type.symbols.join(', ')})`;
    case 'ARRAY':
    case 'MAP':
      return `${type.kind}(${formatType(type.element)})`;
    case 'RECORD':
      return `RECORD(${type.fields.map((field) => `${field.name} ${formatType(field.type)}`).join(', ')})`;
    default:
      return type.kind;
  }
}
