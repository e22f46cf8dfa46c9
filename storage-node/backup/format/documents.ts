// The JSON files of a destination. Each is one line with a format version, its content and a checksum of that.
import type { GroupMark, StoredObject } from '../../../proto/gen/kvstore/internal/v1/backup_source.js';
import { ANCHOR_FILE } from '../../engine/log/anchor.js';
import { fileNumber } from '../../engine/log/format.js';
import {
  DamagedFile,
  damaged,
  type Destination,
  destinationFailure,
  isObjectName,
  tooNew,
} from '../destination/destination.js';
import { isEncrypted } from '../destination/encrypted.js';
import { sha256Of } from './checksum.js';
import type { Moment } from './names.js';

/** Since format 2 the catalog is copied without its secrets, which a restore has to make anew. */
export const FORMAT = 2;
const MAX_DOCUMENT_BYTES = 256 * 1024 * 1024;
/** Above the largest group, which is a segment by itself. */
const MAX_OBJECT_BYTES = 80 * 1024 * 1024;

export interface CutShard {
  readonly shard: number;
  readonly end: GroupMark;
  /** How far its master's clock was known to be ahead of the clock that timed the cut. */
  readonly skewMs: number;
}

/**
 * An end for each shard's log, such that the whole store could have stopped there. It holds every write that was
 * acknowledged before `timeMs`, and none that began after `endMs`.
 */
export interface Cut extends Moment {
  readonly endMs: number;
  readonly catalogVersion: number;
  readonly partitions: number;
  readonly shards: readonly CutShard[];
  /** By sequence id, a next value that is past every identity in the cut. */
  readonly sequences: Readonly<Record<string, string>>;
}

export interface Segment extends StoredObject {
  readonly after: GroupMark;
  readonly last: GroupMark;
}

/** One of the engine's files, as the objects that make it up. */
export interface CopiedFile {
  readonly name: string;
  readonly pieces: readonly StoredObject[];
}

/** One node's files, and the groups that followed those in them. */
export interface ShardImage {
  readonly shard: number;
  readonly node: string;
  /** The disk that the files were copied from. */
  readonly diskId?: string;
  readonly files: readonly CopiedFile[];
  readonly committed: GroupMark;
  readonly segments: readonly Segment[];
}

export interface Manifest {
  readonly name: string;
  readonly cut: Cut;
  readonly images: readonly ShardImage[];
  readonly uploadedBytes: number;
  /** When it was complete, by the middle one of several clocks. Format 1 has none. */
  readonly agreedMs?: number;
  /** Whose it is, in case the destination's claim is damaged. Format 1 has none. */
  readonly storeUid?: string;
}

export interface ArchiveRecord {
  readonly from: Cut;
  readonly to: Cut;
  readonly logs: readonly { readonly shard: number; readonly segments: readonly Segment[] }[];
}

export const piecesOf = ({ files }: ShardImage): StoredObject[] => files.flatMap(({ pieces }) => pieces);
export const objectsOf = (image: ShardImage): StoredObject[] => [...piecesOf(image), ...image.segments];
export const bytesOf = (objects: readonly StoredObject[]): number => objects.reduce((sum, { bytes }) => sum + bytes, 0);
export const sizeOf = (images: readonly ShardImage[]): number => bytesOf(images.flatMap(objectsOf));
export const shardIn = <T extends { shard: number }>(items: readonly T[], shard: number): T | undefined =>
  items.find((item) => item.shard === shard);

export async function writeDocument(
  destination: Destination,
  file: string,
  content: object,
  format = FORMAT,
): Promise<void> {
  const text = JSON.stringify(content);
  const line = `{"format":${format},"sha256":"${await sha256Of(Buffer.from(text))}","content":${text}}\n`;
  await destination.put(file, Buffer.from(line));
}

/** Undefined if there is no such file. `isSound` may throw on a content of another shape. */
export async function readDocument<T>(
  destination: Destination,
  file: string,
  isSound: (content: T) => boolean,
): Promise<T | undefined> {
  const bytes = await destination.get(file, MAX_DOCUMENT_BYTES);
  if (!bytes) return undefined;
  if (isEncrypted(bytes)) {
    throw destinationFailure(
      `${destination.label} is encrypted. Give its key, with --key-file or as keySecret in the KVStore.`,
    );
  }
  const document = orUndefined(() => JSON.parse(bytes.toString()) as { format: number; sha256: string; content: T });
  if (!document?.content) throw damaged(destination, file, 'it is not a whole JSON document');
  checkFormat(destination, file, document.format);
  const sha256 = await sha256Of(Buffer.from(JSON.stringify(document.content)));
  if (sha256 !== document.sha256) throw damaged(destination, file, 'it fails its checksum');
  if (!orUndefined(() => isSound(document.content)))
    throw damaged(destination, file, 'it has a bad name or size in it');
  return document.content;
}

export function checkFormat(destination: Pick<Destination, 'label'>, file: string, format: number): void {
  if (format > FORMAT) throw tooNew(destination, file, format);
  if (!(format >= 1)) throw damaged(destination, file, 'it has no format version');
}

export const readManifest = async (destination: Destination, file: string): Promise<Manifest> =>
  (await readDocument(destination, file, isSoundManifest)) ?? missing(destination, file);

export const readRecord = async (destination: Destination, file: string): Promise<ArchiveRecord> =>
  (await readDocument(destination, file, isSoundRecord)) ?? missing(destination, file);

export async function readObject(destination: Destination, { name, bytes, sha256 }: StoredObject): Promise<Buffer> {
  const contents = (await destination.get(name, bytes)) ?? missing(destination, name);
  if (contents.length < bytes) throw damaged(destination, name, `it has ${contents.length} of its ${bytes} bytes`);
  if ((await sha256Of(contents)) !== sha256) throw damaged(destination, name, 'it fails its checksum');
  return contents;
}

export function missing({ label }: Destination, file: string): never {
  throw new DamagedFile(file, `The file ${file} is missing from ${label}.`);
}

const isSoundObject = ({ name, bytes }: StoredObject) => isObjectName(name) && bytes >= 0 && bytes <= MAX_OBJECT_BYTES;

/** A restore creates files with these names. */
const isEngineFile = ({ name }: CopiedFile) => name === ANCHOR_FILE || fileNumber(name) !== undefined;

const isSoundManifest = ({ cut, images }: Manifest) =>
  cut.shards.every(({ shard }) => shardIn(images, shard)) &&
  images.every((image) => image.files.every(isEngineFile) && objectsOf(image).every(isSoundObject));

const isSoundRecord = ({ from, to, logs }: ArchiveRecord) =>
  from.tick < to.tick && logs.every(({ segments }) => segments.every(isSoundObject));

function orUndefined<T>(attempt: () => T): T | undefined {
  try {
    return attempt();
  } catch {
    return undefined;
  }
}
