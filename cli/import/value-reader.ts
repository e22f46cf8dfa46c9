// Reads what a file spells, such as 1.234,5, yes or 31/01/2024, into values, at any depth. Whether a value suits its
// type is not decided here: what is no known spelling is passed on as it is, for `coerce` to take or refuse.
import { coerce } from '../../model/coerce.js';
import { type Decimal, parseDecimal } from '../../model/decimal.js';
import { excerpt, Numeral, parseJson, parseWrittenJson, type WrittenJson } from '../../model/json.js';
import { parseNumeric } from '../../model/numeric.js';
import { Instant, parseTimestamp } from '../../model/timestamp.js';
import { type Field, isNumericKind, JSON_TYPE, type RecordType, type Type } from '../../model/type.js';
import { Double, type MapValue, type Value } from '../../model/value.js';
import { findField } from './columns.js';
import { holdsObjects, TypedNumeral, unwrapped } from './foreign/mongodb.js';
import { isNullMark, NUMBER_MARK } from './marks.js';
import { FileFault } from './records.js';
import {
  type DateOrder,
  type DecimalMark,
  dateReadings,
  type EpochUnit,
  Evidence,
  isPlainlyMs,
  numberReadings,
} from './spellings.js';

export interface Conventions {
  readonly decimal?: DecimalMark | undefined;
  readonly dateOrder?: DateOrder | undefined;
  readonly epoch?: EpochUnit | undefined;
}

export interface Place {
  /** As in `address.phones`, without positions in arrays and keys of maps. */
  readonly path: string;
  /** Extended JSON is read inside JSON values too. */
  readonly extended: boolean;
}

const BOOLEANS = new Map([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, true] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, false] as const),
]);

export class ValueReader {
  /** While this holds, the reader learns how the file writes numbers and dates, and gives any reading of those. */
  surveying = true;
  /** The survey met a value whose meaning depends on the rest of the file. */
  metAmbiguity = false;
  readonly #conventions: Conventions;
  readonly #suggestsDecimalComma: boolean;
  readonly #isLeftOut: (path: string, known: boolean) => boolean;
  readonly #marks = evidenceByPath<DecimalMark>();
  readonly #orders = evidenceByPath<DateOrder>();

  constructor(
    conventions: Conventions,
    suggestsDecimalComma: boolean,
    isLeftOut: (path: string, known: boolean) => boolean,
  ) {
    this.#conventions = conventions;
    this.#suggestsDecimalComma = suggestsDecimalComma;
    this.#isLeftOut = isLeftOut;
  }

  /** A cell of CSV, which is text whatever its type. */
  cell(text: string, quoted: boolean, type: Type, place: Place): Value {
    if (type.kind === 'JSON') return text === '' ? null : this.read(writtenInCell(text), type, place);
    // NULL and None are base64 as well, so an export puts those in quotes.
    if (type.kind === 'BINARY' && !quoted && isNullMark(text)) return null;
    // One mark for NULL is also what an array of JSON can be.
    const isArray = type.kind === 'ARRAY' && type.element.kind === 'JSON' && text.trim() === '[null]';
    const isJson = isArray || ((type.kind === 'ARRAY' || holdsObjects(type)) && !isNothing(text.trim()));
    return this.read(isJson ? parseWrittenJson(text) : text, type, place);
  }

  /** Gives SQL NULL for empty text or a mark, and JSON null for JSON's. */
  read(given: WrittenJson, type: Type, place: Place): Value {
    const written = given instanceof Map && (place.extended || !holdsObjects(type)) ? unwrapped(given, type) : given;
    if (typeof written === 'string') return this.#text(written, type, place);
    if (written instanceof Numeral) return this.#numeral(written, type);
    if (typeof written !== 'object') return written;
    if (type.kind === 'RECORD') return this.#record(written, type, place);
    const element = type.kind === 'ARRAY' || type.kind === 'MAP' ? type.element : JSON_TYPE;
    if (Array.isArray(written)) return written.map((each) => this.read(each, element, place));
    const members: MapValue = new Map();
    for (const [name, member] of written) members.set(name, this.read(member, element, place));
    return members;
  }

