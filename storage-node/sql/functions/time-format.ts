// format_timestamp. Names are in English, and weeks start on Sunday.
import type { Instant } from '../../../model/timestamp.js';
import { dayOfYear, SUNDAY_WEEKS, weekOf } from './calendar.js';
import { type PatternField, type PatternPart, parseTimePattern, wordsOf } from './time-pattern.js';
import { zoneOf } from './time-zone.js';

const pad = (value: number, width: number) => String(value).padStart(width, '0');

export function formatTime(time: Instant, pattern: string, zoneId: string): string {
  const zone = zoneOf(zoneId);
  const offset = zone.offsetSecondsAt(time.seconds);
  const format = (part: PatternPart): string => {
    if (typeof part === 'string') return part;
    if (Array.isArray(part)) return part.map(format).join('');
    const { letter, count } = part;
    if (letter === 'V') return zone.id;
    if (letter === 'z') return zone.nameAt(time.seconds, count === 4 ? 'long' : 'short');
    if ('OXxZ'.includes(letter)) return formatOffset(offset, part);
    if (letter === 'S') return pad(time.nanos, 9).slice(0, count);
    const value = fieldValue(letter, time.seconds + offset, time.nanos);
    const words = wordsOf(part);
    if (words) return words['Ga'.includes(letter) ? value : value - 1] as string;
    if (!'uyY'.includes(letter)) return pad(value, count);
    if (count === 2) return pad(Math.abs(value) % 100, 2);
    return (value < 0 ? '-' : count >= 4 && value >= 10 ** count ? '+' : '') + pad(Math.abs(value), count);
  };
  return format(parseTimePattern(pattern));
}

/** `seconds` are local. */
function fieldValue(letter: string, seconds: number, nanos: number): number {
  const date = new Date(seconds * 1000);
  const [year, day, hour] = [date.getUTCFullYear(), date.getUTCDate(), date.getUTCHours()];
  const secondOfDay = hour * 3600 + date.getUTCMinutes() * 60 + date.getUTCSeconds();
  const values: Record<string, number> = {
    G: year > 0 ? 1 : 0,
    u: year,
    y: year > 0 ? year : 1 - year,
    Y: weekOf(seconds, SUNDAY_WEEKS).year,
    Q: Math.floor(date.getUTCMonth() / 3) + 1,
    M: date.getUTCMonth() + 1,
    w: weekOf(seconds, SUNDAY_WEEKS).week,
    W: Math.ceil((day - date.getUTCDay() - 1) / 7) + 1,
    D: dayOfYear(seconds),
    d: day,
    F: Math.ceil(day / 7),
    E: date.getUTCDay() + 1,
    a: hour < 12 ? 0 : 1,
    H: hour,
    k: hour || 24,
    K: hour % 12,
    h: hour % 12 || 12,
    m: date.getUTCMinutes(),
    s: date.getUTCSeconds(),
    A: secondOfDay * 1000 + Math.floor(nanos / 1e6),
    n: nanos,
    N: secondOfDay * 1e9 + nanos,
  };
  return values[{ q: 'Q', L: 'M', e: 'E', c: 'E' }[letter] ?? letter] as number;
}

function formatOffset(offset: number, { letter, count }: PatternField): string {
  const localized = letter === 'O' || (letter === 'Z' && count === 4);
  if (offset === 0 && (localized || letter === 'X' || (letter === 'Z' && count === 5))) return localized ? 'GMT' : 'Z';
  const size = Math.abs(offset);
  const [minutes, seconds] = [Math.floor(size / 60) % 60, size % 60];
  const brief = count === 1 && letter !== 'Z';
  const parts = [pad(Math.floor(size / 3600), brief && localized ? 1 : 2)];
  if (!brief || minutes !== 0) parts.push(pad(minutes, 2));
  if (seconds !== 0 && count >= 4) parts.push(pad(seconds, 2));
  const colons = localized || count === 5 || (count === 3 && letter !== 'Z');
  return (localized ? 'GMT' : '') + (offset < 0 ? '-' : '+') + parts.join(colons ? ':' : '');
}
