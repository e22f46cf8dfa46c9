// Where one store runs: Kubernetes, local processes or the simulator. The platform keeps members running and its own
// objects in step with the spec. It never stops a member or deletes a volume unless the control loop says so.
import type { Cancel } from '../../runtime/clock.js';
import type { ShardRecord } from '../api/kvshard.js';
import type { KVStoreStatus } from '../api/kvstore-status.js';
import type { BackupProgress, PlatformView, StoredBackup, StoredShard, Workload } from '../plan/view.js';

/** A write was refused because what it was based on is out of date. The loop looks again. */
export class ConflictError extends Error {
  override readonly name = 'ConflictError';
}

export interface StoreEvent {
  readonly type: 'Normal' | 'Warning';
  readonly reason: string;
  readonly message: string;
}

/** Changes what the view lists as `backups`. None of it touches a destination. */
export interface BackupRecords {
  /** Asks for a scheduled backup. The view shows it at once, under a name that starts with this one. */
  add(name: string): Promise<void>;
  /** Throws ConflictError if its phase is no longer as `seen`. */
  record(seen: StoredBackup, progress: BackupProgress): Promise<void>;
  remove(seen: StoredBackup): Promise<void>;
}

/** Every promise settles within a few seconds. One that rejects may still have had its effect. */
export interface Platform {
  /** From a cache, and called several times a second. The loop starts only once the cache has been filled. */
  view(): PlatformView;
  /** Calls back when the view may have changed. */
  onChange(listener: () => void): Cancel;

  /** Throws ConflictError if the shard exists. */
  createShard(record: ShardRecord): Promise<void>;
  /**
   * Compare-and-swap: throws ConflictError unless `seen` is the latest version. It compares even if `record` is
   * unchanged, which is how the loop proves that a read is fresh.
   */
  updateShard(seen: StoredShard, record: ShardRecord): Promise<StoredShard>;
  /** Deletes the record and its workload. Throws ConflictError unless `seen` is the latest version. */
  deleteShard(seen: StoredShard): Promise<void>;

  /**
   * Makes the shard's workload, or changes its count, which nothing else may do. Volumes stay. Throws ConflictError
   * unless `seen` is the latest version, or is undefined and there is no workload.
   */
  runMembers(shard: StoredShard, count: number, seen: Workload | undefined): Promise<void>;
  /** Tells that instance to stop, after which the workload starts another. Does nothing if it is gone already. */
  restartMember(member: string, instance: string): Promise<void>;
  /**
   * Deletes that volume and stops the instance that uses it. If the workload still counts the member, it starts again
   * on an empty volume. Does nothing if that volume is gone already. Repeated for as long as the view shows it.
   */
  discardVolume(member: string, volume: string): Promise<void>;

  /** Absent on a platform that takes no backups. */
  readonly backups?: BackupRecords;

  /** Replaces the whole status. Called only when it has changed. */
  writeStatus(status: KVStoreStatus): Promise<void>;
  /** Best effort, and never throws. */
  recordEvent(event: StoreEvent): void;
}
