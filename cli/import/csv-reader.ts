// Reads CSV as spreadsheets save it. The header and the separator are found together: they are the line and the
// character that name the most of the table's columns.
import { Readable } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseNow } from 'csv-parse/sync';
import type { Columns } from './columns.js';
import { type Field, type InputRecord, MAX_RECORD_LENGTH, type RecordReader } from './records.js';
import { countLineBreaks, type Source } from './source.js';

const SEPARATORS = [',', ';', '\t', '|'];
const MAX_LINES_ABOVE_HEADER = 50;
const HEAD_LENGTH = 1024 * 1024;
const RECORDS_AT_A_TIME = 200;

/** Export quotes text that matches, so that it is never mistaken for a spreadsheet's last row. */
export const TOTALS_LABEL = /^(grand |sub)?totals?:?$/i;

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
  readonly names: readonly string[];
  readonly line: number;
  /** Where the rows begin, in characters. */
  readonly end: number;
}

export async function openCsv(
  source: Source,
  columns: Columns,
  separator: string | undefined,
  note: (message: string) => void,
): Promise<RecordReader> {
  const head = await source.head(HEAD_LENGTH);
  const header = findHeader(head, columns, separator === undefined ? SEPARATORS : [separator]);
  if (!header) {
    const first = JSON.stringify(/[^\r\n]{0,80}/.exec(head.trimStart())?.[0]);
    const needed =
      columns.required.length > 0 ? `names the key columns (${columns.required.join(', ')})` : 'names a column';
    throw new Error(`${source.name} has no header line that ${needed}. It starts with ${first}.`);
  }
  const problem = columns.repeated(header.names);
  if (problem) throw new Error(`${source.name}, line ${header.line}: ${problem}`);
  if (header.line > 1) note(`The header is on line ${header.line}. What is above it was skipped.`);
  const named = header.names.map((name) => columns.find(name));
  const absent = columns.table.columns.filter((column) => !column.generated && !named.includes(column));
  if (absent.length > 0)
    note(`The header lacks ${absent.map(({ name }) => name).join(', ')}. Rows get the default, or NULL.`);
  return { cells: true, suggestsDecimalComma: header.separator === ';', records: () => readRecords(source, header) };
}

function findHeader(head: string, columns: Columns, separators: readonly string[]): Header | undefined {
  let best: Header | undefined;
  let bestScore = 0;
  let line = 0;
  for (const { 0: text, index } of head.matchAll(/[^\r\n]*(?:\r\n?|\n|$)/g)) {
    if (++line > MAX_LINES_ABOVE_HEADER + 1) break;
    for (const separator of separators) {
      const names = cellsOf(text, separator);
      const known = new Set(names.flatMap((name) => columns.find(name)?.name ?? []));
      if (known.size === 0 || !columns.required.every((name) => known.has(name)) || known.size <= bestScore) continue;
      best = { separator, names, line, end: index + text.length };
      bestScore = known.size;
    }
    // A line below a header of several cells is data, whatever it says.
    if (best && best.names.filter((name) => name !== '').length > (bestScore > 1 ? 1 : 2)) break;
  }
  return best;
}

function cellsOf(line: string, separator: string): string[] {
  try {
    return ((parseNow(line, optionsFor(separator)) as string[][])[0] ?? []).map((name) => name.trim());
  } catch {
    return [];
  }
}

async function* readRecords(source: Source, header: Header): AsyncGenerator<InputRecord[], void> {
  const options = optionsFor(header.separator);
  let line = header.line + 1;
  /** Runs as each record is parsed, so that `line` is right when a later one fails. */
  const locate = ({ record, raw }: { record: string[]; raw: string }): Located | null => {
    const start = line;
    line += 1 + countLineBreaks(record.join(' '));
    return record.every((cell) => cell === '') ? null : { line: start, cells: record, raw };
  };
  const parser = parse({ ...options, raw: true, on_record: locate } as unknown as Options);
  let batch: InputRecord[] = [];
  let last: Located | undefined;
  try {
    for await (const located of Readable.from(skipping(source.text(), header.end)).compose(parser)) {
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
  readonly raw: string;
}

function recordOf({ line, cells, raw }: Located, { names, separator }: Header): InputRecord {
  const unnamed = cells.findIndex((cell, i) => cell !== '' && i >= names.length);
  const needed = names.findLastIndex((name) => name !== '') + 1;
  if (unnamed >= 0 || cells.length < needed) {
    const hint = unnamed >= 0 ? ` Put quotes around a value that holds ${JSON.stringify(separator)}.` : '';
    const problem = `the row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'}, and the header has ${needed}.${hint}`;
    return { line, column: unnamed >= 0 ? unnamed + 1 : cells.length + 1, problem };
  }
  // Only quotes tell empty text from no value. Asking the parser about them is slow, so it is done when it matters.
  const quoted = cells.includes('') && raw.includes('""') ? quotingOf(raw, separator) : undefined;
  const fields: Field[] = [];
  for (const [i, name] of names.entries()) {
    const value = cells[i] || (quoted?.[i] ? '' : null);
    if (name !== '' || value) fields.push({ name, value, cell: i + 1 });
  }
  return { line, fields, length: raw.length };
}

function quotingOf(raw: string, separator: string): boolean[] | undefined {
  return (parseNow(raw, { ...optionsFor(separator), cast: (_, { quoting }) => quoting }) as unknown as boolean[][])[0];
}

function totalsIn({ line, cells, raw }: Located): InputRecord | undefined {
  const label = cells.find((cell) => cell !== '') as string;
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
