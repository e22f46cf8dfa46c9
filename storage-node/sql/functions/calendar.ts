// Calendar arithmetic in UTC: weeks, the units that timestamps are rounded to, and durations.
import { daysInMonth, epochSeconds, Instant, NANOS_PER_SECOND } from '../../../model/timestamp.js';
import { refuse } from '../errors.js';

export const DAY_SECONDS = 86_400;
const WEEK_SECONDS = 7 * DAY_SECONDS;

const dateOf = (seconds: number) => new Date(seconds * 1000);
const floorTo = (seconds: number, unit: number, origin = 0) => origin + Math.floor((seconds - origin) / unit) * unit;

export const dayOfYear = (seconds: number): number =>
  Math.floor((seconds - epochSeconds(dateOf(seconds).getUTCFullYear(), 1, 1)) / DAY_SECONDS) + 1;

/** The day a week starts on (0 is Sunday), and the day of January that always lies in week 1. */
export interface WeekRule {
  readonly firstDay: number;
  readonly januaryDay: number;
}

export const ISO_WEEKS: WeekRule = { firstDay: 1, januaryDay: 4 };
export const SUNDAY_WEEKS: WeekRule = { firstDay: 0, januaryDay: 1 };

/** The count of seconds starts on a Thursday. */
const weekStart = (seconds: number, { firstDay }: WeekRule) =>
  floorTo(seconds, WEEK_SECONDS, (firstDay - 4) * DAY_SECONDS);

export const firstWeekStart = (year: number, rule: WeekRule): number =>
  weekStart(epochSeconds(year, 1, rule.januaryDay), rule);

/** Near New Year, a week's year may not be that of the date. */
export function weekOf(seconds: number, rule: WeekRule): { year: number; week: number } {
  let year = dateOf(seconds).getUTCFullYear() + 1;
  while (firstWeekStart(year, rule) > seconds) year--;
  return { year, week: Math.floor((seconds - firstWeekStart(year, rule)) / WEEK_SECONDS) + 1 };
}

const FIXED_UNITS = new Map([
  ['SECOND', 1],
  ['MINUTE', 60],
  ['HOUR', 3600],
  ['DAY', DAY_SECONDS],
  ['WEEK', WEEK_SECONDS],
]);

/** The period that holds an instant, in seconds, with the point from which it rounds up. */
export function periodOf(seconds: number, unitName: string): { start: number; middle: number; end: number } {
  const unit = unitName.toUpperCase();
  const date = dateOf(seconds);
  const year = date.getUTCFullYear();
  const months = (count: number, middleMonth: number, middleDay: number) => {
    const first = floorTo(date.getUTCMonth(), count) + 1;
    const middle = epochSeconds(year, first + middleMonth, middleDay);
    return { start: epochSeconds(year, first, 1), middle, end: epochSeconds(year, first + count, 1) };
  };
  if (unit === 'YEAR') return months(12, 6, 1);
  if (unit === 'QUARTER') return months(3, 1, 16);
  if (unit === 'MONTH') return months(1, 0, 16);
  if (unit === 'IYEAR') {
    const own = weekOf(seconds, ISO_WEEKS).year;
    return {
      start: firstWeekStart(own, ISO_WEEKS),
      middle: epochSeconds(own, 7, 1),
      end: firstWeekStart(own + 1, ISO_WEEKS),
    };
  }
  const length = FIXED_UNITS.get(unit === 'IWEEK' ? 'WEEK' : unit);
  if (!length) {
    refuse(
      `${JSON.stringify(unitName)} is not a unit. Use YEAR, IYEAR, QUARTER, MONTH, WEEK, IWEEK, DAY, HOUR, MINUTE or SECOND.`,
    );
  }
  // A WEEK starts on the weekday of 1 January.
  const start = unit === 'IWEEK' ? weekStart(seconds, ISO_WEEKS) : floorTo(seconds, length, epochSeconds(year, 1, 1));
  return { start, middle: start + length / 2, end: start + length };
}

const NANOS = BigInt(NANOS_PER_SECOND);

const nanosOf = ({ seconds, nanos }: Instant) => BigInt(seconds) * NANOS + BigInt(nanos);
const modulo = (value: bigint, divisor: bigint) => ((value % divisor) + divisor) % divisor;

function fromNanos(nanos: bigint): Instant {
  const fraction = modulo(nanos, NANOS);
  return new Instant(Number((nanos - fraction) / NANOS), Number(fraction), 9);
}

/** The start of the interval that holds `time`, when intervals such as '5 minutes' are laid out from `origin`. */
export function bucketOf(time: Instant, interval: string, origin: Instant): Instant {
  const [, count = '1', unit = ''] =
    /^(?:(\d{1,9})\s*)?([A-Z]+?)S?$/.exec(interval.trim().toUpperCase().slice(0, 40)) ?? [];
  const length = BigInt(count) * BigInt(FIXED_UNITS.get(unit) ?? 0) * NANOS;
  if (length === 0n) {
    refuse(
      `${JSON.stringify(interval)} is not an interval. Give a positive number of weeks, days, hours, minutes or seconds.`,
    );
  }
  return fromNanos(nanosOf(time) - modulo(nanosOf(time) - nanosOf(origin), length));
}

const DURATION_UNITS = new Map([
  ['day', BigInt(DAY_SECONDS) * NANOS],
  ['hour', 3600n * NANOS],
  ['minute', 60n * NANOS],
  ['second', NANOS],
  ['millisecond', 1_000_000n],
  ['nanosecond', 1n],
]);

/** Adds a duration such as '1 year 6 months' or '- 90 minutes'. A day that the new month lacks becomes its last. */
export function addDuration(time: Instant, duration: string): Instant {
  const text = duration.trim().toLowerCase();
  const sign = text.startsWith('-') ? -1n : 1n;
  const term = /\s*(\d{1,19})\s*([a-z]+?)s?(?![a-z])/y;
  let [months, nanos] = [0n, 0n];
  term.lastIndex = /^[+-]/.test(text) ? 1 : 0;
  do {
    const [, count = '', unit = ''] = term.exec(text) ?? [];
    const length = DURATION_UNITS.get(unit);
    if (length) nanos += BigInt(count) * length;
    else if (unit === 'year' || unit === 'month') months += BigInt(count) * (unit === 'year' ? 12n : 1n);
    else
      refuse(
        `${JSON.stringify(duration.slice(0, 80))} is not a duration. Write one such as '1 year 2 days 30 minutes'.`,
      );
  } while (term.lastIndex < text.length);
  const { date } = time;
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth() + 1 + Number(sign * months)];
  const day = epochSeconds(year, month, Math.min(date.getUTCDate(), daysInMonth(year, month)));
  const moved = new Instant(day + time.seconds - floorTo(time.seconds, DAY_SECONDS), time.nanos, 9);
  return fromNanos(nanosOf(moved) + sign * nanos);
}

/** In the form that `addDuration` reads. */
export function formatDuration(milliseconds: bigint): string {
  let left = (milliseconds < 0n ? -milliseconds : milliseconds) * 1_000_000n;
  const terms: string[] = [];
  for (const [unit, length] of DURATION_UNITS) {
    const count = left / length;
    if (count > 0n) terms.push(`${count} ${unit}${count > 1n ? 's' : ''}`);
    left %= length;
  }
  return (milliseconds < 0n ? '- ' : '') + (terms.join(' ') || '0 millisecond');
}
