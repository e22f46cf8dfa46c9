// An instant to the nanosecond, which a Date cannot hold.
import { types } from 'node:util';
import { KVStoreError } from '../model/errors.js';
import { Instant } from '../model/timestamp.js';
import { readTimestamp } from '../model/wire-value.js';

export class Timestamp {
  /** Whole seconds since 1970. */
  readonly seconds: number;
  /** From 0 to 999,999,999, forward from that second. */
  readonly nanos: number;

  /** Text is ISO 8601, in UTC unless it has a zone. */
  constructor(time: string | Date | { readonly seconds: number; readonly nanos: number }) {
    if (types.isDate(time) && Number.isNaN(time.getTime())) {
      throw new KVStoreError('INVALID_ARGUMENT', 'An invalid Date names no instant. Check what it was made from.');
    }
    const { seconds, nanos } =
      typeof time === 'string'
        ? readTimestamp(time)
        : types.isDate(time)
          ? Instant.fromMs(time.getTime())
          : { ...time };
    if (!Number.isInteger(seconds) || !Number.isInteger(nanos) || nanos < 0 || nanos >= 1e9) {
      throw new KVStoreError(
        'INVALID_ARGUMENT',
        'A Timestamp is made from text, a Date, or whole { seconds, nanos } with nanos from 0 to 999,999,999.',
      );
    }
    this.seconds = seconds;
    this.nanos = nanos;
  }

  /** Drops what is finer than a millisecond. */
  toDate(): Date {
    return new Date(instantOf(this).epochMs);
  }

  /** ISO 8601 in UTC, with 3, 6 or 9 digits of a second. */
  toString(): string {
    return instantOf(this).toString();
  }

  toJSON(): string {
    return this.toString();
  }

  /** -1, 0 or 1, to the nanosecond. */
  compare(other: Timestamp | Date | string): number {
    const { seconds, nanos } = new Timestamp(other);
    return Math.sign(this.seconds - seconds || this.nanos - nanos);
  }

  /** Milliseconds since 1970, as a Date gives, with as much of the fraction as a number holds. */
  valueOf(): number {
    const wholeMs = instantOf(this).epochMs;
    const fraction = (this.nanos % 1e6) / 1e6;
    if (fraction === 0) return wholeMs;
    // It never rounds to a whole millisecond, so it compares exactly with any Date.
    const step = (Math.abs(wholeMs) + 1) * Number.EPSILON;
    return wholeMs + Math.min(Math.max(fraction, step), 1 - step);
  }

  /** As with a Date, `<` and `-` take the number, and `+` the text. */
  [Symbol.toPrimitive](hint: string): number | string {
    return hint === 'number' ? this.valueOf() : this.toString();
  }
}

/** @internal */
export const instantOf = ({ seconds, nanos }: Timestamp): Instant =>
  new Instant(seconds, nanos, nanos % 1e6 === 0 ? 3 : nanos % 1e3 === 0 ? 6 : 9);
