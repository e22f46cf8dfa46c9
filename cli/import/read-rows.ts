// The rows of a file, in any of its formats. The whole file is looked through first: one that is damaged, or that
// could be read in two ways, is refused before there is a row to write.
import { extname } from 'node:path';
import type { TableDescription } from '../../client/schema.js';
import type { MapValue } from '../../model/value.js';
import { Columns } from './columns.js';
import { openCsv } from './csv-reader.js';
import { openJson } from './json-reader.js';
import type { InputRecord } from './records.js';
import { type Conventions, FieldError, RowBuilder } from './row-builder.js';
import type { Source } from './source.js';
import { Ambiguity } from './spellings.js';

export interface ReadOptions extends Conventions {
  readonly format?: 'csv' | 'json' | 'jsonl' | undefined;
  readonly separator?: string | undefined;
}

export type InputRow = { readonly line: number } & (
  | { readonly row: MapValue; readonly length: number }
  /** Starts with the place, as in `line 3, column 2 (price): `. */
  | { readonly problem: string; readonly ambiguous: boolean }
);

export async function readRows(
  source: Source,
  table: TableDescription,
  options: ReadOptions,
  note: (message: string) => void,
): Promise<AsyncIterable<InputRow[]>> {
  const start = (await source.head(1024)).trimStart();
  if (start === '') throw new Error(`${source.name} is empty.`);
  const columns = new Columns(table);
  const csv = (options.format ?? formatOf(source.name, start)) === 'csv';
  const reader = csv ? await openCsv(source, columns, options.separator, note) : await openJson(source);
  const builder = new RowBuilder(columns, reader, options);

  let ambiguous = false;
  for await (const records of reader.records()) {
    for (const record of records) if ('fields' in record && builder.observe(record.fields)) ambiguous = true;
  }
  for await (const records of ambiguous ? reader.records() : []) {
    for (const row of records.map((record) => rowOf(record, builder))) {
      if ('problem' in row && row.ambiguous) throw new Error(`${source.name}, ${row.problem}`);
    }
  }

  return (async function* () {
    for await (const records of reader.records()) yield records.map((record) => rowOf(record, builder));
    const ignored = [...builder.ignored].map((name) => JSON.stringify(name)).join(', ');
    if (ignored) note(`Ignored ${ignored}: ${table.name} has no such column.`);
  })();
}

function formatOf(name: string, start: string): 'csv' | 'json' {
  const extension = extname(name).toLowerCase();
  if (['.csv', '.tsv'].includes(extension)) return 'csv';
  return ['.json', '.jsonl', '.ndjson'].includes(extension) || /^[[{]/.test(start) ? 'json' : 'csv';
}

function rowOf(record: InputRecord, builder: RowBuilder): InputRow {
  const { line } = record;
  if ('problem' in record) {
    return { line, problem: `line ${line}, column ${record.column}: ${record.problem}`, ambiguous: false };
  }
  try {
    return { line, row: builder.build(record.fields), length: record.length };
  } catch (error) {
    if (!(error instanceof FieldError)) throw error;
    const { field, message, cause } = error;
    const column = !field ? '' : field.cell ? `, column ${field.cell} (${field.name})` : `, column ${field.name}`;
    return { line, problem: `line ${line}${column}: ${message}`, ambiguous: cause instanceof Ambiguity };
  }
}