  #record(written: WrittenJson[] | Map<string, WrittenJson>, type: RecordType, { path, extended }: Place): Value {
    const read = (member: WrittenJson, field: Field | undefined) =>
      this.read(member, field?.type ?? JSON_TYPE, { path: `${path}.${field?.name}`, extended });
    if (Array.isArray(written)) return written.map((member, i) => read(member, type.fields[i]));
    const members: MapValue = new Map();
    const spellings = new Map<Field, string>();
    for (const [name, member] of written) {
      const field = findField(type, name);
      if (this.#isLeftOut(`${path}.${name}`, field !== undefined) || !field) continue;
      const earlier = spellings.get(field);
      if (earlier !== undefined) throw twoSpellings(earlier, name, `${path}.${field.name}`);
      spellings.set(field, name);
      members.set(field.name, read(member, field));
    }
    return members;
  }

  #numeral(numeral: Numeral, type: Type): Value {
    const { text } = numeral;
    if (type.kind === 'STRING') return text;
    if (type.kind === 'TIMESTAMP') return this.#sinceEpoch(text);
    if (type.kind === 'BOOLEAN') return BOOLEANS.get(text) ?? numberOf(text);
    if (isNumericKind(type.kind)) return signed(text);
    if (type.kind !== 'JSON') return numberOf(text);
    return numeral instanceof TypedNumeral ? coerce(text, { kind: numeral.kind }) : jsonNumberOf(text);
  }

  #text(whole: string, type: Type, place: Place): Value {
    if (type.kind === 'STRING' || type.kind === 'JSON') return whole;
    const text = whole.trim();
    if (type.kind === 'BINARY') return text.length !== 4 && isNullMark(text) ? null : text;
    if (type.kind === 'ENUM') {
      if (type.symbols.includes(text)) return text;
      const [symbol, other] = type.symbols.filter((each) => each.toLowerCase() === text.toLowerCase());
      if (symbol !== undefined) return other === undefined ? symbol : text;
    }
    if (isNothing(text)) return null;
    if (isNumericKind(type.kind)) return this.#number(text, type, place.path);
    if (type.kind === 'TIMESTAMP') return this.#timestamp(text, place.path);
    return type.kind === 'BOOLEAN' ? (BOOLEANS.get(text.toLowerCase()) ?? text) : text;
  }

  #number(text: string, { kind }: Type, path: string): Value {
    if (/^-?\d+$/.test(text)) return signed(text);
    const [, sign, word] = /^([+-]?)(nan|inf|infinity)$/i.exec(text) ?? [];
    if (word) return new Double(/nan/i.test(word) ? Number.NaN : Number(`${sign}Infinity`));
    const readings = numberReadings(text);
    const { decimal } = this.#conventions;
    // In an ordinary file 1.234 is a fraction, but no one writes 12.000 to mean a count of twelve.
    const ordinary = !this.#suggestsDecimalComma && text.includes('.') && kind !== 'INTEGER' && kind !== 'LONG';
    const chosen = decimal
      ? readings[decimal]
      : this.#choose(
          readings,
          this.#marks(path),
          ordinary ? 'point' : undefined,
          () =>
            `"${text}" may be ${readings.point} or ${readings.comma}. Say which with --decimal point or --decimal comma.`,
        );
    if (chosen !== undefined) return chosen;
    return refuse(
      text,
      `a number${decimal ? ` with a decimal ${decimal}` : ''}. Write digits alone, with any minus sign in front`,
    );
  }

  #timestamp(text: string, path: string): Value {
    if (/^-?\d+(\.\d+)?$/.test(text)) return this.#sinceEpoch(text);
    const readings = dateReadings(text);
    const { dateOrder } = this.#conventions;
    const chosen = dateOrder
      ? readings[dateOrder]
      : this.#choose(
          readings,
          this.#orders(path),
          undefined,
          () =>
            `"${text}" may be ${readings.dmy?.slice(0, 10)} or ${readings.mdy?.slice(0, 10)}. Say which with --date-order dmy or --date-order mdy.`,
        );
    const iso = chosen ?? (/^-?\d{4}-/.test(text) ? text : '');
    return (
      parseTimestamp(iso) ??
      refuse(text, 'a date that can be read. Write it as 2024-01-31 or 2024-01-31T13:45:00Z, with the whole year')
    );
  }

  #sinceEpoch(text: string): Value {
    const unit = this.#conventions.epoch ?? (isPlainlyMs(text) ? 'ms' : undefined);
    if (unit === undefined) {
      throw new FileFault(
        `${text.slice(0, 40)} may be seconds or milliseconds since 1970, a spreadsheet's count of days, or a date's digits. ` +
          'Say --epoch s or --epoch ms, or write the date as 2024-01-31.',
      );
    }
    const count: Decimal = parseDecimal(text) ?? refuse(text, 'a time');
    const digits = unit === 's' ? 9 : 6;
    if (count.decimalPlaces() > digits || count.e > 15) refuse(text, 'a time that a timestamp can hold');
    const nanos = BigInt(count.toFixed(digits).replace('.', ''));
    const fraction = ((nanos % 1_000_000_000n) + 1_000_000_000n) % 1_000_000_000n;
    return new Instant(Number((nanos - fraction) / 1_000_000_000n), Number(fraction), 9);
  }

  /** A text that has one reading has that one, and the rest follow the file's verdict. */
  #choose<Choice extends string>(
    readings: Partial<Record<Choice, string>>,
    evidence: Evidence<Choice>,
    usual: Choice | undefined,
    explain: () => string,
  ): string | undefined {
    if (this.surveying) evidence.observe(readings);
    const [a, b] = Object.values<string | undefined>(readings);
    if (a === undefined || b === undefined || a === b) return a ?? b;
    this.metAmbiguity = true;
    if (this.surveying) return a;
    const verdict = evidence.verdict ?? usual;
    if (verdict === undefined || verdict === 'mixed') throw new FileFault(explain());
    return readings[verdict as Choice];
  }
}

