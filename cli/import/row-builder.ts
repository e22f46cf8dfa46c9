// Turns a record of the file into a row of the table. It is stricter than the store, which takes any text for a
// BOOLEAN, and it understands more spellings.
import type { ColumnDescription } from '../../client/schema.js';
import { coerce, parseBase64 } from '../../model/coerce.js';
import { messageOf } from '../../model/errors.js';
import { excerpt, formatJson, parseJson } from '../../model/json.js';
import { parseNumeric, toDouble } from '../../model/numeric.js';
import { parseTimestamp, type Timestamp } from '../../model/timestamp.js';
import { isNumericKind, type NumericKind } from '../../model/type.js';
import { isNull, isNumeric, type MapValue, type Value } from '../../model/value.js';
import type { Columns } from './columns.js';
import type { Field, RecordReader } from './records.js';
import { Ambiguity, type DateOrder, type DecimalMark, dateReadings, Evidence, numberReadings } from './spellings.js';

export interface Conventions {
  readonly decimal?: DecimalMark | undefined;
  readonly dateOrder?: DateOrder | undefined;
}

/** What is wrong with one field, or with the lack of one. */
export class FieldError extends Error {
  readonly field: Field | undefined;

  constructor(field: Field | undefined, cause: unknown) {
    super(messageOf(cause), { cause });
    this.field = field;
  }
}

const BOOLEANS = new Map([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, true] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, false] as const),
]);

/** March 1973 in milliseconds. A smaller number is more likely seconds, or a spreadsheet's count of days. */
const MIN_EPOCH_MS = 1e11;
const MAX_IGNORED = 50;

export class RowBuilder {
  /** The names in the file that the table has no column for. */
  readonly ignored = new Set<string>();
  readonly #columns: Columns;
  readonly #reader: RecordReader;
  readonly #conventions: Conventions;
  readonly #evidence: ReadonlyMap<ColumnDescription, { marks: Evidence<DecimalMark>; orders: Evidence<DateOrder> }>;

