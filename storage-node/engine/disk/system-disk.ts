// The real disk. It uses plain descriptors, which cost less per call than file handles.
import fs from 'node:fs';
import { mkdir, readdir, rename, rm, statfs } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { promisify } from 'node:util';
import { Lane } from '../../../runtime/lane.js';
import { hasReaders, lockDirectory, registerReader } from './directory-lock.js';
import type { Disk, DiskFile } from './disk.js';

const open = promisify(fs.open);
const close = promisify(fs.close);
const writev = promisify(fs.writev);
const fsync = promisify(fs.fsync);
const fdatasync = promisify(fs.fdatasync);
const ftruncate = promisify(fs.ftruncate);
const fstat = promisify(fs.fstat);

const FLAGS = { read: 'r', write: 'r+', create: 'w+' } as const;

/** O_DSYNC saves a trip through the thread pool, but only on Linux does it also flush the drive's own cache. */
const HAS_DURABLE_WRITES = process.platform === 'linux';

/** A storage node narrows this, so that reads leave some of the process's threads to its commits. */
export const readLane = new Lane(Number.POSITIVE_INFINITY);

class SystemFile implements DiskFile {
  private durableFd: Promise<number> | undefined;

  constructor(private readonly fd: number) {}

  read(into: Buffer, offset: number): Promise<number> {
    return readLane.run(() => this.readNow(into, offset));
  }

  private readNow(into: Buffer, offset: number): Promise<number> {
    return new Promise((done, fail) => {
      const readFrom = (filled: number) =>
        fs.read(this.fd, into, filled, into.length - filled, offset + filled, (error, bytes) => {
          if (error) fail(error);
          else if (bytes === 0 || filled + bytes === into.length) done(filled + bytes);
          else readFrom(filled + bytes);
        });
      readFrom(0);
    });
  }

  readBlocking(into: Buffer, offset: number): number {
    let filled = 0;
    while (filled < into.length) {
      const bytes = fs.readSync(this.fd, into, filled, into.length - filled, offset + filled);
      if (bytes === 0) break;
      filled += bytes;
    }
    return filled;
  }

  async write(data: readonly Buffer[], offset: number, durable = false): Promise<void> {
    const durableFd = durable && HAS_DURABLE_WRITES ? await this.openDurable() : -1;
    const fd = durableFd < 0 ? this.fd : durableFd;
    let rest = data;
    let at = offset;
    while (rest.length > 0) {
      const { bytesWritten } = await writev(fd, rest, at);
      at += bytesWritten;
      rest = dropBytes(rest, bytesWritten);
    }
    if (durable && durableFd < 0) await this.sync();
  }

  sync(): Promise<void> {
    return fdatasync(this.fd);
  }

  truncate(bytes: number): Promise<void> {
    return ftruncate(this.fd, bytes);
  }

  async size(): Promise<number> {
    return (await fstat(this.fd)).size;
  }

  async close(): Promise<void> {
    const durableFd = (await this.durableFd) ?? -1;
    if (durableFd >= 0) await close(durableFd);
    await close(this.fd);
  }

  /** A second descriptor for the same file, whatever its name is by now, or -1 where there is no /proc. */
  private openDurable(): Promise<number> {
    this.durableFd ??= open(`/proc/self/fd/${this.fd}`, fs.constants.O_WRONLY | fs.constants.O_DSYNC).catch(() => -1);
    return this.durableFd;
  }
}

function dropBytes(buffers: readonly Buffer[], bytes: number): Buffer[] {
  const rest: Buffer[] = [];
  let left = bytes;
  for (const buffer of buffers) {
    if (left < buffer.length) rest.push(buffer.subarray(left));
    left = Math.max(0, left - buffer.length);
  }
  return rest;
}

async function syncDirectory(directory: string): Promise<void> {
  const fd = await open(directory, 'r');
  try {
    await fsync(fd);
  } finally {
    await close(fd);
  }
}

export const systemDisk: Disk = {
  open: async (path, mode) => new SystemFile(await open(path, FLAGS[mode])),
  list: async (directory) => (await readdir(directory)).sort(),
  async makeDirectory(directory) {
    const deepest = resolve(directory);
    const first = await mkdir(deepest, { recursive: true });
    if (first === undefined) return;
    for (let made = deepest; made.length >= first.length; made = dirname(made)) await syncDirectory(dirname(made));
  },
  syncDirectory,
  rename,
  remove: (path) => rm(path, { recursive: true, force: true }),
  async space(directory) {
    const { bavail, blocks, bsize } = await statfs(directory);
    // Some network and user-space file systems report no size at all.
    if (blocks === 0) return { freeBytes: Infinity, totalBytes: Infinity };
    return { freeBytes: bavail * bsize, totalBytes: blocks * bsize };
  },
  lock: lockDirectory,
  registerReader,
  hasReaders,
};
