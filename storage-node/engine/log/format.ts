// The framing of the log: positions, file names, and the header that every entry has. See docs/engine-format.md.
import { EngineError } from '../errors.js';
import { LogByteReader, LogByteWriter } from './bytes.js';
import { checksum } from './checksum.js';

export const FORMAT_VERSION = 1;

/** A position is a file's number and an offset in one double. Files start at 1, so 0 is no position. */
const FILE_SPAN = 2 ** 28;
export const MAX_FILE = 2 ** 25 - 1;
export const positionOf = (file: number, offset: number): number => file * FILE_SPAN + offset;
export const fileOf = (position: number): number => Math.floor(position / FILE_SPAN);
export const offsetOf = (position: number): number => position - fileOf(position) * FILE_SPAN;
export const LOG_START = positionOf(1, 0);

export const fileName = (file: number): string => `${file.toString(16).padStart(8, '0')}.log`;
export const fileNumber = (name: string): number | undefined =>
  /^[0-9a-f]{8}\.log$/.test(name) ? Number.parseInt(name, 16) : undefined;

export const placeOf = (position: number): string => `${fileName(fileOf(position))} at byte ${offsetOf(position)}`;

export const damageAt = (position: number, what: string): EngineError =>
  new EngineError('DAMAGED', `The log is damaged in ${placeOf(position)}: ${what}.`);

export const missingFile = (file: number): EngineError =>
  new EngineError('DAMAGED', `The log file ${fileName(file)} is missing.`);

export const ENTRY = { header: 1, group: 2, void: 3, node: 4, moved: 5, checkpoint: 6, mark: 7, end: 8 } as const;
export type EntryType = (typeof ENTRY)[keyof typeof ENTRY];

/** Checksum (4), length of the body (4), type (1), and a check (1) on the length and type. */
export const ENTRY_HEADER_BYTES = 10;

export interface Entry {
  readonly type: EntryType;
  readonly position: number;
  readonly body: Buffer;
}

export const endOf = (entry: Entry): number => entry.position + ENTRY_HEADER_BYTES + entry.body.length;

/** Lets a reader distrust a length without reading that far, which makes searching for the next entry cheap. */
const headerCheck = (position: number, length: number, type: number): number =>
  Math.imul(Math.imul(position ^ length, 0x9e3779b1) + type, 0x85ebca6b) >>> 24;

/** The checksum starts from the position, so bytes that were meant for another place never pass. */
export const entryChecksum = (bytes: Buffer, at: number, size: number, position: number): number =>
  checksum(bytes, at + 4, at + size, position >>> 0);

/** Writes the header in front of a body that is already in place. */
export function sealEntry(bytes: Buffer, at: number, size: number, type: EntryType, position: number): void {
  const length = size - ENTRY_HEADER_BYTES;
  bytes.writeUInt32LE(length, at + 4);
  bytes[at + 8] = type;
  bytes[at + 9] = headerCheck(position, length, type);
  bytes.writeUInt32LE(entryChecksum(bytes, at, size, position), at);
}

/** The size that the header at `at` gives its entry, or 0 if that is no header. */
export function claimedSize(bytes: Buffer, at: number, position: number): number {
  const type = bytes[at + 8] ?? 0;
  if (type < ENTRY.header || type > ENTRY.end || at + ENTRY_HEADER_BYTES > bytes.length) return 0;
  const length = bytes.readUInt32LE(at + 4);
  return bytes[at + 9] === headerCheck(position, length, type) ? ENTRY_HEADER_BYTES + length : 0;
}

/** The entry at `at`, if it is whole and intact. */
export function entryAt(bytes: Buffer, at: number, position: number): Entry | undefined {
  const size = claimedSize(bytes, at, position);
  if (size === 0 || at + size > bytes.length) return undefined;
  if (bytes.readUInt32LE(at) !== entryChecksum(bytes, at, size, position)) return undefined;
  return { type: bytes[at + 8] as EntryType, position, body: bytes.subarray(at + ENTRY_HEADER_BYTES, at + size) };
}

/** The body of the entry that `bytes` must start with. */
export function bodyOf(bytes: Buffer, position: number, type: EntryType): Buffer {
  const entry = entryAt(bytes, 0, position);
  if (entry?.type !== type) throw damageAt(position, 'the entry fails its checksum');
  return entry.body;
}

const MAGIC = Buffer.from('kvstore\n');

/** Every file starts with this, in every version of the format. */
export const versionStamp = (): LogByteWriter => new LogByteWriter().raw(MAGIC).uint32(FORMAT_VERSION);

export function checkVersionStamp(reader: LogByteReader, name: string): void {
  reader.skip(MAGIC.length);
  const version = reader.uint32();
  if (version <= FORMAT_VERSION) return;
  throw new EngineError(
    'FORMAT_TOO_NEW',
    `${name} is in data format ${version}, and this release reads up to ${FORMAT_VERSION}. Use a newer release.`,
  );
}

export function checkFileHeader({ body, position }: Entry): void {
  const reader = new LogByteReader(body);
  checkVersionStamp(reader, fileName(fileOf(position)));
  if (reader.uint32() !== fileOf(position)) throw damageAt(position, 'the file was written under another name');
}

/** What was known to be on the disk. It tells damage from a torn tail. */
export interface Watermark {
  /** Everything before this position had been synced. */
  readonly synced: number;
  /** The file with that position had at least this size, counting its padding. */
  readonly fileBytes: number;
}

export const writeWatermark = (writer: LogByteWriter, { synced, fileBytes }: Watermark): LogByteWriter =>
  writer.varint(synced).varint(fileBytes);

export const readWatermark = (reader: LogByteReader): Watermark => ({
  synced: reader.varint(),
  fileBytes: reader.varint(),
});
