// IS OF TYPE: whether a value belongs to a type or to one of its subtypes.
import { Instant } from '../../../model/timestamp.js';
import { formatType, isNumericKind, JSON_TYPE, type Type } from '../../../model/type.js';
import { EnumValue, isComplex, JSON_NULL, kindOf, RecordValue, type Value } from '../../../model/value.js';
import type { Quantifier } from '../syntax/ast.js';

export const fitsQuantifier = (count: number, quantifier: Quantifier): boolean =>
  count === 1 || quantifier === '*' || quantifier === (count === 0 ? '?' : '+');

/** With `only`, the value's own type must be that very type. */
export function isOfType(value: Value, type: Type, only: boolean): boolean {
  const kind = kindOf(value);
  const all = (parts: Iterable<Value>, of: Type) =>
    only && of.kind === 'ANY'
      ? ![...parts].every((part) => isOfType(part, JSON_TYPE, false))
      : [...parts].every((part) => isOfType(part, of, only && of.kind !== 'JSON'));
  switch (type.kind) {
    case 'ANY':
      return !only;
    case 'ANYATOMIC':
      return !only && !isComplex(value);
    case 'ANYRECORD':
      return !only && kind === 'RECORD';
    case 'ANYJSONATOMIC':
      return value === JSON_NULL || (!only && (isNumericKind(kind) || kind === 'STRING' || kind === 'BOOLEAN'));
    case 'JSON':
      if (Array.isArray(value) || value instanceof Map) return !only && all(value.values(), type);
      return isOfType(value, { kind: 'ANYJSONATOMIC' }, only);
    case 'LONG':
      return kind === 'LONG' || (!only && kind === 'INTEGER');
    case 'DOUBLE':
      return kind === 'DOUBLE' || (!only && kind === 'FLOAT');
    case 'NUMBER':
      return only ? kind === 'NUMBER' : isNumericKind(kind);
    case 'BINARY':
      return Buffer.isBuffer(value) && value.length === (type.size ?? value.length);
    case 'TIMESTAMP':
      return (
        value instanceof Instant && (only ? value.precision === type.precision : value.precision <= type.precision)
      );
    case 'ENUM':
      return value instanceof EnumValue && formatType(value.type) === formatType(type);
    case 'ARRAY':
      return Array.isArray(value) && all(value, type.element);
    case 'MAP':
      return value instanceof Map && all(value.values(), type.element);
    case 'RECORD':
      return value instanceof RecordValue && isSubtype(value.type, type, only);
    default:
      return kind === type.kind;
  }
}

export function isSubtype(type: Type, of: Type, only = false): boolean {
  if (type.kind === 'RECORD' && of.kind === 'RECORD') {
    const matches = type.fields.every(({ name, type: own }, i) => {
      const other = of.fields[i];
      return other?.name.toLowerCase() === name.toLowerCase() && isSubtype(own, other.type, only);
    });
    return matches && type.fields.length === of.fields.length;
  }
  if (formatType(type) === formatType(of)) return true;
  if (only) return false;
  const collection = type.kind === 'ARRAY' || type.kind === 'MAP';
  switch (of.kind) {
    case 'ANY':
      return true;
    case 'ANYRECORD':
      return type.kind === 'RECORD';
    case 'ANYATOMIC':
      return !collection && !['RECORD', 'ANYRECORD', 'JSON', 'ANY'].includes(type.kind);
    case 'JSON':
    case 'ANYJSONATOMIC':
      if (collection) return of.kind === 'JSON' && isSubtype(type.element, of);
      return isNumericKind(type.kind) || ['STRING', 'BOOLEAN', 'ANYJSONATOMIC'].includes(type.kind);
    case 'NUMBER':
      return isNumericKind(type.kind);
    case 'LONG':
      return type.kind === 'INTEGER';
    case 'DOUBLE':
      return type.kind === 'FLOAT';
    case 'BINARY':
      return type.kind === 'BINARY' && of.size === undefined;
    case 'TIMESTAMP':
      return type.kind === 'TIMESTAMP' && type.precision <= of.precision;
    case 'ARRAY':
    case 'MAP':
      return collection && type.kind === of.kind && isSubtype(type.element, of.element);
    default:
      return false;
  }
}
