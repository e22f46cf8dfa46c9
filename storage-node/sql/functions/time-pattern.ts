// The patterns of format_timestamp and parse_to_timestamp, in the letters of Java's DateTimeFormatter.
import { refuse } from '../errors.js';

const MAX_TIME_PATTERN_LENGTH = 256;

export interface PatternField {
  readonly letter: string;
  readonly count: number;
}

/** A string is literal text, and an array an optional section. */
export type PatternPart = PatternField | string | PatternPart[];

/** The letters, each with how often it may be repeated. */
const LETTERS: Readonly<Record<string, number>> = {
  ...{ G: 5, u: 19, y: 19, Y: 19, Q: 5, q: 5, M: 5, L: 5, w: 2, W: 1, D: 3, d: 2, F: 1, E: 5, e: 5, c: 5 },
  ...{ a: 1, H: 2, k: 2, K: 2, h: 2, m: 2, s: 2, S: 9, A: 19, n: 19, N: 19, V: 2, z: 4, O: 4, X: 5, x: 5, Z: 5 },
};

const NAMES: Readonly<Record<string, readonly string[]>> = {
  M: 'January February March April May June July August September October November December'.split(' '),
  E: 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' '),
};

/** The words for a field's values, from the first, or undefined if it is written as a number. */
export function wordsOf({ letter, count }: PatternField): readonly string[] | undefined {
  if (letter === 'a') return ['AM', 'PM'];
  if (letter === 'G') return count === 4 ? ['Before Christ', 'Anno Domini'] : count === 5 ? ['B', 'A'] : ['BC', 'AD'];
  if (count < 3 && letter !== 'E') return undefined;
  if (letter === 'Q' || letter === 'q') {
    return ['1st', '2nd', '3rd', '4th'].map((nth) =>
      count === 4 ? `${nth} quarter` : `${count === 5 ? '' : 'Q'}${nth[0]}`,
    );
  }
  const names = NAMES['ML'.includes(letter) ? 'M' : 'Eec'.includes(letter) ? 'E' : ''];
  return names?.map((name) => (count === 4 ? name : name.slice(0, count === 5 ? 1 : 3)));
}

export function parseTimePattern(pattern: string): PatternPart[] {
  if (pattern.length > MAX_TIME_PATTERN_LENGTH)
    refuse(`A timestamp pattern has at most ${MAX_TIME_PATTERN_LENGTH} characters.`);
  const top: PatternPart[] = [];
  const open = [top];
  for (const [text, letter, quoted] of pattern.matchAll(/([A-Za-z])\1*|'((?:[^']|'')*)'|./gs)) {
    const parts = open.at(-1) as PatternPart[];
    const bad = () => refuse(`${text} has no meaning in the timestamp pattern ${JSON.stringify(pattern)}.`);
    if (letter)
      parts.push(text.length > (LETTERS[letter] ?? 0) || text === 'V' ? bad() : { letter, count: text.length });
    else if (quoted !== undefined) parts.push(quoted.replaceAll("''", "'") || "'");
    else if (text === '[') {
      const section: PatternPart[] = [];
      parts.push(section);
      open.push(section);
    } else if (text === ']' && open.length > 1) open.pop();
    else parts.push("]'#{}".includes(text) ? bad() : text);
  }
  return top;
}
