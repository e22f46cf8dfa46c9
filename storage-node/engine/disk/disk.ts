// All file access goes through this interface, so that the same code runs on a simulated disk. Failures are errors
// with the operating system's `code`: ENOENT, ENOSPC, EIO and so on.
import { dirname } from 'node:path';
import { systemCodeOf } from '../errors.js';

export interface DiskFile {
  /** Fills `into`, and returns the bytes read: fewer only at the end of the file. */
  read(into: Buffer, offset: number): Promise<number>;
  /** The same without leaving the thread, for when nothing is being served yet. */
  readBlocking(into: Buffer, offset: number): number;
  /** Writes all of `data`. With `durable` these bytes, but not earlier ones, are on the disk when it resolves. */
  write(data: readonly Buffer[], offset: number, durable?: boolean): Promise<void>;
  /** Makes the contents and the size durable. The file's name needs `syncDirectory`. */
  sync(): Promise<void>;
  truncate(bytes: number): Promise<void>;
  size(): Promise<number>;
  close(): Promise<void>;
}

/** `read` and `write` need the file to exist. `create` makes it, or empties it. */
export type OpenMode = 'read' | 'write' | 'create';

export interface DirectoryLock {
  readonly release: () => Promise<void>;
}

export interface DiskSpace {
  readonly freeBytes: number;
  readonly totalBytes: number;
}

export interface Disk {
  open(path: string, mode: OpenMode): Promise<DiskFile>;
  /** The names in a directory, sorted. */
  list(directory: string): Promise<string[]>;
  /** Makes the directory and its missing parents, durably. */
  makeDirectory(directory: string): Promise<void>;
  /** Makes durable the names created, renamed and removed in the directory. */
  syncDirectory(directory: string): Promise<void>;
  /** Atomic. Moves a file over any other, or a directory to a name that is free. */
  rename(from: string, to: string): Promise<void>;
  /** Removes a file, or a directory with all that is in it. A missing one is no error. */
  remove(path: string): Promise<void>;
  space(directory: string): Promise<DiskSpace>;
  /** Held until it is released or the process ends. Throws an EngineError LOCKED if someone else holds it. */
  lock(directory: string): Promise<DirectoryLock>;
  /** Lets the directory's writer know of a reader, until it is released or the process ends. */
  registerReader(directory: string): Promise<DirectoryLock>;
  hasReaders(directory: string): Promise<boolean>;
}

/** Resolves to undefined where the operation finds no such file or directory. */
export async function unlessMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT' || systemCodeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

export async function withFile<T>(
  disk: Disk,
  path: string,
  mode: OpenMode,
  use: (file: DiskFile) => Promise<T>,
): Promise<T> {
  const file = await disk.open(path, mode);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

/** The contents of a small file, or undefined if there is none. */
export function readWholeFile(disk: Disk, path: string): Promise<Buffer | undefined> {
  return unlessMissing(
    withFile(disk, path, 'read', async (file) => {
      const contents = Buffer.allocUnsafe(await file.size());
      return contents.subarray(0, await file.read(contents, 0));
    }),
  );
}

/** Replaces a small file durably. After a crash it has the old contents or the new. */
export async function replaceFile(disk: Disk, path: string, contents: Buffer): Promise<void> {
  const draft = `${path}.new`;
  await withFile(disk, draft, 'create', async (file) => {
    await file.write([contents], 0);
    await file.sync();
  });
  await disk.rename(draft, path);
  await disk.syncDirectory(dirname(path));
}
