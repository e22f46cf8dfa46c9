// Finds the engine directories at or beneath a path, such as one node's directory or a whole local store's.
import { join } from 'node:path';
import { type Disk, unlessMissing } from '../disk/disk.js';
import { EngineError } from '../errors.js';
import { ANCHOR_FILE } from '../log/anchor.js';
import { fileNumber } from '../log/format.js';

/** Deep enough for any layout of ours, and an end to links that lead in circles. */
const MAX_DEPTH = 4;
/** Where a node keeps its store. What lies beside that is a copy still arriving, or one on its way out. */
const NODE_DATA = 'data';

async function storesBeneath(disk: Disk, path: string, depth: number): Promise<string[]> {
  const names = (await unlessMissing(disk.list(path))) ?? [];
  if (names.some((name) => name === ANCHOR_FILE || fileNumber(name) !== undefined)) return [path];
  const found: string[] = [];
  for (const name of depth < MAX_DEPTH ? names : []) {
    if (name !== 'lost+found') found.push(...(await storesBeneath(disk, join(path, name), depth + 1)));
  }
  return found.includes(join(path, NODE_DATA)) ? [join(path, NODE_DATA)] : found;
}

export async function findStores(disk: Disk, path: string): Promise<string[]> {
  const found = await storesBeneath(disk, path, 0);
  if (found.length === 0) throw new EngineError('NOT_FOUND', `There is no store in ${path}.`);
  return found;
}

export async function findOneStore(disk: Disk, path: string): Promise<string> {
  const [first, ...others] = await findStores(disk, path);
  if (others.length === 0) return first as string;
  throw new EngineError('INVALID_ARGUMENT', `${path} holds ${others.length + 1} stores. Name one, such as ${first}.`);
}
