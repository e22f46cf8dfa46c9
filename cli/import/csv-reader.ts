// Reads CSV as spreadsheets save it. The header and the separator are found together: they are the line and the
// character that name the most of the table's columns.
import { Readable } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseNow } from 'csv-parse/sync';
import { strayNul } from '../../runtime/decode-text.js';
import { countLineBreaks } from '../text.js';
import type { Columns } from './columns.js';
import { isNullMark, nameOfHeading, TOTALS_LABEL, unguarded } from './marks.js';
import { type Field, type InputRecord, MAX_RECORD_LENGTH, type RecordReader } from './records.js';
import type { Source } from './source.js';

const SEPARATORS = [',', ';', '\t', '|'];
const MAX_LINES_ABOVE_HEADER = 50;
const HEAD_LENGTH = 1024 * 1024;
const RECORDS_AT_A_TIME = 200;

export interface CsvOptions {
  readonly separator?: string | undefined;
  /** An apostrophe before a formula is part of the text. */
  readonly keepApostrophes?: boolean | undefined;
}

const optionsFor = (delimiter: string): Options => ({
  delimiter,
  record_delimiter: ['\r\n', '\n', '\r'],
  trim: true,
  relax_quotes: true,
  relax_column_count: true,
  max_record_size: MAX_RECORD_LENGTH,
});

interface Header {
  readonly separator: string;
  /** Undefined for a column that has no heading. */
  readonly names: readonly (string | undefined)[];
  readonly line: number;
  /** Where the rows begin, in characters. */
  readonly end: number;
}

export async function openCsv(
  source: Source,
  columns: Columns,
  { separator, keepApostrophes }: CsvOptions,
  note: (message: string) => void,
): Promise<RecordReader> {
  const head = await source.head(HEAD_LENGTH);
  const found = findHeader(head, columns, separator === undefined ? SEPARATORS : [separator]);
  if (head.slice(0, found?.end).includes('\0')) throw strayNul(source);
  if (!found) {
    const first = JSON.stringify(/[^\r\n]{0,80}/.exec(head.trimStart())?.[0]);
    const { required } = columns;
    const needed = required.length > 0 ? `names the key columns (${required.join(', ')})` : 'names a column';
    throw new Error(`${source.name} has no header line that ${needed}. It starts with ${first}.`);
  }
  const textOf = keepApostrophes ? (cell: string) => cell : unguarded;
  const header = { ...found, names: found.names.map((name) => name && nameOfHeading(textOf(name))) };
  if (header.line > 1) note(`The header is on line ${header.line}. What is above it was skipped.`);
  const heading = header.names.flatMap((name, i) => (name === undefined ? [] : { name, value: null, cell: i + 1 }));
  return {
    heading: { line: header.line, fields: heading },
    suggestsDecimalComma: header.separator === ';',
    records: () => readRecords(source, header, textOf, columns.allowsEmptyKey),
  };
}

function findHeader(head: string, columns: Columns, separators: readonly string[]): Header | undefined {
  let best: Header | undefined;
  let bestScore = 0;
  let line = 0;
  for (const { 0: text, index } of head.matchAll(/[^\r\n]*(?:\r\n?|\n|$)/g)) {
    if (++line > MAX_LINES_ABOVE_HEADER + 1) break;
    for (const separator of separators) {
      const names = cellsOf(text, separator);
      const known = new Set(names.flatMap((name) => columns.find(name ?? '')?.name ?? []));
      if (known.size === 0 || !columns.required.every((name) => known.has(name)) || known.size <= bestScore) continue;
      best = { separator, names, line, end: index + text.length };
      bestScore = known.size;
    }
    // A line below a header of several cells is data, whatever it says.
    if (best && best.names.filter(Boolean).length > (bestScore > 1 ? 1 : 2)) break;
  }
  return best;
}

function cellsOf(line: string, separator: string): (string | undefined)[] {
  try {
    return ((parseNow(line, optionsFor(separator)) as string[][])[0] ?? []).map((name) => name.trim() || undefined);
  } catch {
    return [];
  }
}

