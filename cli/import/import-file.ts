// One run of `kvstore import`.
import { type ClientOptions, connect } from '../../client/index.js';
import type { MapValue } from '../../model/value.js';
import { Progress } from '../progress.js';
import { counted } from '../text.js';
import { type ReadOptions, readRows } from './read-rows.js';
import { schemaOf } from './schema.js';
import { Source } from './source.js';
import { RowWriter } from './write-rows.js';

/** A row waits this long for a shard to come back, unless told otherwise. */
const PATIENCE_MS = 60_000;

export interface ImportOptions extends ReadOptions {
  readonly keepExisting?: boolean | undefined;
  readonly maxErrors: number;
}

export async function importFile(
  name: string,
  path: string,
  client: ClientOptions,
  options: ImportOptions,
): Promise<void> {
  const source = await Source.open(path, options.encoding);
  const store = connect({ ...client, timeoutMs: client.timeoutMs ?? PATIENCE_MS });
  let writer: RowWriter | undefined;
  const progress = new Progress(() => ({
    label: writer ? counted(writer.counts.written, 'row') : 'checking the file',
    fraction: source.readBytes / (source.sizeBytes || 1),
  }));
  try {
    const table = store.table<MapValue>(name);
    const description = await table.describe({ timeoutMs: client.timeoutMs ?? 5000 });
    const rows = await readRows(source, schemaOf(description), options, (message) => progress.say(`note: ${message}`));
    writer = new RowWriter({
      table,
      keepExisting: options.keepExisting ?? false,
      maxErrors: options.maxErrors,
      onBadRow: (problem) => progress.say(`${source.name}, ${problem}`),
    });
    await writer.writeAll(rows);
  } finally {
    progress.stop();
    if (writer) process.stdout.write(`${summaryOf(writer.counts, name)}\n`);
    await store.close();
    await source.close();
  }
  const { bad } = writer.counts;
  if (bad > 0) throw new Error(`${counted(bad, 'row')} could not be imported. The lines above say why.`);
}

function summaryOf({ written, replaced, kept, expired }: RowWriter['counts'], table: string): string {
  return [
    `Imported ${written} ${written === 1 ? 'row' : 'rows'} into ${table}.`,
    ...(replaced > 0 ? [`${replaced} of them replaced a row with the same key.`] : []),
    ...(expired > 0 ? [`${expired} of them had expired, and will not be seen.`] : []),
    ...(kept > 0 ? [`Skipped ${kept} whose key was there already.`] : []),
  ].join(' ');
}
