// Numbers and dates as people write them, turned into the one spelling that the store reads. What could be read in
// two ways is never guessed at: it is settled by an option or by the other values in the file, or refused.

export type DecimalMark = 'point' | 'comma';
export type DateOrder = 'dmy' | 'mdy';
export type EpochUnit = 's' | 'ms';

const ungrouped = (digits: string) => digits.replace(/[.,\s'’]/g, '');

const NUMBER = {
  point: /^([+-]?)(\d*|[1-9]\d{0,2}(?:[,\s'’]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?(e[+-]?\d+)?$/i,
  comma: /^([+-]?)(\d*|[1-9]\d{0,2}(?:[.\s'’]\d{3})+)(?:,(\d*))?(e[+-]?\d+)?$/i,
};

/** The decimal text that `text` stands for under each mark, where it is a number at all. */
export function numberReadings(text: string): Partial<Record<DecimalMark, string>> {
  const plain = /^[ -~]*$/.test(text) ? text : text.replace(/[\uff0b-\uff19]/g, halfWidth).replace(/^[−–]/, '-');
  const read = (mark: DecimalMark) => {
    const [, sign, whole = '', fraction = '', exponent = ''] = NUMBER[mark].exec(plain) ?? [];
    if (whole === '' && fraction === '') return undefined;
    const digits = ungrouped(whole).replace(/^0+(?=\d)/, '') || '0';
    return `${sign === '-' ? '-' : ''}${digits}${fraction && `.${fraction}`}${exponent}`;
  };
  return { point: read('point'), comma: read('comma') };
}

const halfWidth = (character: string) => character.normalize('NFKC');

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const TIME =
  /(?:[T,\s]\s*(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([ap]m)?\s*(?:Z|UTC|GMT)?\s*(?:([+-]\d\d):?(\d\d)?)?|Z)$/i;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+/i;
const YEAR_FIRST = /^(-?\d{4})[-/.](\d{1,2})[-/.](\d{1,2})$/;
const YEAR_LAST = /^(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4})$/;
const DAY_THEN_NAME = /^(?<day>\d{1,2})(?:st|nd|rd|th|\.)?[-\s](?<name>[a-z]{3,9})\.?,?[-\s](?<year>\d{4})$/i;
const NAME_THEN_DAY = /^(?<name>[a-z]{3,9})\.?\s(?<day>\d{1,2})(?:st|nd|rd|th)?,?\s(?<year>\d{4})$/i;
const MAX_DATE_LENGTH = 80;

/** The ISO 8601 text that `text` stands for under each order, where it is a date at all. No zone means UTC. */
export function dateReadings(text: string): Partial<Record<DateOrder, string>> {
  if (text.length > MAX_DATE_LENGTH) return {};
  const time = TIME.exec(text);
  const date = text.slice(0, time?.index).replace(WEEKDAY, '').trim();
  const clock = clockOf(time);
  const iso = (year = '', month: string | number = 0, day = '') => {
    if (clock === undefined || Number(month) < 1 || Number(month) > 12) return undefined;
    return `${year}-${String(month).padStart(2, '0')}-${day.padStart(2, '0')}T${clock}`;
  };
  const [, first, second, year] = YEAR_LAST.exec(date) ?? [];
  if (year) return { dmy: iso(year, second, first), mdy: iso(year, first, second) };
  const named = (DAY_THEN_NAME.exec(date) ?? NAME_THEN_DAY.exec(date))?.groups;
  const month = MONTHS.findIndex((name) => name.startsWith(named?.name?.toLowerCase() ?? '?')) + 1;
  const reading = named ? iso(named.year, month, named.day) : iso(...(YEAR_FIRST.exec(date)?.slice(1) ?? []));
  return { dmy: reading, mdy: reading };
}

function clockOf(time: RegExpExecArray | null): string | undefined {
  const [, hours = '0', minutes = '00', seconds = '00', fraction, half, zoneHours, zoneMinutes = '00'] = time ?? [];
  if (half && (Number(hours) < 1 || Number(hours) > 12)) return undefined;
  const hour = half ? (Number(hours) % 12) + (half.toLowerCase() === 'pm' ? 12 : 0) : Number(hours);
  const zone = zoneHours ? `${zoneHours}:${zoneMinutes}` : 'Z';
  return `${String(hour).padStart(2, '0')}:${minutes}:${seconds}${fraction ? `.${fraction}` : ''}${zone}`;
}

/** As in 203101311345, or 310131134500 with a year of two digits, or with the day or the month first. */
const PACKED_DATE =
  /^(?:(?:19|2[01])?\d\d(?:0[1-9]|1[0-2])[0-3]\d|[0-3]\d[0-3]\d(?:19|20)\d\d)(?:[01]\d|2[0-3])(?:[0-5]\d){1,2}$/;

/**
 * Whether a number can only be milliseconds since 1970. With fewer digits it may be seconds or a spreadsheet's days, and
 * with more, microseconds.
 */
export const isPlainlyMs = (text: string): boolean => /^-?[1-9]\d{11,12}$/.test(text) && !PACKED_DATE.test(text);

/** Which of two conventions a column follows, judging by those of its values that fit only one. */
export class Evidence<Choice extends string> {
  readonly #seen = new Set<Choice>();
  readonly #wider: Evidence<Choice> | undefined;

  /** `wider` is the whole file's evidence, which counts when the column has none. */
  constructor(wider?: Evidence<Choice>) {
    this.#wider = wider;
  }

  observe(readings: Partial<Record<Choice, string>>): void {
    const fitting = (Object.keys(readings) as Choice[]).filter((choice) => readings[choice] !== undefined);
    if (fitting.length !== 1) return;
    this.#seen.add(fitting[0] as Choice);
    this.#wider?.observe(readings);
  }

  get verdict(): Choice | 'mixed' | undefined {
    if (this.#seen.size === 0) return this.#wider?.verdict;
    return this.#seen.size === 1 ? [...this.#seen][0] : 'mixed';
  }
}
