// A machine's disk, in memory and deterministic. It keeps what programs see apart from what would survive a loss of
// power, and promises no more than POSIX does: whatever was not synced may be kept, dropped, or torn at a sector.
import { basename, dirname } from 'node:path';
import type { Clock } from '../../../runtime/clock.js';
import { below, pick, type Random } from '../../../runtime/random.js';
import type { Disk, DiskFile } from '../disk/disk.js';
import { MemoryDirectory, MemoryDisk, MemoryFile, systemError } from '../disk/memory-disk.js';

const SECTOR_BYTES = 512;

type Entries = MemoryDirectory['entries'];
/** Without data, it is a truncation to `offset`. */
type FileChange = { offset: number; data?: Buffer; durable?: boolean };
/** Atomic. A name without a target is removed. */
type NameChange = { directory: MemoryDirectory; name: string; target: MemoryFile | MemoryDirectory | undefined }[];

export type DiskOperation = keyof Disk | Exclude<keyof DiskFile, 'readBlocking'>;

export class SimulatedDisk {
  capacityBytes = Infinity;
  /** Each operation takes a random time up to this. With 0 it takes one turn of the event loop. */
  maxLatencyMs: number;
  /** Called as each operation is about to take effect. It may crash the machine, or throw to fail the operation. */
  onOperation: ((operation: DiskOperation, path: string) => void) | undefined;
  private readonly clock: Clock;
  private readonly random: Random;
  private readonly memory = new MemoryDisk();
  private readonly files = new WeakMap<MemoryFile, { durable: MemoryFile; changes: FileChange[] }>();
  private readonly durableEntries = new WeakMap<MemoryDirectory, Entries>();
  private nameChanges: NameChange[] = [];
  private stalled: (() => void)[] | undefined;
  private boots = 0;

  constructor(options: { clock: Clock; random: Random; maxLatencyMs?: number }) {
    this.clock = options.clock;
    this.random = options.random;
    this.maxLatencyMs = options.maxLatencyMs ?? 0;
  }

  /** The disk as one process sees it. After a crash its operations never finish, so the next needs a new mount. */
  mount(): Disk {
    const { memory, boots } = this;
    const run = <T>(operation: DiskOperation, path: string, effect: () => T | Promise<T>) =>
      this.schedule(boots, operation, path, effect);
    return {
      open: (path, mode) =>
        run('open', path, () => {
          const isNew = !memory.find(path);
          const file = memory.fileAt(path, mode === 'create');
          if (isNew) this.noteNames(path);
          else if (mode === 'create') this.change(file, { offset: 0 });
          return this.handle(boots, path, file);
        }),
      list: (path) => run('list', path, () => memory.list(path)),
      makeDirectory: (path) => run('makeDirectory', path, () => this.makeDirectory(path)),
      syncDirectory: (path) => run('syncDirectory', path, () => this.syncDirectory(memory.directoryAt(path))),
      rename: (from, to) =>
        run('rename', from, () => {
          memory.move(from, to);
          this.noteNames(from, to);
        }),
      remove: (path) =>
        run('remove', path, () => {
          if (!memory.find(path)) return;
          memory.directoryAt(dirname(path)).entries.delete(basename(path));
          this.noteNames(path);
        }),
      space: (path) => run('space', path, () => ({ freeBytes: this.freeBytes, totalBytes: this.capacityBytes })),
      lock: (path) => run('lock', path, () => memory.lock(path)),
      registerReader: (path) => run('registerReader', path, () => memory.registerReader(path)),
      hasReaders: (path) => run('hasReaders', path, () => memory.hasReaders(path)),
    };
  }

  /** The process dies. What it wrote stays, synced or not, and its locks go. */
  crashProcess(): void {
    this.boots++;
    this.memory.locked.clear();
    this.memory.readers.clear();
  }

  /** The machine dies. */
  powerLoss(): void {
    this.crashProcess();
    const keptShare = pick(this.random, [0, 0.5, 1]);
    for (const change of this.nameChanges.splice(0)) if (this.random.fraction() < keptShare) this.persistNames(change);
    this.revert(this.memory.root);
  }

  /** No operation finishes until the function returned is called. */
  stall(): () => void {
    this.stalled ??= [];
    return () => {
      const waiting = this.stalled ?? [];
      this.stalled = undefined;
      for (const proceed of waiting) proceed();
    };
  }

  /** Every file beneath the directory. */
  listFiles(directory = ''): { path: string; bytes: number }[] {
    return [...this.memory.directoryAt(directory).entries].flatMap(([name, entry]) => {
      const path = `${directory}/${name}`;
      return entry instanceof MemoryFile ? [{ path, bytes: entry.size }] : this.listFiles(path);
    });
  }

  get usedBytes(): number {
    return this.listFiles().reduce((sum, { bytes }) => sum + bytes, 0);
  }

  contentsOf(path: string): Buffer {
    return Buffer.from(this.memory.fileAt(path).contents);
  }

  /** By default a random one. Flipping the same bit again undoes it. */
  flipBit(path: string, bit = below(this.random, this.memory.fileAt(path).size * 8)): void {
    const file = this.memory.fileAt(path);
    for (const { contents } of [file, this.stateOf(file).durable]) {
      if (bit >> 3 < contents.length) contents[bit >> 3] ^= 1 << (bit & 7);
    }
  }

  truncateFile(path: string, bytes = below(this.random, this.memory.fileAt(path).size)): void {
    const file = this.memory.fileAt(path);
    this.change(file, { offset: bytes });
    this.persist(file, Infinity);
  }