export const twoSpellings = (a: string, b: string, meant: string): FileFault =>
  new FileFault(`${excerpt(a)} and ${excerpt(b)} both stand for ${meant}. Rename one, or leave it out with --skip.`);

function evidenceByPath<Choice extends string>(): (path: string) => Evidence<Choice> {
  const ofFile = new Evidence<Choice>();
  const byPath = new Map<string, Evidence<Choice>>();
  return (path) => byPath.get(path) ?? (byPath.set(path, new Evidence(ofFile)).get(path) as Evidence<Choice>);
}

const isNothing = (text: string) => text === '' || isNullMark(text);

/** Read as a whole number, -0 would lose its sign. */
const signed = (text: string) => (text === '-0' ? '-0.0' : text);

const numberOf = (text: string): Value => parseNumeric(signed(text)) ?? refuse(text, 'a number');

const jsonNumberOf = (text: string): Value => (text.endsWith(NUMBER_MARK) && parseDecimal(text)) || numberOf(text);

/** A cell is JSON if it reads as JSON, and otherwise a string. One that starts as an object or array must be one. */
function cellAs<Json>(text: string, parse: (text: string) => Json): Json | string {
  try {
    return parse(text);
  } catch (error) {
    if (/^\s*[[{]/.test(text)) throw error;
    return text;
  }
}

export const writtenInCell = (text: string): WrittenJson => cellAs(text, parseWrittenJson);
export const jsonOfCell = (text: string): Value => cellAs(text, parseJson);

function refuse(text: string, what: string): never {
  throw new Error(`${excerpt(text)} is not ${what}.`);
}
