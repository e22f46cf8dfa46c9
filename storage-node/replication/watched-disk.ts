// A disk that can say how long its oldest unfinished operation has taken, which is how a hung one is noticed.
import type { Clock } from '../../runtime/clock.js';
import type { Disk, DiskFile } from '../engine/disk/disk.js';

export interface WatchedDisk extends Disk {
  stallMs(): number;
}

export function watchDisk(disk: Disk, clock: Clock): WatchedDisk {
  const unfinished = new Set<{ readonly startMs: number }>();

  function watch<T>(operation: Promise<T>): Promise<T> {
    const entry = { startMs: clock.monotonicMs() };
    const finished = () => unfinished.delete(entry);
    unfinished.add(entry);
    operation.then(finished, finished);
    return operation;
  }

  const watchFile = (file: DiskFile): DiskFile => ({
    read: (into, offset) => watch(file.read(into, offset)),
    readBlocking: (into, offset) => file.readBlocking(into, offset),
    write: (data, offset, durable) => watch(file.write(data, offset, durable)),
    sync: () => watch(file.sync()),
    truncate: (bytes) => file.truncate(bytes),
    size: () => file.size(),
    close: () => file.close(),
  });

  return {
    open: (path, mode) => watch(disk.open(path, mode)).then(watchFile),
    list: (directory) => disk.list(directory),
    makeDirectory: (directory) => disk.makeDirectory(directory),
    syncDirectory: (directory) => watch(disk.syncDirectory(directory)),
    rename: (from, to) => watch(disk.rename(from, to)),
    remove: (path) => disk.remove(path),
    space: (directory) => disk.space(directory),
    lock: (directory) => disk.lock(directory),
    registerReader: (directory) => disk.registerReader(directory),
    hasReaders: (directory) => disk.hasReaders(directory),
    stallMs() {
      for (const { startMs } of unfinished) return clock.monotonicMs() - startMs;
      return 0;
    },
  };
}