async function* readRecords(
  source: Source,
  header: Header,
  textOf: (cell: string) => string,
  allowsEmptyKey: boolean,
): AsyncGenerator<InputRecord[], void> {
  const options = optionsFor(header.separator);
  let line = header.line + 1;
  /** Runs as each record is parsed, so that `line` is right when a later one fails. */
  const locate = ({ record, raw }: { record: string[]; raw: string }): Located | null => {
    const start = line;
    line += 1 + countLineBreaks(record.join(' '));
    if (record.every((cell) => cell === '') && !(allowsEmptyKey && raw.includes('""'))) return null;
    // Asking the parser about quotes is slow, so it is done only when they matter.
    const hasNul = raw.includes('\0');
    const matter =
      hasNul || (raw.includes('""') && record.includes('')) || (raw.includes('"') && record.some(isNullMark));
    const quoted = matter ? quotingOf(raw, header.separator) : undefined;
    // Text may hold a NUL, which an export puts in quotes. UTF-16 that is read as UTF-8 has them everywhere.
    if (hasNul && record.some((cell, i) => !quoted?.[i] && cell.includes('\0'))) throw strayNul(source, start);
    return { line: start, cells: record.map(textOf), quoted, raw };
  };
  const parser = parse({ ...options, raw: true, on_record: locate } as unknown as Options);
  let batch: InputRecord[] = [];
  let last: Located | undefined;
  try {
    for await (const located of Readable.from(skipping(source.text({ keepNul: true }), header.end)).compose(parser)) {
      if (last && batch.push(recordOf(last, header)) === RECORDS_AT_A_TIME) {
        yield batch;
        batch = [];
      }
      last = located;
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw new Error(
      `${source.name}, line ${line}: a quote is not closed, or has text after it. Write a quote inside quotes as "".`,
    );
  }
  if (last) batch.push(totalsIn(last) ?? recordOf(last, header));
  yield batch;
}

interface Located {
  readonly line: number;
  readonly cells: readonly string[];
  readonly quoted: readonly boolean[] | undefined;
  readonly raw: string;
}

function recordOf({ line, cells, quoted, raw }: Located, { names, separator }: Header): InputRecord {
  const unnamed = cells.findIndex((cell, i) => cell !== '' && i >= names.length);
  const needed = names.findLastIndex((name) => name !== undefined) + 1;
  if (unnamed >= 0 || cells.length < needed) {
    const hint = unnamed >= 0 ? ` Put quotes around a value that holds ${JSON.stringify(separator)}.` : '';
    const problem = `the row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, and the header has ${needed}.${hint}`;
    return { line, column: unnamed >= 0 ? unnamed + 1 : cells.length + 1, problem };
  }
  const fields: Field[] = [];
  for (const [i, name] of names.entries()) {
    const value = cells[i] || (quoted?.[i] ? '' : null);
    if (name !== undefined) fields.push({ name, value, cell: i + 1, quoted: quoted?.[i] });
    else if (value) fields.push({ name: `column ${i + 1}`, value, cell: i + 1, unnamed: true });
  }
  return { line, fields, length: raw.length };
}

function quotingOf(raw: string, separator: string): boolean[] | undefined {
  return (parseNow(raw, { ...optionsFor(separator), cast: (_, { quoting }) => quoting }) as unknown as boolean[][])[0];
}

function totalsIn({ line, cells, raw }: Located): InputRecord | undefined {
  const label = cells.find((cell) => cell !== '') ?? '';
  if (!TOTALS_LABEL.test(label) || raw.includes(`"${label}"`)) return undefined;
  const problem = `the last row looks like a row of totals. Remove it, or put quotes around "${label}" if it is data.`;
  return { line, column: cells.indexOf(label) + 1, problem };
}

async function* skipping(chunks: AsyncIterable<string>, length: number): AsyncGenerator<string, void> {
  let left = length;
  for await (const chunk of chunks) {
    if (chunk.length > left) yield chunk.slice(left);
    left = Math.max(0, left - chunk.length);
  }
}
