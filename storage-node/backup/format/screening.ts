// Takes the catalog's secrets out of the groups and log files that a backup copies, however old they are.
//
// A secret is overwritten with as many spaces, so nothing moves. Only the checksum of its own put has to be redone:
// bytes that end in their CRC-32 add the same to any CRC-32 around them, whatever they hold. So the checksums of the
// payload and of the log entry stand, the marks of groups stay true, and none of them tells anything of the secret.
import { readGroup, readMoved } from '../../engine/group/group-entry.js';
import { PayloadReader } from '../../engine/group/payload.js';
import { checksum } from '../../engine/log/checksum.js';
import { ENTRY, type Entry, endOf, fileNumber, offsetOf, positionOf } from '../../engine/log/format.js';
import { readForward } from '../../engine/log/log-reader.js';
import type { FileSnapshot } from '../../engine/replicated-store.js';
import { secretsIn } from '../../tables/catalog/secrets.js';
import { CATALOG } from '../../tables/stored/databases.js';

const READ_BYTES = 256 * 1024;

/** Bytes that take the place of those at an offset. */
export interface Patch {
  readonly offset: number;
  readonly bytes: Buffer;
}

/** `contents` are the bytes from `start` on, and are changed in place. */
export function applyPatches(contents: Buffer, start: number, patches: readonly Patch[]): void {
  for (const { offset, bytes } of patches) {
    if (offset >= start + contents.length || offset + bytes.length <= start) continue;
    bytes.copy(contents, Math.max(0, offset - start), Math.max(0, start - offset));
  }
}

export const screenPayload = (payload: Buffer): void => applyPatches(payload, 0, patchesOf(payload, 0));

/**
 * What must be changed in a file of a snapshot. It fails at any damage: that would have a good checksum in the backup,
 * and show only at the restore.
 */
export async function screenFile(snapshot: FileSnapshot, name: string): Promise<Patch[]> {
  const file = fileNumber(name);
  if (file === undefined) return [];
  const bytes = snapshot.files.find((each) => each.name === name)?.bytes ?? 0;
  const read = (position: number, length: number) => snapshot.read(name, offsetOf(position), length);
  const source = { read, sizeOf: () => bytes, scanBytes: READ_BYTES };
  const patches: Patch[] = [];
  for await (const entries of readForward(source, positionOf(file, 0), positionOf(file, bytes))) {
    for (const entry of entries) {
      const payload = payloadOf(entry);
      if (!payload) continue;
      for (const patch of patchesOf(payload, offsetOf(endOf(entry) - payload.length))) patches.push(patch);
    }
  }
  return patches;
}

function payloadOf(entry: Entry): Buffer | undefined {
  if (entry.type === ENTRY.group) return readGroup(entry).payload;
  return entry.type === ENTRY.moved ? readMoved(entry).payload : undefined;
}

/** For a payload that lies at `offset`. */
function patchesOf(payload: Buffer, offset: number): Patch[] {
  const patches: Patch[] = [];
  for (const write = new PayloadReader(payload); write.next(); ) {
    if (write.kind !== 'put' || write.tree !== CATALOG) continue;
    const secrets = secretsIn(write.key.toString(), write.value.toString('latin1'));
    if (secrets.length === 0) continue;
    const put = Buffer.from(payload.subarray(write.start, write.at));
    const valueAt = write.keyEnd - write.start;
    for (const { start, end } of secrets) put.fill(' ', valueAt + start, valueAt + end);
    const checksumAt = valueAt + write.valueBytes;
    put.writeUInt32LE(checksum(put, 0, checksumAt), checksumAt);
    patches.push({ offset: offset + write.start, bytes: put });
  }
  return patches;
}
