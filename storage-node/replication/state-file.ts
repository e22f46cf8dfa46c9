// Small files of node state: one line of JSON with a format version and a checksum, replaced atomically.
import { crc32 } from 'node:zlib';
import { type Disk, readWholeFile, replaceFile } from '../engine/disk/disk.js';
import { EngineError } from '../engine/errors.js';

const FORMAT = 1;

export function writeStateFile(disk: Disk, path: string, state: object): Promise<void> {
  const envelope = { format: FORMAT, state };
  const text = JSON.stringify({ ...envelope, checksum: crc32(JSON.stringify(envelope)) });
  return replaceFile(disk, path, Buffer.from(`${text}\n`));
}

/** Undefined if there is no such file. The checksum vouches for the shape. */
export async function readStateFile<State>(disk: Disk, path: string): Promise<State | undefined> {
  const bytes = await readWholeFile(disk, path);
  if (!bytes) return undefined;
  const envelope = verified(bytes.toString());
  if (!envelope) throw new EngineError('DAMAGED', `${path} fails its checksum.`);
  if (envelope.format > FORMAT) {
    throw new EngineError('FORMAT_TOO_NEW', `${path} has format ${envelope.format}. Run a newer version of kvstore.`);
  }
  return envelope.state as State;
}

function verified(text: string): { format: number; state: unknown } | undefined {
  try {
    const { checksum, ...envelope } = JSON.parse(text);
    return checksum === crc32(JSON.stringify(envelope)) ? envelope : undefined;
  } catch {
    return undefined;
  }
}
