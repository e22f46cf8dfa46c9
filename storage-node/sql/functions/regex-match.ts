// Matches a whole text against a pattern in one pass. The set of places reached in the pattern is a row of bits.
import type { Frame } from '../eval/frame.js';
import { ANY_CHARACTER, foldCase, type Pattern } from './regex-pattern.js';

/** Bit i of each row is about the place before atom i. */
interface Masks {
  readonly repeats: Uint32Array;
  readonly dots: Uint32Array;
  readonly byPoint: ReadonlyMap<number, Uint32Array>;
}

function masksOf({ atoms }: Pattern, words: number): Masks {
  const repeats = new Uint32Array(words);
  const byPoint = new Map([[ANY_CHARACTER, new Uint32Array(words)]]);
  for (const [i, atom] of atoms.entries()) {
    const row = byPoint.get(atom.point) ?? new Uint32Array(words);
    byPoint.set(atom.point, row);
    for (const bits of atom.repeats ? [row, repeats] : [row]) (bits[i >> 5] as number) |= 1 << (i & 31);
  }
  return { repeats, dots: byPoint.get(ANY_CHARACTER) as Uint32Array, byPoint };
}

/** A repeated atom may match nothing, so from each place reached the rest of its run of such atoms is reached too. */
function skipRepeats(reached: Uint32Array, repeats: Uint32Array): void {
  for (let word = 0, carry = 0; word < reached.length; word++) {
    const run = repeats[word] as number;
    // Adding a bit inside a run of ones flips every bit from there to just past the run.
    const sum = run + (((reached[word] as number) & run) >>> 0) + carry;
    (reached[word] as number) |= sum ^ run;
    carry = sum > 0xffffffff ? 1 : 0;
  }
}

export function matches(pattern: Pattern, subject: string, frame: Frame): boolean {
  const { atoms, flags } = pattern;
  const words = (atoms.length >> 5) + 1;
  frame.spend((subject.length * words) / 4);
  const text = flags.canonical ? subject.normalize('NFC') : subject;
  const { repeats, dots, byPoint } = masksOf(pattern, words);
  const reached = new Uint32Array(words);
  reached[0] = 1;
  skipRepeats(reached, repeats);
  for (let offset = 0, alive = 1; offset < text.length && alive !== 0; ) {
    const point = text.codePointAt(offset) as number;
    offset += point > 0xffff ? 2 : 1;
    const own = byPoint.get(foldCase(point, flags));
    const dot = flags.lineEnds.includes(point) ? 0 : -1;
    alive = 0;
    for (let word = 0, carry = 0; word < words; word++) {
      const matched = (reached[word] as number) & ((own?.[word] ?? 0) | ((dots[word] as number) & dot));
      const moving = matched & ~(repeats[word] as number);
      reached[word] = (matched ^ moving) | (moving << 1) | carry;
      carry = moving >>> 31;
      alive |= matched;
    }
    skipRepeats(reached, repeats);
  }
  return (((reached[words - 1] as number) >>> (atoms.length & 31)) & 1) === 1;
}
