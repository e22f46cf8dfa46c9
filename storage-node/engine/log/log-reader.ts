// Reads the log's entries in order, forwards or backwards, a batch at a time.
import type { Awaitable } from '../../../runtime/awaitable.js';
import {
  checkFileHeader,
  claimedSize,
  damageAt,
  ENTRY,
  ENTRY_HEADER_BYTES,
  type Entry,
  endOf,
  entryAt,
  fileOf,
  offsetOf,
  positionOf,
} from './format.js';

export interface LogSource {
  read(position: number, length: number): Awaitable<Buffer>;
  /** Throws if there is no such file. */
  sizeOf(file: number): number;
  readonly scanBytes: number;
}

/** The intact entries of one file from `from`, until `to` or the first thing that is not one. */
export async function* readIntact(source: LogSource, from: number, to = Infinity): AsyncGenerator<Entry[]> {
  const end = Math.min(to, positionOf(fileOf(from), source.sizeOf(fileOf(from))));
  let position = from;
  let neededBytes = ENTRY_HEADER_BYTES;
  while (position + neededBytes <= end) {
    const bytes = await source.read(position, Math.min(Math.max(source.scanBytes, neededBytes), end - position));
    const entries: Entry[] = [];
    const start = position;
    for (let entry = entryAt(bytes, 0, position); entry; entry = entryAt(bytes, position - start, position)) {
      if (entry.type === ENTRY.header) checkFileHeader(entry);
      entries.push(entry);
      position = endOf(entry);
    }
    if (entries.length > 0) yield entries;
    const leftBytes = start + bytes.length - position;
    neededBytes = leftBytes < ENTRY_HEADER_BYTES ? ENTRY_HEADER_BYTES : claimedSize(bytes, position - start, position);
    if (neededBytes <= leftBytes) return;
  }
}

/** Every entry from `from` to `to`. Throws at the first that is damaged or missing. */
export async function* readForward(source: LogSource, from: number, to: number): AsyncGenerator<Entry[]> {
  for (let position = from; position < to; position = positionOf(fileOf(position) + 1, 0)) {
    let sealed = false;
    for await (const entries of readIntact(source, position, to)) {
      const last = entries.at(-1) as Entry;
      position = endOf(last);
      sealed = last.type === ENTRY.end;
      yield entries;
    }
    if (!sealed && position < to) throw damageAt(position, whyNoEntry(source, position));
  }
}

const whyNoEntry = (source: LogSource, position: number): string =>
  offsetOf(position) >= source.sizeOf(fileOf(position))
    ? 'the file has been cut short'
    : 'the entry fails its checksum';

/** Bytes of a file that are not intact entries. */
export interface Gap {
  readonly type: 'gap';
  readonly position: number;
  readonly end: number;
  /** They are all zero, as padding is. */
  readonly blank: boolean;
}

/** The rest of a file, stepping over whatever is not an intact entry. */
export async function* readPastDamage(source: LogSource, from: number, to = Infinity): AsyncGenerator<(Entry | Gap)[]> {
  const fileEnd = Math.min(to, positionOf(fileOf(from), source.sizeOf(fileOf(from))));
  let position = from;
  while (position < fileEnd) {
    for await (const entries of readIntact(source, position, fileEnd)) {
      position = endOf(entries.at(-1) as Entry);
      yield entries;
    }
    if (position >= fileEnd) return;
    const rest = await source.read(position, fileEnd - position);
    let skipped = 0;
    let blank = true;
    do blank &&= rest[skipped] === 0;
    while (++skipped < rest.length && !entryAt(rest, skipped, position + skipped));
    yield [{ type: 'gap', position, end: position + skipped, blank }];
    position += skipped;
  }
}

/** A file's entries and gaps, last first. Entries link forwards only, so this holds the one file in memory. */
export async function readBackward(source: LogSource, file: number): Promise<(Entry | Gap)[]> {
  const batches: (Entry | Gap)[][] = [];
  for await (const batch of readPastDamage(source, positionOf(file, 0))) batches.push(batch);
  return batches.flat().reverse();
}
