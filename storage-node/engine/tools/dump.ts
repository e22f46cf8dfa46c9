// A store's log entries, or its records, as plain objects for printing.
import { isUtf8 } from 'node:buffer';
import type { Clock } from '../../../runtime/clock.js';
import { decodeCheckpoint } from '../checkpoint/checkpoint-record.js';
import type { Disk } from '../disk/disk.js';
import { readGroup, readMoved, readVoid } from '../group/group-entry.js';
import { PayloadReader } from '../group/payload.js';
import { LogByteReader } from '../log/bytes.js';
import {
  ENTRY,
  type Entry,
  endOf,
  fileName,
  fileOf,
  offsetOf,
  placeOf,
  positionOf,
  readWatermark,
} from '../log/format.js';
import { LogFiles } from '../log/log-files.js';
import { type Gap, readBackward, readPastDamage } from '../log/log-reader.js';
import { openCore } from '../open.js';
import { Settings } from '../settings/settings.js';
import { readNodeHeader } from '../tree/node-codec.js';

const TYPE_NAMES = new Map<number, string>(Object.entries(ENTRY).map(([name, type]) => [type, name]));
const PAGE = { maxRecords: 1000, maxBytes: 1024 * 1024, fromExclusive: true };

export interface DumpOptions {
  readonly reverse?: boolean | undefined;
  /** Only this database's writes or records. */
  readonly database?: string | undefined;
}

/** Text where the bytes are text with no control characters, and otherwise hexadecimal. */
export function printable(bytes: Buffer): string | { hex: string } {
  const text = isUtf8(bytes) ? bytes.toString() : undefined;
  return text === undefined || /\p{Cc}/u.test(text) ? { hex: bytes.toString('hex') } : text;
}

/** Every entry, and every stretch that is neither an entry nor padding. */
export async function* dumpLog(disk: Disk, directory: string, options: DumpOptions): AsyncGenerator<object> {
  const files = await LogFiles.discover(disk, directory, new Settings());
  try {
    const numbers = [...files.all.keys()];
    for (const file of options.reverse ? numbers.reverse() : numbers) {
      const batches = options.reverse ? [await readBackward(files, file)] : readPastDamage(files, positionOf(file, 0));
      for await (const items of batches) yield* items.flatMap((item) => describe(item, options.database));
    }
  } finally {
    await files.close();
  }
}

function describe(item: Entry | Gap, database: string | undefined): object[] {
  const place = { file: fileName(fileOf(item.position)), offset: offsetOf(item.position) };
  if (item.type === 'gap') return item.blank ? [] : [{ ...place, bytes: item.end - item.position, type: 'unreadable' }];
  const details = detailsOf(item, database);
  if (database !== undefined && !details.writes?.length) return [];
  return [{ ...place, bytes: endOf(item) - item.position, type: TYPE_NAMES.get(item.type), ...details }];
}

function detailsOf(entry: Entry, database: string | undefined): { writes?: object[]; [field: string]: unknown } {
  switch (entry.type) {
    case ENTRY.group: {
      const { epoch, seq, payload } = readGroup(entry);
      return { epoch, seq, writes: writesOf(payload, database) };
    }
    case ENTRY.moved:
      return { writes: writesOf(readMoved(entry).payload, database) };
    case ENTRY.void:
      return { afterSeq: readVoid(entry) };
    case ENTRY.node: {
      const { level, count, base } = readNodeHeader(new LogByteReader(entry.body));
      return { level, slots: count, deltaOf: base && placeOf(base.position) };
    }
    case ENTRY.checkpoint: {
      const { history, trees } = decodeCheckpoint(entry.body);
      const databases = trees.map(({ name, counts }) => ({ name, records: counts.records }));
      return { appliedSeq: history.appliedSeq, replayFrom: placeOf(history.replayFrom), databases };
    }
    case ENTRY.mark:
      return { syncedTo: placeOf(readWatermark(new LogByteReader(entry.body)).synced) };
    default:
      return {};
  }
}

function writesOf(payload: Buffer, only: string | undefined): object[] {
  const writes: object[] = [];
  for (const reader = new PayloadReader(payload); reader.next(); ) {
    if (only !== undefined && reader.tree !== only) continue;
    writes.push({
      op: reader.kind,
      database: reader.tree,
      key: reader.kind === 'drop' ? undefined : printable(reader.key),
      value: reader.kind === 'put' ? printable(reader.value) : undefined,
      expiresAtMs: reader.expiresAtMs || undefined,
    });
  }
  return writes;
}

/** The records that opening the store would show, in key order. */
export async function* dumpRecords(
  disk: Disk,
  clock: Clock,
  directory: string,
  { reverse, database: only }: DumpOptions,
): AsyncGenerator<object> {
  const core = await openCore({
    directory,
    disk,
    clock,
    settings: new Settings({ readOnly: true, cacheBytes: '64 MiB' }),
  });
  try {
    for (const database of only === undefined ? core.treeNames().sort() : [only]) {
      for (let [last, more] = [undefined as Buffer | undefined, true]; more; ) {
        const page = await core.range(database, reverse ? { ...PAGE, reverse, to: last } : { ...PAGE, from: last });
        for (const { key, value, expiresAtMs } of page.records) {
          yield { database, key: printable(key), value: printable(value), expiresAtMs };
        }
        [last, more] = [page.records.at(-1)?.key, page.more];
      }
    }
  } finally {
    await core.close();
  }
}
