// parse_to_timestamp with a pattern. The text must give a whole date; the time is midnight, and the zone UTC, unless it says otherwise.
import { daysInMonth, epochSeconds, Instant } from '../../../model/timestamp.js';
import { refuse } from '../errors.js';
import { DAY_SECONDS, firstWeekStart, SUNDAY_WEEKS } from './calendar.js';
import { type PatternField, type PatternPart, parseTimePattern, wordsOf } from './time-pattern.js';
import { parseOffset, zoneOf } from './time-zone.js';

interface Reading {
  rest: string;
  /** By pattern letter. */
  values: Record<string, number | undefined>;
  zone?: string;
}

const SAME_AS: Readonly<Record<string, string>> = { L: 'M', e: 'E', c: 'E', S: 'n' };
const OFFSET_TEXT = /^(?:(?:GMT|UTC)?[+-]\d\d?(?::?\d\d){0,2}|Z|GMT|UTC)/;

/** The zone names that have one meaning wherever English is written. */
const ZONE_NAMES = new Map<string, string>([
  ['Coordinated Universal Time', 'UTC'],
  ['Greenwich Mean Time', 'GMT'],
  ['India Standard Time', 'Asia/Kolkata'],
  ...Object.entries({ Eastern: 5, Central: 6, Mountain: 7, Pacific: 8 }).flatMap(
    ([name, hours]): [string, string][] => [
      [`${name} Standard Time`, `-${hours}`],
      [`${name} Daylight Time`, `-${hours - 1}`],
      [`${name[0]}ST`, `-${hours}`],
      [`${name[0]}DT`, `-${hours - 1}`],
    ],
  ),
]);

/** With `guesses`, a day that its month lacks is taken for the month's last. */
export function parseTime(text: string, pattern: string, guesses: boolean): Instant {
  const reading = read(parseTimePattern(pattern), { rest: text, values: {} });
  const local = reading?.rest === '' ? localSeconds(reading.values, guesses) : undefined;
  if (!reading || local === undefined) {
    return refuse(`${JSON.stringify(text.slice(0, 80))} is not a date in the pattern ${JSON.stringify(pattern)}.`);
  }
  const zone = zoneOf(reading.zone ?? 'Z');
  // A local time that a change of offset skips or repeats is read with the offset from before the change.
  const [before, after] = [zone.offsetSecondsAt(local - DAY_SECONDS), zone.offsetSecondsAt(local + DAY_SECONDS)];
  const offset = [before, after].find((candidate) => zone.offsetSecondsAt(local - candidate) === candidate) ?? before;
  return new Instant(local - offset, reading.values.n ?? 0, 9);
}

function read(parts: readonly PatternPart[], from: Reading): Reading | undefined {
  let reading = { ...from, values: { ...from.values } };
  for (const [i, part] of parts.entries()) {
    if (Array.isArray(part)) {
      reading = read(part, reading) ?? reading;
      continue;
    }
    const taken = typeof part === 'string' ? part : readField(part, parts[i + 1], reading);
    if (taken === undefined || !reading.rest.startsWith(taken)) return undefined;
    reading.rest = reading.rest.slice(taken.length);
  }
  return reading;
}

/** Notes the field's value, and gives the text that it was read from. */
function readField(field: PatternField, next: PatternPart | undefined, reading: Reading): string | undefined {
  const { letter, count } = field;
  const { rest, values } = reading;
  if ('OXxZVz'.includes(letter)) {
    const name = letter === 'z' ? [...ZONE_NAMES.keys()].find((known) => rest.startsWith(known)) : undefined;
    const region = 'Vz'.includes(letter) ? /^[A-Za-z]{1,30}(?:\/[\w+-]{1,30}){1,2}/.exec(rest)?.[0] : undefined;
    const offset = OFFSET_TEXT.exec(rest)?.[0];
    const taken = name ?? region ?? (offset && parseOffset(offset) !== undefined ? offset : undefined);
    if (taken) reading.zone = ZONE_NAMES.get(taken) ?? taken;
    return taken;
  }
  const words = wordsOf(field);
  if (words) {
    const index = words.findIndex((word) => rest.startsWith(word));
    values[SAME_AS[letter] ?? letter] = 'Ga'.includes(letter) ? index : index + 1;
    return words[index];
  }
  const isYear = 'uyY'.includes(letter);
  const adjoins = typeof next === 'object' && !Array.isArray(next) && !wordsOf(next) && !'OXxZVz'.includes(next.letter);
  const most = letter === 'S' || adjoins || (count === 2 && letter !== 'D') ? count : 9;
  const digits = new RegExp(`^${isYear ? '[+-]?' : ''}\\d{${count},${Math.max(count, most)}}`).exec(rest)?.[0];
  const value = Number(letter === 'S' ? digits?.padEnd(9, '0') : digits);
  values[SAME_AS[letter] ?? letter] = isYear && count === 2 ? 2000 + value : value;
  return digits;
}

function localSeconds(values: Reading['values'], guesses: boolean): number | undefined {
  const { H, k, K, h, a, m = 0, s = 0, n = 0 } = values;
  const ofHalfDay = K ?? (h !== undefined && h <= 12 ? h % 12 : h) ?? 0;
  const hour = H ?? (k === 24 ? 0 : k) ?? ofHalfDay + 12 * (a ?? 0);
  const midnight = dateSeconds(values, guesses);
  if (midnight === undefined || hour > 23 || ofHalfDay > 11 || m > 59 || s > 59 || n >= 1e9) return undefined;
  const weekday = new Date(midnight * 1000).getUTCDay() + 1;
  return weekday === (values.E ?? weekday) ? midnight + hour * 3600 + m * 60 + s : undefined;
}

function dateSeconds({ u, y, G, M, d, D, Y, w, E }: Reading['values'], guesses: boolean): number | undefined {
  if (Y !== undefined && w && E) return firstWeekStart(Y, SUNDAY_WEEKS) + ((w - 1) * 7 + E - 1) * DAY_SECONDS;
  const year = u ?? (G === 0 && y !== undefined ? 1 - y : y);
  if (year === undefined) return undefined;
  if (M && d) {
    const last = daysInMonth(year, M);
    return M > 12 || d > (guesses ? 31 : last) ? undefined : epochSeconds(year, M, Math.min(d, last));
  }
  return D && epochSeconds(year, 1, D) < epochSeconds(year + 1, 1, 1) ? epochSeconds(year, 1, D) : undefined;
}
