// What the readers of each format hand to the importer.
import type { Value } from '../../model/value.js';

/** A row may be larger as text than as stored. An unclosed quote or bracket stops here, not at the end of memory. */
export const MAX_RECORD_LENGTH = 32 * 1024 * 1024;

export interface Field {
  readonly name: string;
  /** From CSV, always the cell's text, or null for an empty one. */
  readonly value: Value;
  /** Counted in cells, from 1. */
  readonly cell?: number;
}

export type InputRecord = { readonly line: number } & (
  | { readonly fields: readonly Field[]; readonly length: number }
  | { readonly problem: string; readonly column: number }
);

export interface RecordReader {
  /** Values are the text of cells, whatever their column's type. */
  readonly cells: boolean;
  /** Whether the file comes from where a comma is the usual decimal mark. */
  readonly suggestsDecimalComma: boolean;
  /** A new pass over the file, a few records at a time. */
  records(): AsyncIterable<InputRecord[]>;
}
