// What the readers of each format hand to the importer.
import type { WrittenJson } from '../../model/json.js';

/** A row may be six times as large in JSON as stored. An unclosed quote or bracket stops here, not at the end of memory. */
export const MAX_RECORD_LENGTH = 128 * 1024 * 1024;

/** A fault that no row is written after: the file may mean something else than what would be stored. */
export class FileFault extends Error {}

export interface Field {
  readonly name: string;
  /** From CSV, always the cell's text, or null for an empty one. */
  readonly value: WrittenJson | null;
  /** In CSV, counted from 1. */
  readonly cell?: number;
  /** Known only of a cell that is empty or a mark for NULL. */
  readonly quoted?: boolean | undefined;
  /** The cell has no heading, and its name is made up. */
  readonly unnamed?: boolean;
}

export interface Fields {
  readonly fields: readonly Field[];
  /** It is a document of MongoDB's, so Extended JSON is read inside JSON values too. */
  readonly extended?: boolean;
}

export type InputRecord = { readonly line: number } & (
  | (Fields & { readonly length: number })
  | { readonly problem: string; readonly column: number }
);

export interface RecordReader {
  /** The header of CSV, as a row of empty cells. */
  readonly heading: (Fields & { readonly line: number }) | undefined;
  /** Whether the file comes from where a comma is the usual decimal mark. */
  readonly suggestsDecimalComma: boolean;
  /** A new pass over the file, a few records at a time. */
  records(): AsyncIterable<InputRecord[]>;
}
