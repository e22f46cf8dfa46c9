// Rows as CSV that `kvstore import` reads back.
import { stringify } from 'csv-stringify/sync';
import { formatJson, textOf } from '../../model/json.js';
import { Timestamp } from '../../model/timestamp.js';
import type { MapValue, Value } from '../../model/value.js';
import { TOTALS_LABEL } from '../import/csv-reader.js';
import { jsonOfCell } from '../import/row-builder.js';

/** What a spreadsheet would take for the start of a formula, also in its full-width forms and after spaces. */
const FORMULA = /^(?:[\t\r]|\s*[=+\-@＝＋－＠])/;

/** Quotes keep empty text apart from NULL, keep spaces at either end, and keep out other separators. */
const OPTIONS = { quoted_match: [/^$|^\s|\s$|[;\t\r\n]/, TOTALS_LABEL] };

export interface CsvColumn {
  readonly name: string;
  readonly json: boolean;
}

export class CsvWriter {
  /** How many cells were given an apostrophe. */
  guarded = 0;
  readonly #columns: readonly CsvColumn[];
  readonly #exact: boolean;

  constructor(columns: readonly CsvColumn[], exact: boolean) {
    this.#columns = columns;
    this.#exact = exact;
  }

  header(): string {
    return stringify([this.#columns.map(({ name }) => this.#text(name))], OPTIONS);
  }

  rows(rows: readonly MapValue[]): string {
    const cellsOf = (row: MapValue) => this.#columns.map(({ name, json }) => this.#cell(row.get(name) ?? null, json));
    return stringify(rows.map(cellsOf), OPTIONS);
  }

  #cell(value: Value, json: boolean): string | null {
    if (value === null) return null;
    if (typeof value === 'string') return json && !readsBack(value) ? formatJson(value) : this.#text(value);
    if (Buffer.isBuffer(value)) return this.#text(textOf(value));
    return value instanceof Timestamp ? textOf(value) : formatJson(value);
  }

  #text(text: string): string {
    if (this.#exact || !FORMULA.test(text)) return text;
    this.guarded++;
    return `'${text}`;
  }
}

function readsBack(text: string): boolean {
  try {
    return text !== '' && jsonOfCell(text) === text;
  } catch {
    return false;
  }
}
