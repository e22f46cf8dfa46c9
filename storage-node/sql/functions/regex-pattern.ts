// The patterns of regex_like: characters, `.` and `*`, and nothing that would need backtracking.
import { refuse } from '../errors.js';

const MAX_PATTERN_LENGTH = 512;

/** Stands for `.` among the code points of a pattern. */
export const ANY_CHARACTER = -1;

export interface Pattern {
  readonly atoms: readonly { readonly point: number; readonly repeats: boolean }[];
  readonly flags: Flags;
}

export interface Flags {
  readonly ignoreCase: false | 'ascii' | 'unicode';
  /** The line ends that `.` does not match. */
  readonly lineEnds: readonly number[];
  readonly canonical: boolean;
}

const ESCAPES: Readonly<Record<string, number>> = { t: 9, n: 10, f: 12, r: 13, a: 7, e: 27 };
const NUMERIC_ESCAPE = /^(?:x([\da-fA-F]{2})|x\{([\da-fA-F]{1,6})\}|u([\da-fA-F]{4})|0([0-3]?[0-7]{1,2})|c([@-_]))/;

export function parseFlags(flags: string): Flags {
  const unknown = /[^dixlsucU]/.exec(flags);
  if (unknown) refuse(`${JSON.stringify(unknown[0])} is not a flag of regex_like. Use d, i, x, l, s, u, c or U.`);
  return {
    ignoreCase: flags.includes('i') && (/u/i.test(flags) ? 'unicode' : 'ascii'),
    lineEnds: flags.includes('s') ? [] : flags.includes('d') ? [10] : [10, 13, 0x85, 0x2028, 0x2029],
    canonical: flags.includes('c'),
  };
}

export function foldCase(point: number, { ignoreCase }: Flags): number {
  if (point >= 0x41 && point <= 0x5a) return ignoreCase ? point + 0x20 : point;
  if (point < 0x80 || ignoreCase !== 'unicode') return point;
  const [folded = '', more] = String.fromCodePoint(point).toUpperCase().toLowerCase();
  return more ? point : (folded.codePointAt(0) as number);
}

export function compilePattern(source: string, flagText: string): Pattern {
  if (source.length > MAX_PATTERN_LENGTH) refuse(`A pattern has at most ${MAX_PATTERN_LENGTH} characters.`);
  const flags = parseFlags(flagText);
  const atoms: { point: number; repeats: boolean }[] = [];
  const add = (point: number) => atoms.push({ point: foldCase(point, flags), repeats: false });
  const addText = (text: string) => {
    for (const character of text) add(character.codePointAt(0) as number);
  };
  let rest = flags.canonical ? source.normalize('NFC') : source;
  if (flagText.includes('l')) {
    addText(rest);
    return { atoms, flags };
  }
  while (rest) {
    const ignored = flagText.includes('x') && /^(?:[ \t-\r]+|#.*)/.exec(rest);
    const quoted = /^\\Q(.*?)(?:\\E|$)/s.exec(rest);
    const [character = ''] = rest;
    let length = character.length;
    if (ignored) length = ignored[0].length;
    else if (quoted) {
      addText(quoted[1] as string);
      length = quoted[0].length;
    } else if (character === '\\') {
      const escape = readEscape(rest.slice(1));
      add(escape.point);
      length += escape.length;
    } else if (character === '*') {
      const last = atoms.at(-1);
      if (!last || last.repeats) refuse('In a pattern, * must follow a character or a dot.');
      last.repeats = true;
    } else if ('[](){}^$|?+'.includes(character)) {
      refuse(`A pattern has only . and * as operators. To match ${character} itself, put a backslash before it.`);
    } else if (character === '.') add(ANY_CHARACTER);
    else addText(character);
    rest = rest.slice(length);
  }
  return { atoms, flags };
}

function readEscape(text: string): { point: number; length: number } {
  const numeric = NUMERIC_ESCAPE.exec(text);
  if (numeric) {
    const [whole, byte, braced, unit, octal, control] = numeric;
    const digits = Number.parseInt(byte ?? braced ?? unit ?? octal ?? '', octal ? 8 : 16);
    const point = control ? control.charCodeAt(0) ^ 0x40 : digits;
    if (point <= 0x10ffff) return { point, length: whole.length };
  }
  const [character = ''] = text;
  const point = /^[\dA-Za-z]$/.test(character) ? ESCAPES[character] : character.codePointAt(0);
  if (point === undefined) refuse(`\\${character} is not an escape that a pattern can have.`);
  return { point, length: character.length };
}
