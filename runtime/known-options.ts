// Reads the options of a public call. A name that is not known, or a value of the wrong kind, is refused by name. What
// comes back is a copy, so a caller who changes the object afterwards changes nothing.
import { inspect } from 'node:util';

/** Gives the value, or a copy of it, if it is of the right kind. Otherwise it calls `misfit`. */
export interface Rule<T> {
  (value: unknown): T;
  /** Without this, a name that is left out or undefined is not given. */
  readonly presence?: 'required' | 'defined';
}

/** One rule for each option of the interface, and no other. */
export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule<Options[Name]> };

/** Gathers the path to the value on its way out, so that options that are right pay for no text. */
class Misfit extends Error {
  path = '';
}

/** `problem` follows the option's name in a sentence, as in "must be even". */
export function misfit(problem: string): never {
  throw new Misfit(problem);
}

/** It shows no text that may be long or secret. */
function shown(value: unknown): string {
  if (typeof value === 'string') return value.length <= 24 ? JSON.stringify(value) : 'that text';
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return inspect(value);
  return Array.isArray(value) ? 'an array' : `an object${tagOf(value) === 'Object' ? '' : ` (${tagOf(value)})`}`;
}

/** What kind of object it is, whichever realm made it: Object, Map, Date and so on. */
export const tagOf = (value: object) => Object.prototype.toString.call(value).slice(8, -1);

export const mustBe = (expected: string, value: unknown): never => misfit(`must be ${expected}, not ${shown(value)}`);

export const satisfying =
  <T>(expected: string, fits: (value: unknown) => boolean): Rule<T> =>
  (value) =>
    fits(value) ? (value as T) : mustBe(expected, value);

export const anything: Rule<unknown> = (value) => value;
export const flag = satisfying<boolean>('true or false', (value) => typeof value === 'boolean');
export const callback = satisfying<never>('a function', (value) => typeof value === 'function');
export const abortSignal = satisfying<AbortSignal>(
  'an AbortSignal',
  (value) => typeof (value as AbortSignal | null)?.aborted === 'boolean',
);

/** UTF-8 has no spelling for half of a surrogate pair, so it would silently become another character. */
export const isWellFormed = (value: string): boolean => (value as string & { isWellFormed(): boolean }).isWellFormed();

export const text: Rule<string> = (value) => {
  if (typeof value !== 'string') return mustBe('a string', value);
  return isWellFormed(value) ? value : misfit('has half of a surrogate pair');
};

export const whole = (min: number, max = Number.MAX_SAFE_INTEGER): Rule<number> =>
  satisfying(
    `a whole number from ${min} ${max === Number.MAX_SAFE_INTEGER ? 'up' : `to ${max}`}`,
    (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  );

/** Fractions and Infinity pass. */
export const atLeast = (min: number): Rule<number> =>
  satisfying(`a number from ${min} up`, (value) => typeof value === 'number' && value >= min);

export const oneOf = <const T>(...choices: readonly T[]): Rule<T> =>
  satisfying(`one of ${choices.join(', ')}`, (value) => choices.includes(value as T));

const withPresence = <T>(rule: Rule<T>, presence: 'required' | 'defined'): Rule<T> =>
  Object.assign((value: unknown) => rule(value), { presence });

export const required = <T>(rule: Rule<T>): Rule<T> => withPresence(rule, 'required');

/** It may be left out, but not be undefined: for an option whose absence would widen a write. */
export const defined = <T>(rule: Rule<T>): Rule<T> => withPresence(rule, 'defined');

function at<T>(step: string | number, rule: Rule<T>, value: unknown): T {
  try {
    return rule(value);
  } catch (error) {
    if (error instanceof Misfit) error.path = (typeof step === 'number' ? `[${step}]` : `.${step}`) + error.path;
    throw error;
  }
}

export const listOf =
  <T>(rule: Rule<T>): Rule<T[]> =>
  (value) =>
    Array.isArray(value) ? Array.from(value, (element, i) => at(i, rule, element)) : mustBe('an array', value);

/** An object with these names and no others. `agree` may call `misfit` for values that contradict each other. */
export function shape<Options>(rules: Rules<Options>, agree?: (options: Options) => void): Rule<Options> {
  const known = new Map(Object.entries<Rule<unknown>>(rules));
  const needed = [...known.keys()].filter((name) => known.get(name)?.presence === 'required');
  const take = (from: Record<string, unknown>, name: string, into: Record<string, unknown>) => {
    const rule = known.get(name) ?? unknownName(name, [...known.keys()]);
    const value = from[name];
    if (value !== undefined) into[name] = at(name, rule, value);
    else if (rule.presence === 'defined') at(name, () => misfit('is undefined. Give it a value, or leave it out'), 0);
  };
  return (value) => {
    if (typeof value !== 'object' || value === null) return mustBe('an object', value);
    const given = value as Record<string, unknown>;
    const copy: Record<string, unknown> = {};
    if (Object.getPrototypeOf(given) !== Object.prototype) {
      if (tagOf(given) !== 'Object') return mustBe('a plain object', given);
      // The getters of a class are not enumerable.
      for (const name of known.keys()) if (name in given) take(given, name, copy);
    }
    for (const name in given) take(given, name, copy);
    for (const name of needed) if (copy[name] === undefined) at(name, () => misfit('is missing'), 0);
    agree?.(copy as Options);
    return copy as Options;
  };
}

function unknownName(name: string, known: readonly string[]): never {
  const choices = known.length > 0 ? `Use ${known.toSorted().join(', ')}` : 'There are none to give';
  return at(name, () => misfit(`is not a known name. ${choices}`), 0);
}

const nothing = shape({});

/** For a call that takes none. What is no object passes, such as what an event hands to its listener. */
export const noOptions: Rule<void> = (value) => {
  if (typeof value === 'object' && value !== null) nothing(value);
};

/** For `agree`. */
export function atMostOne<Options>(options: Options, ...names: (keyof Options & string)[]): void {
  const given = names.filter((name) => options[name] !== undefined && options[name] !== false);
  if (given.length > 1) misfit(`cannot have both ${given[0]} and ${given[1]}. Give only one of ${names.join(', ')}`);
}

/**
 * Makes readers that throw what `refuse` makes. `call` and `argument` name the place in a message, as in
 * "In put, options.ttl.unit is missing."
 */
export const readersThatThrow =
  (refuse: (message: string) => Error) =>
  <T>(call: string, rule: Rule<T>, argument = 'options') =>
  (value: unknown): T => {
    try {
      return rule(value);
    } catch (error) {
      throw error instanceof Misfit ? refuse(`In ${call}, ${argument}${error.path} ${error.message}.`) : error;
    }
  };
