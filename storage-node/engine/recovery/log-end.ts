// Finds where the log ends. Only the last file can have a torn tail, and whatever stops the reading of it is taken for
// one unless there is evidence that it had been synced.
import { dirname } from 'node:path';
import { withFile } from '../disk/disk.js';
import { toEngineError } from '../errors.js';
import type { Anchor, AnchorState } from '../log/anchor.js';
import { LogByteReader } from '../log/bytes.js';
import {
  damageAt,
  ENTRY,
  type Entry,
  endOf,
  entryAt,
  fileOf,
  missingFile,
  offsetOf,
  positionOf,
  readWatermark,
  type Watermark,
} from '../log/format.js';
import type { LogFiles } from '../log/log-files.js';
import { readIntact, readPastDamage } from '../log/log-reader.js';
import { startsWithFlippedBit } from './flipped-bit.js';

export interface LogEnd {
  /** Where the next entry goes. */
  readonly next: number;
  /** The end of the last intact entry in the last file. It differs from `next` if that file is complete. */
  readonly intact: number;
  /** How far the log is known to have been synced. */
  readonly synced: number;
  /** The size of the torn tail, which does not count padding. */
  readonly tornBytes: number;
}

/** Throws DAMAGED if anything that is known to have been synced is not there. */
export async function findLogEnd(files: LogFiles, anchor: AnchorState): Promise<LogEnd> {
  const file = files.last?.number ?? 0;
  if (file < fileOf(anchor.synced)) {
    if (offsetOf(anchor.synced) > 0) throw missingFile(fileOf(anchor.synced));
    return { next: anchor.synced, intact: anchor.synced, synced: anchor.synced, tornBytes: 0 };
  }
  let known: Watermark = anchor;
  const note = (entry: Entry) => {
    // The anchor is rewritten whenever padding is cut off, which voids the sizes in the marks before it.
    if (entry.type !== ENTRY.mark || entry.position < anchor.synced) return;
    const mark = readWatermark(new LogByteReader(entry.body));
    if (mark.synced > known.synced) known = mark;
  };

  let intact = positionOf(file, 0);
  let complete = false;
  for await (const entries of readIntact(files, intact)) {
    entries.forEach(note);
    intact = endOf(entries.at(-1) as Entry);
    complete = entries.at(-1)?.type === ENTRY.end;
  }
  if (complete) return { next: positionOf(file + 1, 0), intact, synced: known.synced, tornBytes: 0 };

  const cut = { next: intact, intact, synced: known.synced, tornBytes: 0 };
  for await (const items of readPastDamage(files, intact)) {
    for (const item of items) if (item.type !== 'gap') note(item);
  }
  const fileBytes = files.sizeOf(file);
  const tail = await files.read(intact, fileBytes - offsetOf(intact));
  // Only a writer that is still running can have filled the place in since it was first read.
  if (entryAt(tail, 0, intact)) return cut;
  if (fileOf(known.synced) === file && fileBytes < known.fileBytes) {
    throw damageAt(positionOf(file, fileBytes), `the file has been cut short, from at least ${known.fileBytes} bytes`);
  }
  if (known.synced > intact) throw damageAt(intact, 'an entry that had been synced fails its checksum');
  if (startsWithFlippedBit(tail, intact)) throw damageAt(intact, 'the entry has a flipped bit');
  return { ...cut, tornBytes: tail.findLastIndex((byte) => byte !== 0) + 1 };
}

/** Makes what was found durable, and only then cuts off what follows it. */
export async function settleLogEnd(files: LogFiles, anchor: Anchor, end: LogEnd): Promise<void> {
  const last = files.all.get(fileOf(end.intact));
  const record = () => anchor.ensure({ synced: end.next, fileBytes: offsetOf(end.next) });
  if (!last) return record();
  await withFile(files.disk, last.path, 'write', async (file) => {
    // After a failed fsync the kernel may show pages that it will never write, unless they are written again.
    const from = Math.max(end.synced, positionOf(last.number, 0));
    if (from < end.intact) {
      await file.write([await files.read(from, end.intact - from)], offsetOf(from)).catch((error) => {
        if (toEngineError(error).code !== 'DISK_FULL') throw error;
      });
    }
    await file.sync();
    await files.disk.syncDirectory(dirname(last.path));
    await record();
    if (last.bytes === offsetOf(end.intact)) return;
    last.bytes = offsetOf(end.intact);
    await file.truncate(last.bytes);
    await file.sync();
  });
}