  private get freeBytes(): number {
    return this.capacityBytes === Infinity ? Infinity : Math.max(0, this.capacityBytes - this.usedBytes);
  }

  private schedule<T>(boots: number, operation: DiskOperation, path: string, effect: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const proceed = () => {
        if (boots !== this.boots) return;
        if (this.stalled) return void this.stalled.push(proceed);
        try {
          this.onOperation?.(operation, path);
          if (boots === this.boots) resolve(effect());
        } catch (error) {
          reject(error);
        }
      };
      if (this.maxLatencyMs === 0) this.clock.soon(proceed);
      else this.clock.after(this.random.fraction() * this.maxLatencyMs, proceed);
    });
  }

  private handle(boots: number, path: string, file: MemoryFile): DiskFile {
    let closed = false;
    const run = <T>(operation: DiskOperation, effect: () => T) =>
      this.schedule(boots, operation, path, () => {
        if (closed) throw systemError('EBADF', path);
        return effect();
      });
    return {
      read: (into, offset) => run('read', () => file.read(into, offset)),
      readBlocking: (into, offset) => file.read(into, offset),
      write: async (data, offset, durable) => {
        const change = await run('write', () => this.write(path, file, Buffer.concat(data), offset));
        if (!durable) return;
        await run('sync', () => {
          change.durable = true;
          if (this.stateOf(file).changes[0] === change) this.persist(file, 1);
        });
      },
      sync: () => {
        // Only what was written before the call is covered.
        const last = this.stateOf(file).changes.at(-1);
        return run('sync', () => this.persist(file, last ? this.stateOf(file).changes.indexOf(last) + 1 : 0));
      },
      truncate: (bytes) => run('truncate', () => void this.change(file, { offset: bytes })),
      size: () => run('size', () => file.size),
      close: () => run('close', () => void (closed = true)),
    };
  }

  /** On a full disk it writes what fits, and then fails. */
  private write(path: string, file: MemoryFile, data: Buffer, offset: number): FileChange {
    const fittingBytes = Math.max(0, file.size + this.freeBytes - offset);
    const change = this.change(file, { offset, data: data.subarray(0, Math.min(data.length, fittingBytes)) });
    if (fittingBytes < data.length) throw systemError('ENOSPC', path);
    return change;
  }

  private stateOf(file: MemoryFile) {
    const state = this.files.get(file) ?? { durable: new MemoryFile(), changes: [] };
    this.files.set(file, state);
    return state;
  }

  private change(file: MemoryFile, change: FileChange): FileChange {
    applyChange(file, change);
    this.stateOf(file).changes.push(change);
    return change;
  }

  private persist(file: MemoryFile, count: number): void {
    const { durable, changes } = this.stateOf(file);
    for (const change of changes.splice(0, count)) applyChange(durable, change);
  }

  private noteNames(...paths: string[]): void {
    const { memory } = this;
    this.nameChanges.push(
      paths.map((path) => ({
        directory: memory.directoryAt(dirname(path)),
        name: basename(path),
        target: memory.find(path),
      })),
    );
  }

  private entriesOf(directory: MemoryDirectory): Entries {
    const entries = this.durableEntries.get(directory) ?? new Map();
    this.durableEntries.set(directory, entries);
    return entries;
  }

  private persistNames(change: NameChange): void {
    for (const { directory, name, target } of change) {
      if (target) this.entriesOf(directory).set(name, target);
      else this.entriesOf(directory).delete(name);
    }
  }

  private syncDirectory(directory: MemoryDirectory): void {
    const touches = (change: NameChange) => change.some((name) => name.directory === directory);
    for (const change of this.nameChanges.filter(touches)) this.persistNames(change);
    this.nameChanges = this.nameChanges.filter((change) => !touches(change));
  }

  private makeDirectory(path: string): void {
    if (this.memory.find(path) instanceof MemoryDirectory) return;
    this.makeDirectory(dirname(path));
    this.memory.directoryAt(path, true);
    this.noteNames(path);
    this.syncDirectory(this.memory.directoryAt(dirname(path)));
  }

  private revert(directory: MemoryDirectory): void {
    directory.entries = new Map(this.entriesOf(directory));
    for (const entry of directory.entries.values()) {
      if (entry instanceof MemoryDirectory) this.revert(entry);
      else this.tear(entry);
    }
  }

  private tear(file: MemoryFile): void {
    const { random } = this;
    const { durable, changes } = this.stateOf(file);
    if (changes.length === 0) return;
    const keptShare = pick(random, [0, 0.5, 0.9, 1]);
    // A sector reaches the disk whole, as it was in memory at some moment.
    const image = new MemoryFile();
    image.write(durable.contents, 0);
    for (const change of changes.splice(0)) {
      const { offset, data } = change;
      applyChange(image, change);
      if (!data && random.fraction() < keptShare) applyChange(durable, change);
      if (!data) continue;
      // The size may reach the disk without the data.
      if (random.fraction() < keptShare / 2) durable.resize(Math.max(durable.size, offset + data.length));
      for (let start = offset - (offset % SECTOR_BYTES); start < offset + data.length; start += SECTOR_BYTES) {
        const kept = change.durable || random.fraction() < keptShare;
        if (kept) durable.write(image.contents.subarray(start, start + SECTOR_BYTES), start);
      }
    }
    file.resize(0);
    file.write(durable.contents, 0);
  }
}

function applyChange(file: MemoryFile, { offset, data }: FileChange): void {
  if (data) file.write(data, offset);
  else file.resize(offset);
}
