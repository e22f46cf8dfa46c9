// String functions. They take any one item as its text, count in code points, and give NULL for no item or several.
import { excerpt } from '../../../model/json.js';
import { BOOLEAN, INTEGER, STRING, type Type } from '../../../model/type.js';
import { isNull, JSON_NULL, type Value } from '../../../model/value.js';
import { refuse } from '../errors.js';
import { castToString } from '../eval/cast.js';
import type { Frame } from '../eval/frame.js';
import { itemsOf, Many, type Sequence, single } from '../eval/sequence.js';
import type { Library, SqlFunction } from './definition.js';
import { compilePattern, parseFlags } from './regex-pattern.js';
import { matches } from './regex-match.js';

const SURROGATE = /[\ud800-\udfff]/;

const textOf = (argument: Sequence): string | null =>
  argument === undefined || argument === null || argument instanceof Many ? null : castToString(argument);

const wholeOf = (argument: Sequence): number | null =>
  typeof argument === 'number' || typeof argument === 'bigint' ? Number(argument) : null;

/** Something to index and slice by code point. */
function pointsOf(text: string, frame: Frame): string | string[] {
  if (!SURROGATE.test(text)) return text;
  frame.spend(text.length);
  return Array.from(text);
}

const joined = (points: string | string[]) => (typeof points === 'string' ? points : points.join(''));

/** A function whose first argument is a text. */
const ofText = (
  result: Type,
  apply: (text: string, rest: readonly Sequence[], frame: Frame) => Value,
  signature: Partial<Pick<SqlFunction, 'parameters' | 'required'>> = {},
): SqlFunction => ({
  parameters: ['anything'],
  ...signature,
  result,
  call([first, ...rest], frame) {
    const text = textOf(first);
    return text === null ? null : apply(text, rest, frame);
  },
});

const search = (test: (text: string, part: string) => boolean): SqlFunction => ({
  parameters: ['anything', 'anything'],
  result: BOOLEAN,
  call(args) {
    if (args.includes(null)) return null;
    const [text = null, part = null] = args.map((arg) => (arg === JSON_NULL ? null : textOf(arg)));
    return text !== null && part !== null && test(text, part);
  },
});

function trim(text: string, character: string, leading: boolean, trailing: boolean): string {
  let [start, end] = [0, text.length];
  if (character === '') return text;
  while (leading && text.startsWith(character, start)) start += character.length;
  while (trailing && end > start && text.endsWith(character, end)) end -= character.length;
  return text.slice(start, end);
}

function regexArgument(argument: Sequence, what: string): string | null {
  const value = single(argument, what);
  if (value === undefined || value === null) return null;
  return typeof value === 'string' ? value : refuse(`${what} must be a string, not ${excerpt(value)}.`);
}

export const STRING_FUNCTIONS: Library = {
  concat: {
    parameters: ['anything'],
    repeats: true,
    result: STRING,
    call(args) {
      const items = args.flatMap(itemsOf);
      const texts = items.filter((item) => item !== null).map(castToString);
      return texts.length === 0 && items.length > 0 ? null : texts.join('');
    },
  },
  upper: ofText(STRING, (text) => text.toUpperCase()),
  lower: ofText(STRING, (text) => text.toLowerCase()),
  length: ofText(INTEGER, (text, _, frame) => pointsOf(text, frame).length),
  reverse: ofText(STRING, (text, _, frame) => {
    frame.spend(text.length);
    return Array.from(text).reverse().join('');
  }),
  ltrim: ofText(STRING, (text) => trim(text, ' ', true, false)),
  rtrim: ofText(STRING, (text) => trim(text, ' ', false, true)),
  trim: ofText(
    STRING,
    (text, rest) => {
      const [where = 'both', characters = ' '] = rest.map(textOf);
      const side = where?.toLowerCase() ?? '';
      if (characters === null || !['both', 'leading', 'trailing'].includes(side)) return null;
      const [character = ''] = characters;
      return trim(text, character, side !== 'trailing', side !== 'leading');
    },
    { parameters: ['anything', 'anything', 'anything'], required: 1 },
  ),
  substring: ofText(
    STRING,
    (text, rest, frame) => {
      const points = pointsOf(text, frame);
      const [start = null, length = points.length] = rest.map(wholeOf);
      if (start === null || length === null) return null;
      if (rest.length > 1 && length < 1) return '';
      return start < 0 || start >= points.length ? null : joined(points.slice(start, start + length));
    },
    { parameters: ['anything', 'a whole number', 'a whole number'], required: 2 },
  ),
  contains: search((text, part) => text.includes(part)),
  starts_with: search((text, part) => text.startsWith(part)),
  ends_with: search((text, part) => text.endsWith(part)),
  index_of: ofText(
    INTEGER,
    (text, [sought, ...rest], frame) => {
      const part = textOf(sought);
      const [from = 0] = rest.map(wholeOf);
      if (part === null || from === null) return null;
      const found = text.indexOf(part, joined(pointsOf(text, frame).slice(0, Math.max(from, 0))).length);
      return found < 0 ? -1 : pointsOf(text.slice(0, found), frame).length;
    },
    { parameters: ['anything', 'anything', 'a whole number'], required: 2 },
  ),
  replace: ofText(
    STRING,
    (text, [sought, given], frame) => {
      const part = textOf(sought);
      const replacement = given === undefined || given === null ? '' : textOf(given);
      if (part === null || replacement === null) return null;
      if (part === '') return text;
      frame.spend(text.length / part.length / 4);
      const pieces = text.split(part);
      frame.spendBytes(pieces.length * replacement.length);
      return pieces.join(replacement);
    },
    { parameters: ['anything', 'anything', 'anything'], required: 2 },
  ),
  regex_like: {
    parameters: ['anything', 'a string', 'a string'],
    required: 2,
    result: BOOLEAN,
    check(constants) {
      const [, pattern, flags] = constants;
      if (typeof flags === 'string') parseFlags(flags);
      const known = constants.length < 3 ? '' : flags;
      if (typeof pattern === 'string' && typeof known === 'string') compilePattern(pattern, known);
    },
    call([source, ...rest], frame) {
      const [pattern = null, flags = ''] = rest.map((arg, i) =>
        regexArgument(arg, i === 0 ? 'A pattern' : 'The flags'),
      );
      const subject = single(source, 'The first argument of regex_like');
      if (subject === null || pattern === null || flags === null) return null;
      frame.spend(pattern.length);
      const compiled = compilePattern(pattern, flags);
      return subject !== undefined && !isNull(subject) && matches(compiled, castToString(subject), frame);
    },
  },
};
