// A rough measure of the memory that a value takes, for the limits on sorting and grouping.
import { Decimal } from '../../../model/decimal.js';
import { isComplex, RecordValue, type Value } from '../../../model/value.js';

const SLOT_BYTES = 8;
const OBJECT_BYTES = 48;

export function memoryOf(value: Value | undefined): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return 3 * SLOT_BYTES + value.length;
  if (typeof value !== 'object' || value === null) return SLOT_BYTES;
  if (!isComplex(value)) return OBJECT_BYTES + (value instanceof Decimal ? SLOT_BYTES * value.d.length : 0);
  let bytes = OBJECT_BYTES;
  if (value instanceof Map) for (const name of value.keys()) bytes += memoryOf(name);
  for (const part of value instanceof RecordValue ? value.values : value.values()) bytes += memoryOf(part);
  return bytes;
}
