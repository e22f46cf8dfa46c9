// The core as the public API drives it: ordered trees of byte keys, changed by atomic groups of writes.
//
// A tree is known by a name that never changes. One that was never written is empty, so there is nothing to create.
// Whatever else a database has (a name that can change, its options) is a record in some other tree, and so changes
// in the same group as the data.
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Clock } from '../../runtime/clock.js';
import type { Disk } from './disk/disk.js';
import type { EngineError } from './errors.js';
import type { Settings } from './settings/settings.js';
import type { SyncPolicy } from './settings/table.js';
import type { StoreTime, TimeSource } from './store-time.js';

export const MAX_KEY_BYTES = 65_535;
export const MAX_GROUP_BYTES = 64 * 1024 * 1024;
export const MAX_TREE_NAME_BYTES = 1024;

/** Negative, zero or positive. Keys that compare as zero are the same key. It must not keep its arguments. */
export type Comparator = (a: Buffer, b: Buffer) => number;

export type { SyncPolicy };

export interface RecoveryProgress {
  readonly phase: 'find-end' | 'replay' | 'done';
  readonly doneBytes: number;
  readonly totalBytes: number;
}

export interface CoreOptions {
  readonly directory: string;
  /** Not used when the settings say `memoryOnly`. */
  readonly disk: Disk;
  readonly clock: Clock;
  /** What records expire by, if not the clock. */
  readonly timeSource?: TimeSource | undefined;
  /** Followed as they change. With `readOnly` the core excludes no writer, and sees the store as it was at opening. */
  readonly settings: Settings;
  /** Make the store if there is none, which is the default. Otherwise that is NOT_FOUND. */
  readonly create?: boolean | undefined;
  /**
   * A tree's order, or undefined for byte order. Recovery asks before anything can be read, so the answer must follow
   * from the name alone. What this throws fails the opening.
   */
  readonly comparatorOf?: ((tree: string) => Comparator | undefined) | undefined;
  /** Told of what an operator should know, such as a slow opening or a full disk. */
  readonly onWarning?: ((message: string) => void) | undefined;
  readonly onProgress?: ((progress: RecoveryProgress) => void) | undefined;
  /** Called once, when damage or a failed fsync stops the store. Every later call throws the same error. */
  readonly onFailure?: ((error: EngineError) => void) | undefined;
}

/** Is told how much a read is about to take. If it gives a promise, the read starts again after that. */
export interface ReadGate {
  admit(sizeBytes: number): Promise<void> | undefined;
}

export interface RangeOptions {
  readonly gate?: ReadGate | undefined;
  /** The low end, included unless `fromExclusive`. */
  readonly from?: Buffer | undefined;
  readonly fromExclusive?: boolean | undefined;
  /** The high end, not included unless `toInclusive`. */
  readonly to?: Buffer | undefined;
  readonly toInclusive?: boolean | undefined;
  /** Start at the high end. */
  readonly reverse?: boolean | undefined;
  /** Leave every value empty, which saves reading it from the log. */
  readonly keysOnly?: boolean | undefined;
  /** Also give the expired records that a clock coming back from a jump would show again. */
  readonly withHidden?: boolean | undefined;
  readonly maxRecords: number;
  /** Stop after the record that reaches this many bytes of keys and values. */
  readonly maxBytes: number;
}

export interface StoredRecord {
  readonly key: Buffer;
  readonly value: Buffer;
  readonly expiresAtMs: number | undefined;
}

export interface RangePage {
  readonly records: StoredRecord[];
  /** The range goes on after the last record. */
  readonly more: boolean;
}

/** Expired records are not seen. No call sees part of a group. A cache hit is synchronous. */
export interface TreeReader {
  get(tree: string, key: Buffer): Awaitable<Buffer | undefined>;
  /** A seek is a range of one record. */
  range(tree: string, options: RangeOptions): Awaitable<RangePage>;
}

