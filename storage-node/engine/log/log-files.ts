// The log's files: which exist, where they are, and reading from them through a bounded set of descriptors.
import { dirname, join } from 'node:path';
import type { Awaitable } from '../../../runtime/awaitable.js';
import { type Disk, type DiskFile, unlessMissing, withFile } from '../disk/disk.js';
import { EngineError, systemCodeOf } from '../errors.js';
import type { Settings } from '../settings/settings.js';
import { damageAt, fileName, fileNumber, fileOf, missingFile, offsetOf } from './format.js';
import type { LogSource } from './log-reader.js';

const DATA_DIRECTORY = /^data\d{3}$/;
const SIZES_AT_ONCE = 16;
/** Longer reads are those of scans, which rely on them to let other work run. */
const MAX_BLOCKING_BYTES = 64 * 1024;

export interface LogFileInfo {
  readonly number: number;
  readonly path: string;
  bytes: number;
}

interface Handle {
  readonly opening: Promise<DiskFile>;
  file: DiskFile | undefined;
  readers: number;
  onIdle: (() => void) | undefined;
}

export class LogFiles implements LogSource {
  /** By number, in ascending order. */
  readonly all = new Map<number, LogFileInfo>();
  /** Nothing is being served yet, so reads may block the thread. */
  recovering = false;
  private readonly handles = new Map<number, Handle>();
  private readonly holds = new Set<Promise<unknown>>();
  private readonly pins = new Set<{ file: number }>();

  private constructor(
    readonly disk: Disk,
    readonly directory: string,
    private readonly settings: Settings,
  ) {}

  /** Finds the files in the directory and in its data directories, whatever the settings now say of those. */
  static async discover(disk: Disk, directory: string, settings: Settings): Promise<LogFiles> {
    const found: LogFileInfo[] = [];
    const homes = [directory];
    for (const home of homes) {
      for (const name of (await unlessMissing(disk.list(home))) ?? []) {
        const number = fileNumber(name);
        if (number !== undefined) found.push({ number, path: join(home, name), bytes: -1 });
        else if (home === directory && DATA_DIRECTORY.test(name)) homes.push(join(home, name));
      }
    }
    found.sort((a, b) => a.number - b.number);
    for (let start = 0; start < found.length; start += SIZES_AT_ONCE) {
      const measuring = found.slice(start, start + SIZES_AT_ONCE).map(async (info) => {
        info.bytes = (await unlessMissing(withFile(disk, info.path, 'read', (file) => file.size()))) ?? -1;
      });
      await Promise.all(measuring);
    }
    const files = new LogFiles(disk, directory, settings);
    for (const info of found.filter(({ bytes }) => bytes >= 0)) {
      const twin = files.all.get(info.number);
      if (twin) throw new EngineError('DAMAGED', `${twin.path} and ${info.path} are the same log file. Remove one.`);
      files.all.set(info.number, info);
    }
    return files;
  }

  /** The directories that new files go to. */
  get homes(): string[] {
    const { dataDirectories } = this.settings.current;
    const homeOf = (index: number) => join(this.directory, `data${String(index + 1).padStart(3, '0')}`);
    return dataDirectories === 0 ? [this.directory] : Array.from({ length: dataDirectories }, (_, at) => homeOf(at));
  }

  get last(): LogFileInfo | undefined {
    return [...this.all.values()].at(-1);
  }

  get totalBytes(): number {
    return [...this.all.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  add(number: number): LogFileInfo {
    const { homes } = this;
    const info = { number, path: join(homes[(number - 1) % homes.length] as string, fileName(number)), bytes: 0 };
    this.all.set(number, info);
    return info;
  }

  require(number: number): LogFileInfo {
    const info = this.all.get(number);
    if (!info) throw missingFile(number);
    return info;
  }

  get scanBytes(): number {
    return this.settings.current.logScanBytes;
  }

  sizeOf(number: number): number {
    return this.require(number).bytes;
  }

  /** Exactly `length` bytes. Once this is called, the file stays until they are read. */
  read(position: number, length: number): Awaitable<Buffer> {
    const handle = this.handleOf(fileOf(position));
    const bytes = Buffer.allocUnsafe(length);
    const mayBlock = this.recovering || (this.settings.current.blockingReads && length <= MAX_BLOCKING_BYTES);
    if (!mayBlock || !handle.file) return this.readLater(handle, bytes, position);
    return whole(bytes, handle.file.readBlocking(bytes, offsetOf(position)), position);
  }

  /** Runs a short read of positions taken from the trees. Files that it may need are not deleted until it ends. */
  async holding<T>(read: () => Promise<T>): Promise<T> {
    const reading = read();
    this.holds.add(reading);
    try {
      return await reading;
    } finally {
      this.holds.delete(reading);
    }
  }

  /** Resolves once the holds that exist now have ended. */
  async afterHolds(): Promise<void> {
    await Promise.allSettled([...this.holds]);
  }

  /** Keeps this file and all later ones until the function returned is called. */
  pin(file: number): () => void {
    const pin = { file };
    this.pins.add(pin);
    return () => void this.pins.delete(pin);
  }

  get firstPinned(): number {
    return [...this.pins].reduce((first, { file }) => Math.min(first, file), Infinity);
  }

  /** Forgets the files at once, and removes each when the reads under way have finished. */
  async delete(numbers: readonly number[]): Promise<void> {
    const doomed = numbers.map((number) => this.require(number));
    for (const number of numbers) this.all.delete(number);
    for (const { number, path } of doomed) {
      await this.closeHandle(number);
      if (this.settings.current.cleanerExpunge) await this.disk.remove(path);
      else await this.disk.rename(path, path.replace(/log$/, 'del'));
    }
    for (const home of new Set(doomed.map(({ path }) => dirname(path)))) await this.disk.syncDirectory(home);
  }

  async close(): Promise<void> {
    this.all.clear();
    await Promise.all([...this.handles.keys()].map((number) => this.closeHandle(number)));
  }

  private async readLater(handle: Handle, bytes: Buffer, position: number): Promise<Buffer> {
    handle.readers++;
    try {
      handle.file ??= await handle.opening;
      return whole(bytes, await handle.file.read(bytes, offsetOf(position)), position);
    } catch (error) {
      if (!handle.file) this.handles.delete(fileOf(position));
      if (systemCodeOf(error) === 'ENOENT') throw missingFile(fileOf(position));
      throw systemCodeOf(error) === 'EIO' ? damageAt(position, 'the disk cannot read it') : error;
    } finally {
      if (--handle.readers === 0) handle.onIdle?.();
    }
  }

  private handleOf(number: number): Handle {
    const known = this.handles.get(number);
    if (known) return known;
    const { path } = this.require(number);
    for (const [oldest, { readers }] of this.handles) {
      if (this.handles.size < this.settings.current.openFiles) break;
      if (readers === 0) void this.closeHandle(oldest);
    }
    const handle = { opening: this.disk.open(path, 'read'), file: undefined, readers: 0, onIdle: undefined };
    this.handles.set(number, handle);
    return handle;
  }

  private async closeHandle(number: number): Promise<void> {
    const handle = this.handles.get(number);
    if (!handle) return;
    this.handles.delete(number);
    if (handle.readers > 0) await new Promise<void>((idle) => (handle.onIdle = idle));
    // Nothing was written through it, so a failure to close loses nothing.
    await handle.file?.close().catch(() => {});
  }
}

function whole(bytes: Buffer, filled: number, position: number): Buffer {
  if (filled < bytes.length) throw damageAt(position + filled, 'the file has been cut short');
  return bytes;
}
