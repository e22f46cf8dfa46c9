// Rows as CSV that is safe in a spreadsheet, and that `kvstore import` reads back the same.
import { type Options, stringify } from 'csv-stringify/sync';
import { formatJson, textOf } from '../../model/json.js';
import { Instant } from '../../model/timestamp.js';
import { fieldOf, JSON_TYPE, type Type } from '../../model/type.js';
import type { MapValue, Value } from '../../model/value.js';
import { guarded, headingOfName, isNullMark, TOTALS_LABEL } from '../import/marks.js';
import type { Schema } from '../import/schema.js';
import { writtenInCell } from '../import/value-reader.js';
import { isNotFinite, jsonOf } from './row-text.js';

type Cell = string | { readonly quoted: string } | null;

/** Quotes keep empty text apart from NULL, keep spaces at either end, and keep out other separators. */
const OPTIONS: Options = {
  quoted_match: [/^$|^\s|\s$|[;|\p{Cc}]/u, TOTALS_LABEL],
  cast: { object: ({ quoted }) => ({ value: quoted as string, quoted: true }) },
};

export class CsvWriter {
  /** How many cells were given an apostrophe. */
  guarded = 0;
  readonly #columns: readonly { readonly name: string; readonly type: Type; readonly nothing: Cell }[];
  readonly #exact: boolean;

  constructor({ rowType, identity }: Schema, names: readonly string[], exact: boolean) {
    this.#columns = names.map((name) => ({
      name,
      type: fieldOf(rowType, name)?.type ?? JSON_TYPE,
      // An empty cell would ask for a generated value.
      nothing: name === identity?.column ? 'NULL' : null,
    }));
    this.#exact = exact;
  }

  header(): string {
    return stringify([this.#columns.map(({ name }) => this.#text(headingOfName(name)))], OPTIONS);
  }

  rows(rows: readonly MapValue[]): string {
    const cellsOf = (row: MapValue) =>
      this.#columns.map(({ name, type, nothing }) => this.#cell(row.get(name) ?? null, type) ?? nothing);
    return stringify(rows.map(cellsOf), OPTIONS);
  }

  #cell(value: Value, type: Type): Cell {
    if (value === null) return null;
    if (typeof value === 'string' && type.kind === 'JSON' && !readsBack(value)) return formatJson(value);
    const text =
      typeof value === 'string'
        ? value
        : Buffer.isBuffer(value) || value instanceof Instant
          ? textOf(value)
          : undefined;
    if (text !== undefined) return isNullMark(text) ? { quoted: text } : this.#text(text);
    return isNotFinite(value) ? this.#text(formatJson(value)) : jsonOf(value, type);
  }

  #text(text: string): string {
    const cell = guarded(text, !this.#exact);
    if (cell !== text) this.guarded++;
    return cell;
  }
}

function readsBack(text: string): boolean {
  try {
    return text !== '' && writtenInCell(text) === text;
  } catch {
    return false;
  }
}