/** The writes of one group, copied as they are made. Its reads see the store's latest state beneath its own writes. */
export interface Batch extends TreeReader {
  put(tree: string, key: Buffer, value: Buffer, expiresAtMs?: number): void;
  delete(tree: string, key: Buffer): void;
  /** Drops every record of the tree, at a cost that does not depend on their number. */
  removeDatabase(tree: string): void;
  /** Makes room for about this many more bytes of writes, which saves growing by steps. */
  expect(bytes: number): void;
  /** Whether it puts or deletes this key. */
  writes(tree: string, key: Buffer): boolean;
  readonly empty: boolean;
  readonly bytes: number;
  /** Takes back the writes made since `bytes` had this value. */
  rollBackTo(bytes: number): void;
  encode(): Buffer;
}

export interface TreeStats {
  /** Includes expired records that the cleaner has yet to reclaim. */
  readonly records: number;
  readonly height: number;
  readonly leaves: number;
  readonly branches: number;
  /** The log space that its records and nodes take. */
  readonly liveBytes: number;
}

export interface CoreStats {
  readonly cache: { budgetBytes: number; nodeBytes: number; valueBytes: number; evictions: number };
  readonly reads: { nodeMisses: number; valueHits: number; valueMisses: number };
  readonly log: { files: number; bytes: number; liveBytes: number; writtenBytes: number; syncs: number; full: boolean };
  readonly checkpoints: { completed: number; fullNodes: number; leafDeltas: number };
  readonly cleaner: { passes: number; movedRecords: number; expiredRecords: number; deletedFiles: number };
  readonly recovery: { replayedGroups: number; cutBytes: number };
}

export interface VerifyReport {
  readonly records: number;
  /** One sentence for each thing that is wrong. */
  readonly problems: string[];
}

export interface PreloadOptions {
  readonly values?: boolean | undefined;
  readonly maxBytes?: number | undefined;
  readonly maxMs?: number | undefined;
}

export interface PreloadResult {
  readonly status: 'done' | 'cache-full' | 'byte-limit' | 'time-limit';
  readonly leaves: number;
  readonly values: number;
}

export interface CleanOptions {
  /** Clean every file with anything obsolete in it, whatever its age and the utilization. */
  readonly force?: boolean | undefined;
  /** @internal Clean exactly these files, by number. */
  readonly files?: readonly number[] | undefined;
}

export interface AppliedWrite {
  readonly tree: string;
  readonly kind: 'put' | 'delete' | 'remove';
  readonly key: Buffer;
  /** Undefined unless it is a put. */
  readonly value: Buffer | undefined;
}

/** Hears of each group once it is in the trees, but not in recovery. If it throws, the store stops. */
export interface ApplyObserver {
  watches(tree: string): boolean;
  applied(writes: readonly AppliedWrite[]): void;
}

/** Its `get` does not keep the key, and what its reads return is the caller's own. Neither holds for a batch. */
export interface Core extends TreeReader {
  readonly time: StoreTime;
  /** Any number of batches may be open. One that is dropped leaves no trace. */
  begin(): Batch;
  /**
   * Commits take effect in the order of the calls. The writes are visible, and as durable as asked, once this
   * resolves; they may be visible sooner. If it throws at once, as on a full disk, nothing was written.
   */
  commit(batch: Batch, policy: SyncPolicy): Awaitable<void>;
  /** Resolves once everything committed so far is handed to the operating system. */
  flush(): Promise<void>;
  /** Resolves once everything committed so far is on the disk. */
  sync(): Promise<void>;
  /** The trees that hold records. */
  treeNames(): string[];
  /** Exact, and immediate unless the tree holds records that expire. */
  count(tree: string): Awaitable<number>;
  treeStats(tree: string): TreeStats;
  preload(tree: string, options?: PreloadOptions): Promise<PreloadResult>;
  /** Pages of records, in log order within large batches. Writes made meanwhile may or may not be seen. */
  scanInDiskOrder(tree: string, options?: { keysOnly?: boolean | undefined }): AsyncIterable<StoredRecord[]>;
  /** Takes a checkpoint, and checks what is then on the disk: one tree, or all of them and every log file. */
  verify(tree?: string): Promise<VerifyReport>;
  checkpoint(): Promise<void>;
  /** Cleans, checkpoints and deletes. Resolves to the number of files deleted. */
  clean(options?: CleanOptions): Promise<number>;
  /** Shrinks the cache to `targetBytes`, by default its budget. */
  evict(targetBytes?: number): Promise<void>;
  stats(): CoreStats;
  close(): Promise<void>;
}
