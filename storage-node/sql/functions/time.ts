// Timestamp functions. In place of a timestamp they take its text, or milliseconds since 1970.
import { excerpt } from '../../../model/json.js';
import { epochSeconds, Instant, NANOS_PER_SECOND } from '../../../model/timestamp.js';
import { INTEGER, LONG, STRING, type Type } from '../../../model/type.js';
import { isNull, type Value } from '../../../model/value.js';
import { refuse } from '../errors.js';
import { castToTimestamp } from '../eval/cast.js';
import { readTime } from '../eval/compare.js';
import { type Sequence, single } from '../eval/sequence.js';
import { addDuration, bucketOf, dayOfYear, formatDuration, ISO_WEEKS, periodOf, weekOf } from './calendar.js';
import type { Library, SqlFunction } from './definition.js';
import { formatTime } from './time-format.js';
import { parseTime } from './time-parse.js';

type Argument = Value | undefined;

const timeType = (precision: number): Type => ({ kind: 'TIMESTAMP', precision });
const EPOCH = new Instant(0, 0, 0);

/** Patterns and time zones cost far more than one step. */
const PATTERN_STEPS = 2000;

const singles = (args: readonly Sequence[]) => args.map((arg) => single(arg, 'The argument of a timestamp function'));

const notATime = (value: Value) =>
  refuse(`${excerpt(value)} is not a timestamp. Write one such as 2024-01-31T23:59:00Z.`);

/** Null for a kind of value that is never a timestamp. Text that is none is an error. */
function timeOf(value: Argument): Instant | null {
  if (value === undefined) return null;
  return castToTimestamp(value) ?? (typeof value === 'string' ? notATime(value) : null);
}

/** A function whose first argument is a timestamp, and which is NULL if that is none. */
const ofTime = (result: Type, apply: (time: Instant, ...rest: Argument[]) => Value, most = 1): SqlFunction => ({
  parameters: Array.from({ length: most }, () => 'anything'),
  needs: ['a time', 'a string'],
  required: 1,
  result,
  call(args, frame) {
    frame.spend(20);
    const [first, ...rest] = singles(args);
    if (first === undefined) return undefined;
    const time = castToTimestamp(first);
    return time ? apply(time, ...rest) : null;
  },
});

const arithmetic = (
  result: Type,
  second: 'a string' | 'anything',
  apply: (time: Instant, other: Argument) => Value,
): SqlFunction => ({
  parameters: ['anything', 'anything'],
  needs: ['a time', second],
  result,
  call(args, frame) {
    frame.spend(100);
    const [first, other] = singles(args);
    const time = timeOf(first);
    return time && apply(time, other);
  },
});

const part = (read: (date: Date, time: Instant) => number) => ofTime(INTEGER, (time) => read(time.date, time));

const rounding = (goesUp: (instant: number, period: ReturnType<typeof periodOf>) => boolean) =>
  ofTime(
    timeType(0),
    ({ seconds, nanos }, unit = 'DAY') => {
      if (typeof unit !== 'string') return null;
      const period = periodOf(seconds, unit);
      // Quarters of a second tell every case apart, and stay exact in a double.
      const instant = seconds + (nanos >= NANOS_PER_SECOND / 2 ? 0.5 : nanos > 0 ? 0.25 : 0);
      return new Instant(goesUp(instant, period) ? period.end : period.start, 0, 0);
    },
    2,
  );

const day = part((date) => date.getUTCDate());
const floor = rounding(() => false);

export const TIME_FUNCTIONS: Library = {
  year: part((date) => date.getUTCFullYear()),
  quarter: part((date) => Math.floor(date.getUTCMonth() / 3) + 1),
  month: part((date) => date.getUTCMonth() + 1),
  week: part((date, { seconds }) => Math.ceil((dayOfYear(seconds) - date.getUTCDay() - 1) / 7) + 1),
  isoweek: part((_, { seconds }) => weekOf(seconds, ISO_WEEKS).week),
  day,
  day_of_month: day,
  day_of_week: part((date) => date.getUTCDay() || 7),
  day_of_year: part((_, { seconds }) => dayOfYear(seconds)),
  hour: part((date) => date.getUTCHours()),
  minute: part((date) => date.getUTCMinutes()),
  second: part((date) => date.getUTCSeconds()),
  millisecond: part((_, { nanos }) => Math.floor(nanos / 1_000_000)),
  microsecond: part((_, { nanos }) => Math.floor(nanos / 1000)),
  nanosecond: part((_, { nanos }) => nanos),

  current_time: {
    parameters: [],
    result: timeType(3),
    varies: 'by query',
    call: (_, { environment }) => Instant.fromMs(environment.nowMs),
  },
  current_time_millis: {
    parameters: [],
    result: LONG,
    varies: 'by query',
    call: (_, { environment }) => BigInt(environment.nowMs),
  },

  timestamp_floor: floor,
  timestamp_trunc: floor,
  timestamp_ceil: rounding((instant, { start }) => instant > start),
  timestamp_round: rounding((instant, { middle }) => instant >= middle),
  timestamp_bucket: ofTime(
    timeType(9),
    (time, interval = '1 DAY', from = EPOCH) => {
      const origin = timeOf(from);
      return typeof interval === 'string' && origin ? bucketOf(time, interval, origin) : null;
    },
    3,
  ),
  to_last_day_of_month: ofTime(
    timeType(0),
    ({ date }) => new Instant(epochSeconds(date.getUTCFullYear(), date.getUTCMonth() + 2, 0), 0, 0),
  ),
  timestamp_add: arithmetic(timeType(9), 'a string', (time, duration) =>
    typeof duration === 'string' ? addDuration(time, duration) : null,
  ),
  timestamp_diff: arithmetic(LONG, 'anything', (time, subtracted) => {
    const other = timeOf(subtracted);
    return other && BigInt(time.epochMs - other.epochMs);
  }),
  get_duration: {
    parameters: ['a whole number'],
    result: STRING,
    call(args) {
      const [milliseconds] = singles(args);
      if (milliseconds === undefined || isNull(milliseconds)) return milliseconds && null;
      if (typeof milliseconds === 'number' || typeof milliseconds === 'bigint')
        return formatDuration(BigInt(milliseconds));
      return refuse(`get_duration takes a whole number of milliseconds, not ${excerpt(milliseconds)}.`);
    },
  },

  format_timestamp: {
    parameters: ['anything', 'anything', 'anything'],
    needs: ['a time', 'a string', 'a string'],
    required: 1,
    result: STRING,
    call(args, frame) {
      frame.spend(PATTERN_STEPS);
      const [value = null, pattern = "uuuu-MM-dd'T'HH:mm:ss.SSSSSSSSSXXXXX", zone] = singles(args);
      const time = castToTimestamp(value);
      if (!time || typeof pattern !== 'string' || (zone !== undefined && typeof zone !== 'string')) return null;
      return formatTime(time, pattern, zone ?? 'Z');
    },
  },
  parse_to_timestamp: {
    parameters: ['anything', 'anything'],
    required: 1,
    result: timeType(9),
    call(args, frame) {
      frame.spend(PATTERN_STEPS);
      const [value, pattern] = singles(args);
      const text = typeof value === 'number' || typeof value === 'bigint' ? String(value) : value;
      if (typeof text !== 'string') return null;
      if (pattern === undefined) return readTime(text) ?? notATime(text);
      return typeof pattern === 'string' ? parseTime(text, pattern, frame.environment.dialect.guessesText) : null;
    },
  },
};
