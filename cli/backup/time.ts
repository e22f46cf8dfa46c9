// The time that a restore is to reach, as a user writes it.
import { parseTimestamp } from '../../model/timestamp.js';

const ZONE = /T.*(?:Z|[+-]\d\d:\d\d)$/;

/** In ms since 1970. The zone is required, because a guess at it would restore to the wrong hour. */
export function parseTime(text: string): number {
  const iso = text.trim().toUpperCase().replace(' ', 'T').replace(',', '.');
  const timeMs = ZONE.test(iso) && parseTimestamp(iso) ? Date.parse(iso) : Number.NaN;
  if (timeMs > 0) return timeMs;
  throw new Error('Write a time with its zone, such as 2026-01-31T23:59:30Z or 2026-01-31T18:59:30.250-05:00.');
}
