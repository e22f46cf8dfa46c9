// When a record with a time to live expires.
import { KVStoreError } from '../../../model/errors.js';
import type { Ttl } from '../../../model/table.js';

const UNIT_MS = { HOURS: 3_600_000, DAYS: 86_400_000 } as const;
/** Keeps every expiry before the year 9999, where timestamps end. */
const MAX_TTL_DAYS = 2_000_000;
const END_OF_TIME_MS = Date.UTC(10_000, 0);

export function checkTtl(ttl: Ttl): Ttl {
  const { count, unit } = ttl;
  if (Number.isInteger(count) && count >= 0 && count * UNIT_MS[unit] <= MAX_TTL_DAYS * UNIT_MS.DAYS) return ttl;
  const rule = `Give a whole number of hours or days, up to ${MAX_TTL_DAYS} days, or 0 for no expiry.`;
  throw new KVStoreError('INVALID_ARGUMENT', `A time to live cannot be ${count} ${unit}. ${rule}`);
}

/** Counts from the next whole hour or day, in UTC. 0 for never. */
export function expiryOf(ttl: Ttl | undefined, nowMs: number): number {
  if (!ttl || checkTtl(ttl).count === 0) return 0;
  return (Math.ceil(nowMs / UNIT_MS[ttl.unit]) + ttl.count) * UNIT_MS[ttl.unit];
}

/** An expiry as a row reports it: a whole hour, or 0 for never. */
export function checkExpiry(expiresAtMs: number): void {
  if (expiresAtMs >= 0 && expiresAtMs < END_OF_TIME_MS && expiresAtMs % UNIT_MS.HOURS === 0) return;
  const rule = 'Give a whole hour in UTC, in milliseconds since 1970, or 0 for never.';
  throw new KVStoreError('INVALID_ARGUMENT', `A row cannot expire at ${expiresAtMs}. ${rule}`);
}
