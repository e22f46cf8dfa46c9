// Instants in UTC with up to nine digits of a second, and their ISO 8601 text.
import { KVStoreError } from './errors.js';

export const MAX_PRECISION = 9;
export const NANOS_PER_SECOND = 1_000_000_000;

const MIN_YEAR = -6383;
const MAX_YEAR = 9999;

/** Month and day start at 1, and may run over into the next unit. */
export function epochSeconds(year: number, month: number, day: number, hour = 0, minute = 0, second = 0): number {
  return new Date(0).setUTCFullYear(year, month - 1, day) / 1000 + hour * 3600 + minute * 60 + second;
}

export const daysInMonth = (year: number, month: number): number =>
  (epochSeconds(year, month + 1, 1) - epochSeconds(year, month, 1)) / 86_400;

const MIN_SECONDS = epochSeconds(MIN_YEAR, 1, 1);
const MAX_SECONDS = epochSeconds(MAX_YEAR, 12, 31, 23, 59, 59);

const pad = (value: number, width: number) => String(value).padStart(width, '0');

export class Instant {
  /** `seconds` count from 1970, and `nanos` (0 to 999,999,999) forward from that second. */
  constructor(
    readonly seconds: number,
    readonly nanos: number,
    readonly precision: number,
  ) {
    if (!(seconds >= MIN_SECONDS && seconds <= MAX_SECONDS)) {
      throw new KVStoreError('INVALID_ARGUMENT', `A timestamp must lie in the years ${MIN_YEAR} to ${MAX_YEAR}.`);
    }
  }

  static fromMs(epochMs: number): Instant {
    const seconds = Math.floor(epochMs / 1000);
    return new Instant(seconds, (epochMs - seconds * 1000) * 1_000_000, 3);
  }

  get epochMs(): number {
    return this.seconds * 1000 + Math.floor(this.nanos / 1_000_000);
  }

  /** The whole second, for its calendar fields. */
  get date(): Date {
    return new Date(this.seconds * 1000);
  }

  /** Rounds half up, except where that would leave the last year. */
  withPrecision(precision: number): Instant {
    if (precision === this.precision) return this;
    const unit = 10 ** (MAX_PRECISION - precision);
    const nanos = Math.round(this.nanos / unit) * unit;
    if (nanos < NANOS_PER_SECOND) return new Instant(this.seconds, nanos, precision);
    if (this.seconds === MAX_SECONDS) return new Instant(this.seconds, nanos - unit, precision);
    return new Instant(this.seconds + 1, 0, precision);
  }

  compare(other: Instant): number {
    return this.seconds - other.seconds || this.nanos - other.nanos;
  }

  /** In UTC, with as many digits as the precision: 2024-02-29T13:05:00.250Z. */
  toString(): string {
    return `${this.withoutZone()}Z`;
  }

  /** As Oracle's server writes it. */
  withoutZone(): string {
    const { date } = this;
    const year = date.getUTCFullYear();
    const fraction = this.precision > 0 ? `.${pad(this.nanos, MAX_PRECISION).slice(0, this.precision)}` : '';
    return `${year < 0 ? '-' : ''}${pad(Math.abs(year), 4)}${date.toISOString().slice(-20, -5)}${fraction}`;
  }
}

const ISO_8601 =
  /^(-?\d{1,9})-(\d{1,9})-(\d{1,9})(?:T(\d{1,9})(?::(\d{1,9})(?::(\d{1,9})(?:\.(\d{1,9}))?)?)?)?(?:Z|([+-])(\d\d)(?::?(\d\d))?)?$/;

/** Takes a date, with or without a time and a zone. The precision is 9. Undefined if there is no such instant. */
export function parseTimestamp(text: string): Instant | undefined {
  const match = ISO_8601.exec(text);
  if (!match) return undefined;
  const part = (group: number) => Number(match[group] ?? 0);
  const [year, month, day, hour, minute, second] = [part(1), part(2), part(3), part(4), part(5), part(6)];
  if (month < 1 || month > 12 || day < 1 || (day > 28 && day > daysInMonth(year, month))) return undefined;
  if (hour > 23 || minute > 59 || second > 59 || part(9) > 18 || part(10) > 59) return undefined;
  const offsetSeconds = (part(9) * 3600 + part(10) * 60) * (match[8] === '-' ? -1 : 1);
  const seconds = epochSeconds(year, month, day, hour, minute, second) - offsetSeconds;
  if (!(seconds >= MIN_SECONDS && seconds <= MAX_SECONDS)) return undefined;
  return new Instant(seconds, Number((match[7] ?? '').padEnd(MAX_PRECISION, '0')), MAX_PRECISION);
}

const WHOLE_YEAR = /^-?\d{4}/;
const SPACE_BEFORE_TIME = /[ t](?=\d)/;

/** As `parseTimestamp`, but a space may stand for the T, and a year of fewer than four digits is not guessed at. */
export const parseInstant = (text: string): Instant | undefined =>
  WHOLE_YEAR.test(text) ? (parseTimestamp(text) ?? parseTimestamp(text.replace(SPACE_BEFORE_TIME, 'T'))) : undefined;
