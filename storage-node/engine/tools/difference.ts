// The file in which a replica remembers that its contents differ from other replicas'. No checksum could show that.
import { join } from 'node:path';
import { type Disk, readWholeFile, replaceFile } from '../disk/disk.js';

const FILE = 'differs';
const OUTVOTED = 'outvoted\n';
const DISPUTED = 'disputed\n';

export interface Difference {
  /** A majority agree against it. Otherwise there is no telling which replica is right. */
  readonly outvoted: boolean;
  readonly reason: string;
}

export async function readDifference(disk: Disk, directory: string): Promise<Difference | undefined> {
  const text = (await readWholeFile(disk, join(directory, FILE)))?.toString();
  if (text === undefined) return undefined;
  return {
    outvoted: text.startsWith(OUTVOTED),
    reason: text.slice(text.indexOf('\n') + 1).trim() || 'Replicas differ.',
  };
}

export async function writeDifference(disk: Disk, directory: string, found: Difference | undefined): Promise<void> {
  const path = join(directory, FILE);
  if (found)
    return await replaceFile(disk, path, Buffer.from(`${found.outvoted ? OUTVOTED : DISPUTED}${found.reason}\n`));
  await disk.remove(path);
  await disk.syncDirectory(directory);
}
