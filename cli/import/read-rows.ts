// The rows of a file, in any of its formats. The whole file is looked through first: one that is damaged, could be read
// in two ways, or has something that would be lost, is refused before there is a row to write.
import { extname } from 'node:path';
import { excerpt } from '../../model/json.js';
import { Columns } from './columns.js';
import { type CsvOptions, openCsv } from './csv-reader.js';
import { openJson } from './json-reader.js';
import { FileFault, type InputRecord, type RecordReader } from './records.js';
import { RepeatedKeys } from './repeated-keys.js';
import { type BuildOptions, type BuiltRow, FieldError, RowBuilder } from './row-builder.js';
import type { Schema } from './schema.js';
import { Source } from './source.js';

export interface ReadOptions extends BuildOptions, CsvOptions {
  readonly format?: 'csv' | 'json' | 'jsonl' | undefined;
  readonly encoding?: string | undefined;
  readonly skipUnknown?: boolean | undefined;
  readonly allowRepeatedKeys?: boolean | undefined;
}

export type InputRow = { readonly line: number } & (
  | (BuiltRow & { readonly length: number })
  /** Starts with the place, as in `line 3, column 2 (price): `. */
  | { readonly problem: string }
);

type Note = (message: string) => void;

export async function readRows(
  source: Source,
  table: Schema,
  options: ReadOptions,
  say: Note,
): Promise<AsyncIterable<InputRow[]>> {
  const said = new Set<string>();
  const note: Note = (message) => said.size < said.add(message).size && say(message);
  const columns = new Columns(table);
  const reader = await openReader(source, columns, options, note);
  const builder = new RowBuilder(columns, reader.suggestsDecimalComma, options);
  async function* pass() {
    for await (const records of reader.records()) yield records.map((record) => rowOf(record, builder, source));
  }
  const checkNames = () => {
    const names = [...builder.unknown].map(excerpt).join(', ');
    if (names === '' || options.skipUnknown) return names;
    throw new Error(
      `${source.name} has ${names}, which ${table.name} lacks. Rename or add what is wanted, and leave out the rest with --skip NAME or --skip-unknown.`,
    );
  };

  const absent = reader.heading ? absentFrom(reader.heading, builder, columns, source) : [];
  checkNames();
  let survey = await surveyOf(pass(), options);
  builder.values.surveying = false;
  const unknown = checkNames();
  const [unmet] = builder.unmet;
  if (unmet !== undefined) throw new Error(`${source.name} has no ${excerpt(unmet)} for --skip to leave out.`);
  if (builder.values.metAmbiguity) survey = await surveyOf(pass(), options);
  if (survey.keys.mayRepeat()) await refuseReplacements(pass(), survey.keys, source);
  if (absent.length > 0) note(`The header lacks ${absent.join(', ')}. Rows get the default, or NULL.`);
  if (unknown) note(`Left out ${unknown}, which ${table.name} lacks.`);
  return survey.keyed && survey.keyless ? keyedFirst(pass) : pass();
}

async function openReader(source: Source, columns: Columns, options: ReadOptions, note: Note): Promise<RecordReader> {
  const start = (await source.head(1024)).trimStart();
  if ((options.format ?? formatOf(source.name, start)) === 'csv') {
    if (start === '') throw new Error(`${source.name} is empty.`);
    return openCsv(source, columns, options, note);
  }
  const forCsv = options.separator === undefined ? options.keepApostrophes && '--keep-apostrophes' : '--separator';
  if (forCsv)
    throw new Error(`${forCsv} is for CSV, and ${source.name} is read as JSON. Add --format csv if it is not.`);
  return openJson(source, columns, note);
}

/** An empty file is JSON Lines, as the export of an empty table is. */
function formatOf(name: string, start: string): 'csv' | 'json' {
  const extension = extname(name).toLowerCase();
  if (['.csv', '.tsv'].includes(extension)) return /^(?:\[\s*)?\{\s*"/.test(start) ? 'json' : 'csv';
  return ['.json', '.jsonl', '.ndjson', '.geojson'].includes(extension) || /^(?:[[{]|$)/.test(start) ? 'json' : 'csv';
}

function absentFrom(
  heading: NonNullable<RecordReader['heading']>,
  builder: RowBuilder,
  columns: Columns,
  source: Source,
) {
  try {
    const named = new Set(builder.match(heading.fields).values());
    const absent = columns.table.rowType.fields.filter(
      (column) => column.name !== columns.generated && !named.has(column),
    );
    return absent.map(({ name }) => name);
  } catch (error) {
    throw error instanceof FieldError ? new Error(`${source.name}, line ${heading.line}: ${error.message}`) : error;
  }
}

async function surveyOf(batches: AsyncIterable<InputRow[]>, { allowRepeatedKeys }: ReadOptions) {
  const survey = { keys: new RepeatedKeys(), keyed: false, keyless: false };
  for await (const batch of batches) {
    for (const input of batch) {
      if ('problem' in input) continue;
      survey[input.key === undefined ? 'keyless' : 'keyed'] = true;
      if (input.key !== undefined && !allowRepeatedKeys) survey.keys.add(input.key);
    }
  }
  return survey;
}

async function refuseReplacements(batches: AsyncIterable<InputRow[]>, keys: RepeatedKeys, source: Source) {
  for await (const batch of batches) {
    for (const input of batch) {
      if ('problem' in input) continue;
      const earlier = keys.replacedBy(input, input.line);
      if (earlier === undefined) continue;
      throw new Error(
        `${source.name}, line ${input.line}: the row has the same key as that of line ${earlier}, ${input.key?.slice(1, -1).slice(0, 200)}, and would replace it. ` +
          "Remove one, make the table's key longer, or let the later row win with --allow-repeated-keys.",
      );
    }
  }
}

/** A key that the store generated for an early row could otherwise be the one that a later row brings. */
async function* keyedFirst(pass: () => AsyncIterable<InputRow[]>): AsyncGenerator<InputRow[], void> {
  const isKeyless = (input: InputRow) => !('problem' in input) && input.key === undefined;
  for await (const batch of pass()) yield batch.filter((input) => !isKeyless(input));
  for await (const batch of pass()) yield batch.filter(isKeyless);
}

function rowOf(record: InputRecord, builder: RowBuilder, source: Source): InputRow {
  const { line } = record;
  if ('problem' in record) return { line, problem: `line ${line}, column ${record.column}: ${record.problem}` };
  try {
    return { line, length: record.length, ...builder.build(record) };
  } catch (error) {
    if (!(error instanceof FieldError)) throw error;
    const { field, message, cause } = error;
    const column = !field ? '' : field.cell ? `, column ${field.cell} (${field.name})` : `, column ${field.name}`;
    const problem = `line ${line}${column}: ${message}`;
    if (cause instanceof FileFault) throw new Error(`${source.name}, ${problem}`);
    return { line, problem };
  }
}
