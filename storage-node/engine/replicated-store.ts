// The engine as replication drives it. Groups of writes are appended to the log first and enter the trees only
// when replication says they are committed; until then they form the pending tail, which can be voided.
import type { Awaitable } from '../../runtime/awaitable.js';
import type { CoreStats, ReadGate, VerifyReport } from './core.js';
import type { Settings } from './settings/settings.js';
import type { StoreTime } from './store-time.js';
import type { Place, Slice, SliceDigest } from './tree/digest.js';

/** Names a group. Sequence numbers start at 1 and have no gaps; an empty log is at (0, 0). */
export interface LogPoint {
  readonly epoch: number;
  readonly seq: number;
}

export interface Group extends LogPoint {
  /** The group's writes, in a form that does not depend on where in a log they lie. */
  readonly payload: Buffer;
}

export interface ScanOptions {
  readonly gate?: ReadGate | undefined;
  /** The lowest key, included. */
  readonly from?: Buffer | undefined;
  /** The end of the range, not included. */
  readonly to?: Buffer | undefined;
  /** Start at the high end of the range. */
  readonly reverse?: boolean | undefined;
  /** Leave every value empty, which saves reading it from the log. */
  readonly keysOnly?: boolean | undefined;
  /** Also give the expired records that a clock coming back from a jump would show again. For copying them. */
  readonly withHidden?: boolean | undefined;
  readonly maxRecords: number;
  /** Stop after the record that reaches this many bytes of keys and values. */
  readonly maxBytes: number;
}

export interface ScanPage {
  readonly records: { readonly key: Buffer; readonly value: Buffer }[];
  /** Absent when the range is exhausted. Otherwise pass it as `from`, or as `to` in reverse, to go on. */
  readonly next: Buffer | undefined;
}

/**
 * Ordered byte keys in named databases; one that was never written is empty. Expired records are not seen. No
 * call sees part of a group. The buffers returned stay valid, and must not be changed.
 */
export interface StoreReader {
  /** A group builder does not ask the gate. */
  get(database: string, key: Buffer, gate?: ReadGate): Awaitable<Buffer | undefined>;
  scan(database: string, options: ScanOptions): Awaitable<ScanPage>;
}

/** Buffers the writes of one group. Its reads see the trees, the pending tail and its own writes. */
export interface GroupBuilder extends StoreReader {
  put(database: string, key: Buffer, value: Buffer, expiresAtMs?: number): void;
  delete(database: string, key: Buffer): void;
  /** Drops every record of the database, at a cost that does not depend on their number. */
  removeDatabase(database: string): void;
  readonly empty: boolean;
  encode(): Buffer;
}

export interface LogFile {
  readonly name: string;
  readonly bytes: number;
}

/** Synced log files that, copied to an empty directory, open as this store. The cleaner keeps them until release. */
export interface FileSnapshot {
  readonly files: readonly LogFile[];
  /** The last group in the copy. */
  readonly last: LogPoint;
  read(name: string, offset: number, length: number): Promise<Buffer>;
  release(): void;
}

/** Called as a record enters a tree, on masters and replicas alike. `value` is undefined for a delete. */
export type ApplyTrigger = (key: Buffer, value: Buffer | undefined) => void;

/** Reads through this interface see applied groups only. */
export interface ReplicatedStore extends StoreReader {
  readonly time: StoreTime;
  readonly last: LogPoint;
  /** The last group that is in the trees. After a restart it may be behind where it was. */
  readonly appliedSeq: number;
  /** The last group handed to the operating system. */
  readonly writtenSeq: number;
  /** The last group known to be on the disk. Everything found at opening is synced first. */
  readonly syncedSeq: number;
  /** The first group that `readGroups` can still return. */
  readonly firstSeq: number;
  /** The first group of each epoch in this log's history, oldest first. Cleaning does not shorten it. */
  readonly epochStarts: readonly LogPoint[];
  /** The size of the groups after `appliedSeq`, which are held in memory. */
  readonly pendingBytes: number;

  /** Keeps the cache below this, whatever its settings allow. */
  limitCache(bytes: number): void;
  /** Only one builder may be in use at a time, and nothing may be appended or voided meanwhile. */
  begin(): GroupBuilder;
  /** Takes group `last.seq + 1`. Throws, having appended nothing, if it is damaged or the disk is full. */
  append(group: Group): void;
  /**
   * What to await before appending more, when the cleaner has fallen behind. Without it the files can grow without
   * bound. It never rejects, and takes at most a quarter of a second.
   */
  pause(): Promise<void> | undefined;
  /** Resolves once everything appended so far is written. Concurrent calls share the work. */
  flush(): Promise<void>;
  /** Resolves once everything appended so far is on the disk. Concurrent calls share one fsync. */
  sync(): Promise<void>;
  /** Moves groups into the trees, in order. Calls may overlap; each resolves once `appliedSeq >= seq`. */
  applyThrough(seq: number): Awaitable<void>;
  /** Takes back every group after `seq`, which is at least `appliedSeq`. Durable with the next sync. */
  voidAfter(seq: number): void;
  /** Consecutive groups from `fromSeq` (`firstSeq` to `last.seq`): at least one, then up to `maxBytes`. */
  readGroups(fromSeq: number, maxBytes: number): Awaitable<Group[]>;
  /**
   * Asks the cleaner to keep the groups from `seq` on, which it does up to the retention limit in bytes, and those from
   * `copiedSeq` on, which it does while the disk has room.
   */
  retainFrom(seq: number, copiedSeq?: number): void;
  snapshotFiles(): Promise<FileSnapshot>;
  /** Returns the function that removes the trigger. */
  addTrigger(database: string, trigger: ApplyTrigger): () => void;
  /** Changes made through `update` take effect at once. */
  readonly settings: Settings;
  stats(): CoreStats;
  /** Where a slice of the contents that starts here should end. Undefined is the end of the store. */
  endOfSlice(from: Place): Promise<Place | undefined>;
  /** Nothing may be applied until it calls `onCollected`. */
  digest(slice: Slice, onCollected: () => void): Promise<SliceDigest>;
  /** Takes a checkpoint, and checks every file and tree. */
  verify(): Promise<VerifyReport>;
  close(): Promise<void>;
}