  constructor(columns: Columns, reader: RecordReader, conventions: Conventions) {
    this.#columns = columns;
    this.#reader = reader;
    this.#conventions = conventions;
    const [marks, orders] = [new Evidence<DecimalMark>(), new Evidence<DateOrder>()];
    this.#evidence = new Map(
      columns.table.columns.map((column) => [column, { marks: new Evidence(marks), orders: new Evidence(orders) }]),
    );
  }

  /** Learns from a record how the file writes numbers and dates. True if it has a value that depends on that. */
  observe(fields: readonly Field[]): boolean {
    let ambiguous = false;
    for (const { name, value } of fields) {
      const column = this.#columns.find(name);
      const evidence = column && this.#evidence.get(column);
      if (!evidence || typeof value !== 'string') continue;
      if (column.type === 'TIMESTAMP' && evidence.orders.observe(dateReadings(value.trim()))) ambiguous = true;
      if (isNumericKind(column.type) && evidence.marks.observe(numberReadings(value.trim()))) ambiguous = true;
    }
    return ambiguous;
  }

  /** Throws a FieldError. */
  build(fields: readonly Field[]): MapValue {
    const row: MapValue = new Map();
    for (const field of fields) {
      const column = this.#columns.find(field.name);
      try {
        if (column && row.has(column.name)) throw new Error(`the row gives ${column.name} twice.`);
        const value = column ? this.#convert(field.value, column) : this.#free(field);
        if (value !== undefined) row.set(column?.name ?? field.name, value);
      } catch (error) {
        throw new FieldError(field, error);
      }
    }
    const missing = this.#columns.required.find((name) => isNull(row.get(name) ?? null));
    if (missing === undefined) return row;
    const field = fields.find(({ name }) => this.#columns.find(name)?.name === missing);
    throw new FieldError(field, `the key column ${missing} has no value.`);
  }

  #free({ name, value, cell }: Field): Value | undefined {
    if (this.#columns.table.jsonCollection && (name !== '' || !cell)) {
      return this.#reader.cells ? (value === null ? undefined : jsonOfCell(value as string)) : value;
    }
    if (this.ignored.size < MAX_IGNORED) this.ignored.add(name || `(column ${cell}, which has no name)`);
    return undefined;
  }

  /** Gives nothing for a value that is left to the store. */
  #convert(value: Value, column: ColumnDescription): Value | undefined {
    const { type } = column;
    if (
      value === null ||
      (value === '' && type !== 'STRING' && type !== 'BINARY' && (type !== 'JSON' || this.#reader.cells))
    ) {
      return column.nullable && !column.generated && type !== 'JSON' ? null : undefined;
    }
    if (type === 'TIMESTAMP' && isNumeric(value)) return epochMsOf(value);
    if (typeof value !== 'string') return isNumericKind(type) ? checked(value, type) : value;
    if (type === 'STRING') return value;
    if (type === 'JSON') return this.#reader.cells ? jsonOfCell(value) : value;
    const text = value.trim();
    if (isNumericKind(type)) return checked(this.#number(text, column), type);
    if (type === 'TIMESTAMP') return this.#timestamp(text, column);
    if (type === 'BOOLEAN') return BOOLEANS.get(text.toLowerCase()) ?? refuse(text, 'true or false');
    if (type === 'BINARY') return parseBase64(text) ?? refuse(text, 'base64');
    if (type !== 'ENUM') return this.#reader.cells ? parseJson(text) : value;
    const alike = column.symbols.filter((symbol) => symbol.toLowerCase() === text.toLowerCase());
    if (alike.includes(text)) return text;
    return alike.length === 1 ? alike[0] : refuse(text, `one of ${column.symbols.join(', ')}`);
  }

  #number(text: string, column: ColumnDescription): Value {
    if (/^(NaN|[+-]?Infinity)$/.test(text)) return parseNumeric(text) as Value;
    const readings = numberReadings(text);
    // In an ordinary file 1.234 is a fraction, but no one writes 12.000 to mean a count of twelve.
    const ordinary = !this.#reader.suggestsDecimalComma && text.includes('.') && !/INTEGER|LONG/.test(column.type);
    const verdict = this.#evidence.get(column)?.marks.verdict ?? (ordinary ? 'point' : undefined);
    const chosen = choose(
      readings,
      this.#conventions.decimal,
      verdict,
      () =>
        `"${text}" may be ${readings.point} or ${readings.comma}. Say which with --decimal point or --decimal comma.`,
    );
    const hint = this.#conventions.decimal ? `a number with a decimal ${this.#conventions.decimal}` : 'a number';
    return parseNumeric(chosen ?? '') ?? refuse(text, `${hint}. Write digits alone, with any minus sign in front`);
  }

  #timestamp(text: string, column: ColumnDescription): Timestamp | Value {
    if (/^-?\d+(\.\d+)?$/.test(text)) return epochMsOf(parseNumeric(text) as Value);
    const readings = dateReadings(text);
    const chosen = choose(
      readings,
      this.#conventions.dateOrder,
      this.#evidence.get(column)?.orders.verdict,
      () =>
        `"${text}" may be ${readings.dmy?.slice(0, 10)} or ${readings.mdy?.slice(0, 10)}. Say which with --date-order dmy or --date-order mdy.`,
    );
    return (
      parseTimestamp(chosen ?? text) ??
      refuse(text, 'a date that can be read. Write it as 2024-01-31 or 2024-01-31T13:45:00Z')
    );
  }
}

/** An option rules. Otherwise a text that has one reading has that one, and the rest follow the file's verdict. */
function choose<Choice extends string>(
  readings: Partial<Record<Choice, string>>,
  option: Choice | undefined,
  verdict: Choice | 'mixed' | undefined,
  explain: () => string,
): string | undefined {
  if (option) return readings[option];
  const [a, b] = Object.values<string | undefined>(readings);
  if (a === undefined || b === undefined || a === b) return a ?? b;
  if (verdict === undefined || verdict === 'mixed') throw new Ambiguity(explain());
  return readings[verdict as Choice];
}

/** The store would convert the value too. Doing it here as well lets the message name the cell. */
function checked(value: Value, kind: NumericKind): Value {
  coerce(value, { kind }, 'the value');
  return value;
}

function epochMsOf(value: Value): Value {
  if (isNumeric(value) && Math.abs(toDouble(value)) >= MIN_EPOCH_MS) return value;
  throw new Error(
    `${formatJson(value)} may be a spreadsheet's serial date, or seconds since 1970. Write the date as 2024-01-31.`,
  );
}

/** A cell is JSON if it reads as JSON, and otherwise a string. One that starts as an object or array must be one. */
export function jsonOfCell(text: string): Value {
  try {
    return parseJson(text);
  } catch (error) {
    if (/^\s*[[{]/.test(text)) throw error;
    return text;
  }
}

function refuse(text: string, what: string): never {
  throw new Error(`${excerpt(text)} is not ${what}.`);
}
