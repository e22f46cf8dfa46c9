// One run of `kvstore export`.
import { createWriteStream, rmSync } from 'node:fs';
import { realpath, rename, rm, stat } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import type { ClientOptions } from '../../client/options.js';
import { describeTable } from '../../client/schema.js';
import { Session } from '../../client/session.js';
import { consistencyToWire } from '../../rpc/policies.js';
import type { MapValue } from '../../model/value.js';
import { ValueFormat } from '../../proto/gen/kvstore/v1/request.js';
import { type Row, ScanRequest } from '../../proto/gen/kvstore/v1/rows.js';
import { EXPIRES } from '../import/marks.js';
import { type Schema, schemaOf } from '../import/schema.js';
import { Progress } from '../progress.js';
import { counted } from '../text.js';
import { CsvWriter } from './csv-writer.js';
import { fieldsOfRow, jsonOf } from './row-text.js';

/** A page waits this long for a shard to come back, unless told otherwise. */
const PATIENCE_MS = 60_000;
/** As many as a spreadsheet holds. */
const MAX_CSV_COLUMNS = 16_384;
const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

export interface ExportOptions {
  readonly format?: 'jsonl' | 'json' | 'csv' | undefined;
  readonly output?: string | undefined;
  readonly exact?: boolean | undefined;
  readonly bom?: boolean | undefined;
}

type Pages = () => AsyncIterable<MapValue[]>;

export async function exportTable(name: string, client: ClientOptions, options: ExportOptions): Promise<void> {
  const { output, format = /\.(csv|json)$/i.exec(output ?? '')?.[1]?.toLowerCase() ?? 'jsonl' } = options;
  if (options.bom && format !== 'csv') throw new Error('--bom is for CSV. Add --format csv, or leave it out.');
  const session = new Session(client);
  let count = 0;
  const progress = new Progress(
    () => ({ label: counted(count, 'row') }),
    output !== undefined || !process.stdout.isTTY,
  );
  try {
    const description = await describeTable(session, session.qualify(name), {});
    const table = schemaOf(description);
    const expires = Boolean(description.ttl?.count);
    const pages: Pages = async function* () {
      count = 0;
      for await (const rows of scan(session, session.qualify(name), client.timeoutMs ?? PATIENCE_MS)) {
        count += rows.length;
        if (rows.length > 0) yield rows.map((row) => fieldsOfRow(row, table, expires));
      }
    };
    const note = (message: string) => progress.say(`note: ${message}`);
    const text =
      format === 'csv'
        ? asCsv(table, expires, pages, options, note)
        : (format === 'json' ? asArray : asLines)(table, pages);
    await (output === undefined ? pipeline(text, process.stdout, { end: false }) : writeWhole(output, text));
  } finally {
    progress.stop();
    session.close();
  }
  if (output !== undefined) process.stderr.write(`Exported ${counted(count, 'row')} to ${output}.\n`);
}

/** In the store's own values, which keep apart what JavaScript's do not, such as 1 and 1.0 inside JSON. */
async function* scan(session: Session, table: string, timeoutMs: number): AsyncGenerator<Row[], void> {
  const consistency = consistencyToWire(session.consistency({}));
  const request = ScanRequest.fromPartial({ table, consistency, format: ValueFormat.TYPED });
  do {
    const { rows, continuation } = await session.send('scan', request, {}, { timeoutMs });
    request.continuation = continuation;
    yield rows;
  } while (request.continuation.length > 0);
}

async function* asLines({ rowType }: Schema, pages: Pages): AsyncGenerator<string, void> {
  for await (const rows of pages()) yield `${rows.map((row) => jsonOf(row, rowType)).join('\n')}\n`;
}

async function* asArray({ rowType }: Schema, pages: Pages): AsyncGenerator<string, void> {
  let before = '[\n';
  for await (const rows of pages()) {
    yield before + rows.map((row) => jsonOf(row, rowType)).join(',\n');
    before = ',\n';
  }
  yield before === ',\n' ? '\n]\n' : '[]\n';
}

async function* asCsv(
  table: Schema,
  expires: boolean,
  pages: Pages,
  options: ExportOptions,
  note: (message: string) => void,
) {
  const columns = new Set([...table.rowType.fields.map(({ name }) => name), ...(expires ? [EXPIRES] : [])]);
  const unknownIn = (rows: MapValue[]) => rows.flatMap((row) => [...row.keys()].filter((name) => !columns.has(name)));
  // A header comes first, so a pass of its own finds the fields of a collection, and any expiry or metadata.
  for await (const rows of pages()) {
    for (const name of unknownIn(rows)) columns.add(name);
    if (columns.size > MAX_CSV_COLUMNS)
      throw new Error(`The rows have over ${MAX_CSV_COLUMNS} different fields. Use --format jsonl.`);
  }
  const writer = new CsvWriter(table, [...columns], options.exact ?? false);
  yield `${options.bom ? '\uFEFF' : ''}${writer.header()}`;
  for await (const rows of pages()) {
    const [added] = unknownIn(rows);
    if (added !== undefined)
      throw new Error(`The field "${added}" appeared after the header was written. Export again.`);
    yield writer.rows(rows);
  }
  if (writer.guarded === 0 || options.exact) return;
  note(
    `${counted(writer.guarded, 'cell')} got a leading ', so that a spreadsheet shows text, not a formula. Import takes it off, and --exact leaves it out.`,
  );
}

/** An export that fails leaves no partial file, and an earlier one stays as it was. */
async function writeWhole(path: string, text: AsyncIterable<string>): Promise<void> {
  const existing = await stat(path).catch(() => undefined);
  if (existing && !existing.isFile()) return pipeline(text, createWriteStream(path));
  // Renaming onto a symbolic link, such as /dev/stdout, would replace the link.
  const target = existing ? await realpath(path) : path;
  const partial = `${target}.${process.pid}.partial`;
  const interrupted = (signal: NodeJS.Signals) => {
    rmSync(partial, { force: true });
    process.kill(process.pid, signal);
  };
  for (const signal of ENDING_SIGNALS) process.once(signal, interrupted);
  try {
    await pipeline(text, createWriteStream(partial, { flush: true, mode: existing?.mode }));
    await rename(partial, target);
  } finally {
    await rm(partial, { force: true });
    for (const signal of ENDING_SIGNALS) process.off(signal, interrupted);
  }
}
