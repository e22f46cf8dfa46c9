// The kinds of value a setting can have: how each is read from what users write, and how it is shown.

export interface Kind<T> {
  /** What is allowed, as a phrase for the docs and for errors. */
  readonly expected: string;
  /** Undefined when the input is malformed or out of range. */
  parse(input: unknown): T | undefined;
  format(value: T): string;
}

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;
export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;

/** A factor and its spellings. A unit that is `shown` is printed under its first spelling. */
type Unit = readonly [factor: number, spellings: readonly string[], shown?: 'shown'];

export const SIZE_UNITS: readonly Unit[] = [
  [1, ['B'], 'shown'],
  [1e3, ['kB']],
  [KiB, ['KiB', 'Ki', 'K'], 'shown'],
  [1e6, ['MB']],
  [MiB, ['MiB', 'Mi', 'M'], 'shown'],
  [1e9, ['GB']],
  [GiB, ['GiB', 'Gi', 'G'], 'shown'],
  [1e12, ['TB']],
  [1024 * GiB, ['TiB', 'Ti', 'T'], 'shown'],
];

export const DURATION_UNITS: readonly Unit[] = [
  [1e-6, ['ns', 'nanoseconds']],
  [1e-3, ['us', 'microseconds']],
  [1, ['ms', 'milliseconds'], 'shown'],
  [SECOND_MS, ['s', 'seconds'], 'shown'],
  [MINUTE_MS, ['min', 'minutes'], 'shown'],
  [HOUR_MS, ['h', 'hours'], 'shown'],
  [DAY_MS, ['d', 'days'], 'shown'],
];

interface Bounds {
  readonly min: number;
  readonly max?: number;
  /** Zero is allowed although it lies below `min`. */
  readonly orZero?: true;
}

function readQuantity(input: unknown, units: readonly Unit[]): number {
  if (typeof input === 'number') return input;
  const match = typeof input === 'string' ? /^(\d+(?:\.\d+)?)\s*([a-z]*)$/.exec(input.trim().toLowerCase()) : null;
  if (!match) return Number.NaN;
  const unit = units.find(([, spellings]) => spellings.some((spelling) => spelling.toLowerCase() === match[2]));
  return Number(match[1]) * (match[2] === '' ? 1 : (unit?.[0] ?? Number.NaN));
}

function quantity(noun: string, units: readonly Unit[], whole: boolean, bounds: Bounds): Kind<number> {
  const { min, max = Number.MAX_SAFE_INTEGER, orZero } = bounds;
  const format = (value: number) => {
    const unit = value === 0 ? undefined : units.findLast(([factor, , shown]) => shown && value % factor === 0);
    return unit ? `${value / unit[0]} ${unit[1][0]}` : String(value);
  };
  const range = bounds.max === undefined ? `of at least ${format(min)}` : `from ${format(min)} to ${format(max)}`;
  return {
    expected: `${orZero ? '0, or ' : ''}${noun} ${range}`,
    parse(input) {
      const value = readQuantity(input, units);
      if (whole && !Number.isInteger(value)) return undefined;
      return (value >= min && value <= max) || (orZero && value === 0) ? value : undefined;
    },
    format,
  };
}

export const count = (bounds: Bounds) => quantity('a whole number', [], true, bounds);
export const size = (bounds: Bounds) => quantity('a size', SIZE_UNITS, true, bounds);
export const duration = (bounds: Bounds) => quantity('a duration', DURATION_UNITS, false, bounds);

export function oneOf<const T extends string | boolean>(...choices: T[]): Kind<T> {
  return {
    expected: `${choices.slice(0, -1).join(', ')} or ${String(choices.at(-1))}`,
    parse(input) {
      const text = typeof input === 'string' ? input.trim().toLowerCase() : undefined;
      return choices.find((choice) => choice === input || String(choice).toLowerCase() === text);
    },
    format: String,
  };
}

export const flag: Kind<boolean> = oneOf<boolean>(true, false);

/** The inclusive ranges of file numbers in a list such as `9,a,b-d`, or undefined if it is malformed. */
export function fileRanges(list: string): [first: number, last: number][] | undefined {
  const ranges: [number, number][] = [];
  for (const item of list.trim() === '' ? [] : list.split(',')) {
    const [, first, last = first] = /^\s*([\da-f]{1,8})(?:-([\da-f]{1,8}))?\s*$/i.exec(item) ?? [];
    const range: [number, number] = [Number(`0x${first}`), Number(`0x${last}`)];
    if (!(range[0] <= range[1])) return undefined;
    ranges.push(range);
  }
  return ranges;
}

export const fileList: Kind<string> = {
  expected: 'hexadecimal file numbers and ranges, such as 9,a,b-d',
  parse: (input) => (typeof input === 'string' && fileRanges(input) ? input.trim() : undefined),
  format: (value) => value,
};
