// Time zones: fixed offsets, and the regions that the runtime's own database knows.
import { refuse } from '../errors.js';

export interface Zone {
  readonly id: string;
  offsetSecondsAt(seconds: number): number;
  nameAt(seconds: number, length: 'short' | 'long'): string;
}

const MAX_CACHED_ZONES = 1000;
const OFFSET = /^(?:UTC|GMT|UT)?([+-])(\d\d?)(?::?(\d\d))?(?::?(\d\d))?$/;

/** From `+05:30`, `GMT-8` and the like. */
export function parseOffset(text: string): number | undefined {
  if (['Z', 'UTC', 'GMT', 'UT'].includes(text)) return 0;
  const [, sign, hours, minutes = 0, seconds = 0] = OFFSET.exec(text) ?? [];
  if (!sign || Number(hours) > 18 || Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

const regions = new Map<string, Zone>();

export function zoneOf(id: string): Zone {
  const offset = id === 'UTC' ? undefined : parseOffset(id);
  if (offset !== undefined) {
    const nameAt = (_: number, length: string) => (id === 'GMT' && length === 'long' ? 'Greenwich Mean Time' : id);
    return { id, offsetSecondsAt: () => offset, nameAt };
  }
  if (regions.size >= MAX_CACHED_ZONES) regions.clear();
  const zone = regions.get(id) ?? regionOf(id);
  regions.set(id, zone);
  return zone;
}

function regionOf(id: string): Zone {
  const namer = (timeZoneName: 'short' | 'long' | 'longOffset') => {
    const format = new Intl.DateTimeFormat('en-US', { timeZone: id, timeZoneName });
    return (seconds: number) =>
      format.formatToParts(seconds * 1000).find(({ type }) => type === 'timeZoneName')?.value ?? id;
  };
  try {
    // Abbreviations such as PST are ambiguous, and so are refused.
    if (id === 'UTC' || !/^[A-Za-z]{3}$/.test(id)) {
      const names = { short: namer('short'), long: namer('long'), offset: namer('longOffset') };
      return {
        id,
        offsetSecondsAt: (seconds) => parseOffset(names.offset(seconds).replace('\u2212', '-')) ?? 0,
        nameAt: (seconds, length) => names[length](seconds),
      };
    }
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return refuse(
    `${JSON.stringify(id.slice(0, 80))} is not a time zone. Write one such as UTC, GMT+05:00 or Asia/Kolkata.`,
  );
}
