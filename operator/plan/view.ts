// What a platform knows of one store. Any part may be out of date, and parts may be of different ages.
import type { KVBackupStatus } from '../api/kvbackup.js';
import type { ShardRecord } from '../api/kvshard.js';
import type { KVStoreStatus } from '../api/kvstore-status.js';
import type { KVStoreSpec } from '../api/kvstore.js';

export interface StoredStore {
  readonly name: string;
  readonly uid: string;
  /** Rises with each change to the spec. */
  readonly generation: number;
  readonly spec: KVStoreSpec;
  readonly status?: KVStoreStatus | undefined;
}

export interface StoredShard {
  /** New if the record is deleted and made again. */
  readonly uid: string;
  /** Rises with each change to the record. */
  readonly generation: number;
  /** What a compare-and-swap compares. Only the platform reads it. */
  readonly version: string;
  readonly record: ShardRecord;
}

/** Whatever keeps members 0 to `count` - 1 of a shard running. */
export interface Workload {
  readonly shard: number;
  readonly count: number;
  /** Changes at least whenever `count` does. Only the platform reads it. */
  readonly version: string;
}

/** Listed if it has an instance or a volume, even one left over from an earlier store of the same name. */
export interface Member {
  readonly shard: number;
  /** As `memberName` gives it. */
  readonly name: string;
  /** Identifies its pod or process. */
  readonly instance?: string | undefined;
  /** Identifies its volume, until that is quite gone. */
  readonly volume?: string | undefined;
  /** HOST:PORT, once it has them. */
  readonly peerAddress?: string | undefined;
  readonly clientAddress?: string | undefined;
  /** Only for a process on this machine. */
  readonly httpAddress?: string | undefined;
  /** The instance has been told to stop. */
  readonly terminating?: boolean | undefined;
  /** Why the instance is not what the spec asks for, as in "its image changed". Set only if a restart would cure it. */
  readonly outdated?: string | undefined;
  /** Why the instance cannot run, as in "ImagePullBackOff: ...". Not set while it is merely starting. */
  readonly problem?: string | undefined;
  readonly machine?: string | undefined;
  readonly zone?: string | undefined;
  /** Only for a process on this machine. */
  readonly pid?: number | undefined;
}

export type BackupProgress = Omit<KVBackupStatus, 'conditions'> & { readonly message: string };

/** A backup that has been asked for. */
export interface StoredBackup extends Pick<BackupProgress, 'phase' | 'message' | 'destination'> {
  /** As it is called at its destination. No two have the same. */
  readonly name: string;
  /** The operator asked for it, and not a user. */
  readonly scheduled: boolean;
  readonly createdMs: number;
}

/** Where the members have the volumes that the spec's directories are in. */
export interface Mounts {
  readonly backup: string;
  readonly restore: string;
  /** The files that hold the keys of `keySecret`. */
  readonly keys: { readonly backup: string; readonly restore: string };
  /** Some member has yet to be restarted with what it needs for `spec.backup`. */
  readonly pending: boolean;
}

/** Something for the store's conditions. */
export interface Note {
  /** `progress` passes by itself, and shows under Progressing. `trouble` shows under Degraded. */
  readonly kind: 'progress' | 'trouble';
  /** One word in UpperCamelCase. */
  readonly reason: string;
  readonly message: string;
}

export interface PlatformView {
  readonly store: StoredStore;
  readonly shards: readonly StoredShard[];
  readonly workloads: readonly Workload[];
  readonly members: readonly Member[];
  /** Oldest first. */
  readonly backups?: readonly StoredBackup[] | undefined;
  /** Absent where the members see directories as the user does. */
  readonly mounts?: Mounts | undefined;
  /** About the platform's own work, such as volumes that are growing or an object that was refused. */
  readonly notes: readonly Note[];
}
