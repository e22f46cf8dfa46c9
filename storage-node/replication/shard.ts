// One node's replica of a shard, as the layers above replication see it.
import type { Consistency } from '../../model/consistency.js';
import type { Durability } from '../../model/durability.js';
import type { WriteOrigin } from '../../model/version.js';
import type { Comparison } from '../../proto/gen/kvstore/v1/topology.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Cancel } from '../../runtime/clock.js';
import type { ApplyTrigger, GroupBuilder, ReplicatedStore, StoreReader } from '../engine/replicated-store.js';
import type { StoreTime } from '../engine/store-time.js';

/** Reads see every earlier write of this master, committed or not, and the transaction's own. */
export type ShardTransaction = Omit<GroupBuilder, 'empty' | 'encode'>;

/** `origin` is the version that the transaction's writes will have. Throwing writes nothing. */
export type WriteBody<T> = (transaction: ShardTransaction, origin: WriteOrigin) => Awaitable<T>;

/** Only the groups up to `appliedSeq` are known to be committed. */
export type ShardLog = Pick<
  ReplicatedStore,
  'last' | 'appliedSeq' | 'firstSeq' | 'epochStarts' | 'readGroups' | 'snapshotFiles'
>;

export interface WriteOptions {
  /** The store's default when absent. */
  readonly durability?: Durability | undefined;
  /** On the monotonic clock. */
  readonly deadlineMs: number;
}

/** The time that a majority of the voters' clocks agree on. Whatever is stored or expires goes by it. */
export type ShardTime = Pick<StoreTime, 'nowMs' | 'stampMs' | 'removableMs'>;

export interface Shard {
  readonly id: number;
  readonly time: ShardTime;
  /** The epoch in which this node is the master, if it is. */
  readonly masterEpoch: number | undefined;
  /** The peer address of the master that this node follows, if it follows one. */
  readonly masterAddress: string | undefined;
  /** What this node has applied, with no promise of how current it is. Empty while it has no usable data. */
  readonly local: StoreReader;
  /** Absent while the node has no usable data. After a reload it is another object. */
  readonly log: ShardLog | undefined;

  /**
   * Runs `body` and replicates its writes as one atomic group. Bodies run one at a time, so they need no locks,
   * and must wait for nothing but the transaction's own reads: warm the cache through `local` first. The
   * outcome, even an error or a decision to write nothing, is held until what the body saw has committed.
   * Fails with NOT_MASTER, OVERLOADED, NOT_ENOUGH_REPLICAS, DISK_FULL or TIMEOUT; see `mayHaveApplied`.
   */
  write<T>(body: WriteBody<T>, options: WriteOptions): Promise<T>;

  /** Waits until this node may serve the read. Fails with NOT_MASTER, CONSISTENCY_NOT_MET, UNAVAILABLE or TIMEOUT. */
  read(consistency: Consistency, deadlineMs: number): Awaitable<StoreReader>;

  /** Resolves once the group is applied here, or the role changes, or within a heartbeat of the deadline. */
  awaitApplied(seq: number, deadlineMs: number): Promise<void>;
  /**
   * Asks the cleaner to keep the groups from `fromSeq()` on, within `retainLogBytes`. It is asked every heartbeat, and
   * answers Infinity for none. What a master holds, its replicas hold too.
   */
  holdLog(fromSeq: () => number): Cancel;
  /** Why this node's contents are in doubt, after a comparison of the replicas. Otherwise empty. */
  readonly doubt: string;
  /** A node whose contents were found to be wrong takes a new one. */
  readonly diskId: string;
  /** As the master: starts a comparison if `epoch` and `after` are current, and waits a while for its end. */
  compare(epoch: number, after: number, waitMs: number): Promise<Comparison>;
  /** Fires for each applied write to the database, and keeps doing so after a reload. */
  addTrigger(database: string, trigger: ApplyTrigger): Cancel;
  /** Fires when the data has been opened or replaced by a copy: whatever was cached from it is out of date. */
  onReload(listener: () => void): Cancel;
  /** Fires when `masterEpoch` or `masterAddress` changes. */
  onRoleChange(listener: () => void): Cancel;
}
