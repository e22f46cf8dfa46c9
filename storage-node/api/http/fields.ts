// The members of one of a request's maps, each checked for its type as it is asked for.
import { fitsInteger } from '../../../model/numeric.js';
import { isNull, type MapValue, type Value } from '../../../model/value.js';
import { illegalArgument, malformed } from './refusal.js';

export class Fields {
  readonly #members: MapValue;

  constructor(members: MapValue) {
    this.#members = members;
  }

  value(name: string): Value | undefined {
    return this.#members.get(name);
  }

  /** For a large one, which is not to be kept for as long as the request is. */
  takeValue(name: string): Value | undefined {
    const value = this.#members.get(name);
    this.#members.delete(name);
    return value;
  }

  /** Empty if it is absent. */
  string(name: string): string {
    return this.#typed(name, 'a string', (value) => typeof value === 'string') ?? '';
  }

  integer(name: string): number | undefined {
    const value = this.#typed(name, 'a 32-bit integer', isInteger);
    return value === undefined ? undefined : Number(value);
  }

  /** 0 if it is absent. `what` starts the message. */
  count(name: string, what: string): number {
    const count = this.integer(name) ?? 0;
    if (count < 0) throw illegalArgument(`${what} cannot be negative.`);
    return count;
  }

  flag(name: string): boolean {
    return this.#typed(name, 'a boolean', (value) => typeof value === 'boolean') ?? false;
  }

  /** Undefined if it is absent or empty. */
  bytes(name: string): Buffer | undefined {
    const bytes = this.#typed(name, 'binary', (value) => Buffer.isBuffer(value));
    return bytes?.length ? bytes : undefined;
  }

  map(name: string): Fields | undefined {
    const members = this.#typed(name, 'a map', isMap);
    return members && new Fields(members);
  }

  maps(name: string): Fields[] {
    const isList = (value: Value): value is MapValue[] => Array.isArray(value) && value.every(isMap);
    return (this.#typed(name, 'an array of maps', isList) ?? []).map((members) => new Fields(members));
  }

  #typed<T extends Value>(name: string, type: string, test: (value: Value) => value is T): T | undefined {
    const value = this.#members.get(name);
    if (value === undefined || isNull(value)) return undefined;
    if (!test(value)) throw malformed(`Its field "${name}" is not ${type}.`);
    return value;
  }
}

const isInteger = (value: Value): value is number | bigint =>
  typeof value === 'number' || (typeof value === 'bigint' && fitsInteger(value));
const isMap = (value: Value): value is MapValue => value instanceof Map;

export function needed<T>(value: T | undefined, what: string): T {
  if (value === undefined || value === '') throw illegalArgument(`The request needs ${what}.`);
  return value;
}
