// A disk in memory, for stores that are not to outlive their process.
import { basename, dirname, resolve } from 'node:path';
import { lockedError } from '../errors.js';
import type { DirectoryLock, Disk, DiskFile, DiskSpace, OpenMode } from './disk.js';

export const systemError = (code: string, path: string): Error =>
  Object.assign(new Error(`${code}: ${path}`), { code });

export class MemoryFile {
  size = 0;
  /** Zero beyond `size`. */
  private bytes = Buffer.alloc(0);

  get contents(): Buffer {
    return this.bytes.subarray(0, this.size);
  }

  read(into: Buffer, offset: number): number {
    return offset < this.size ? this.bytes.copy(into, 0, offset, this.size) : 0;
  }

  write(data: Buffer, offset: number): void {
    if (data.length === 0) return;
    this.resize(Math.max(this.size, offset + data.length));
    this.bytes.set(data, offset);
  }

  resize(size: number): void {
    if (size < this.size) this.bytes.fill(0, size, this.size);
    if (size > this.bytes.length) this.bytes = Buffer.concat([this.contents], Math.max(size, this.size * 2));
    this.size = size;
  }
}

export class MemoryDirectory {
  entries = new Map<string, MemoryFile | MemoryDirectory>();
}

export class MemoryDisk implements Disk {
  readonly root = new MemoryDirectory();
  readonly locked = new Set<MemoryDirectory>();
  readonly readers = new Set<{ directory: unknown }>();

  async open(path: string, mode: OpenMode): Promise<DiskFile> {
    const file = this.fileAt(path, mode === 'create');
    if (mode === 'create') file.resize(0);
    return {
      read: async (into, offset) => file.read(into, offset),
      readBlocking: (into, offset) => file.read(into, offset),
      write: async (data, offset) => file.write(Buffer.concat(data), offset),
      sync: async () => {},
      truncate: async (bytes) => file.resize(bytes),
      size: async () => file.size,
      close: async () => {},
    };
  }

  async list(directory: string): Promise<string[]> {
    return [...this.directoryAt(directory).entries.keys()].sort();
  }

  async makeDirectory(directory: string): Promise<void> {
    this.directoryAt(directory, true);
  }

  async syncDirectory(): Promise<void> {}

  async rename(from: string, to: string): Promise<void> {
    this.move(from, to);
  }

  move(from: string, to: string): void {
    const [source, target] = [this.directoryAt(dirname(from)), this.directoryAt(dirname(to))];
    const moved = source.entries.get(basename(from));
    const replaced = target.entries.get(basename(to));
    if (!moved) throw systemError('ENOENT', from);
    if (replaced instanceof MemoryDirectory && replaced.entries.size > 0) throw systemError('ENOTEMPTY', to);
    source.entries.delete(basename(from));
    target.entries.set(basename(to), moved);
  }

  async remove(path: string): Promise<void> {
    const parent = this.find(dirname(path));
    if (parent instanceof MemoryDirectory) parent.entries.delete(basename(path));
  }

  async space(): Promise<DiskSpace> {
    return { freeBytes: Infinity, totalBytes: Infinity };
  }

  async lock(path: string): Promise<DirectoryLock> {
    const directory = this.directoryAt(path);
    if (this.locked.has(directory)) throw lockedError(path);
    this.locked.add(directory);
    return { release: async () => void this.locked.delete(directory) };
  }

  async registerReader(path: string): Promise<DirectoryLock> {
    const reader = { directory: this.find(path) };
    this.readers.add(reader);
    return { release: async () => void this.readers.delete(reader) };
  }

  async hasReaders(path: string): Promise<boolean> {
    return [...this.readers].some(({ directory }) => directory === this.find(path));
  }

  find(path: string, makeDirectories = false): MemoryFile | MemoryDirectory | undefined {
    let found: MemoryFile | MemoryDirectory | undefined = this.root;
    for (const name of resolve('/', path).split('/').filter(Boolean)) {
      if (!(found instanceof MemoryDirectory)) return undefined;
      if (makeDirectories && !found.entries.has(name)) found.entries.set(name, new MemoryDirectory());
      found = found.entries.get(name);
    }
    return found;
  }

  directoryAt(path: string, make = false): MemoryDirectory {
    const found = this.find(path, make);
    if (found instanceof MemoryDirectory) return found;
    throw systemError(found ? 'ENOTDIR' : 'ENOENT', path);
  }

  fileAt(path: string, make = false): MemoryFile {
    const { entries } = this.directoryAt(dirname(path));
    if (make && !entries.has(basename(path))) entries.set(basename(path), new MemoryFile());
    const found = entries.get(basename(path));
    if (found instanceof MemoryFile) return found;
    throw systemError(found ? 'EISDIR' : 'ENOENT', path);
  }
}
