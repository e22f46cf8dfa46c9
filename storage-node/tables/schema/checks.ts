// The checks that several statements share.
import { KVStoreError } from '../../../model/errors.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import type { Field, Type } from '../../../model/type.js';

export const invalid = (message: string): KVStoreError => new KVStoreError('INVALID_ARGUMENT', message);

/** An enum's ordinal takes two bytes of a key. */
const MAX_SYMBOLS = 65_536;

export function checkName(name: string, limit: number, what: string): void {
  checkLimit(name.length, limit, `The ${what} name ${name.slice(0, 40)}...`, 'characters');
  if (name.includes('$')) throw invalid(`${name} cannot be a ${what} name: names that start with SYS$ are reserved.`);
}

export function checkField({ name, type }: Field): void {
  checkName(name, LIMITS.fieldNameLength, 'field');
  checkType(type);
}

function checkType(type: Type): void {
  if (type.kind === 'RECORD') for (const field of type.fields) checkField(field);
  else if (type.kind === 'ARRAY' || type.kind === 'MAP') checkType(type.element);
  else if (type.kind === 'ENUM') checkLimit(type.symbols.length, MAX_SYMBOLS, 'An ENUM', 'symbols');
}

export const sameName = (a: string | undefined, b: string): boolean => a?.toLowerCase() === b.toLowerCase();
