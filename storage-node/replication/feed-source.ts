// What a master offers to the parts that work for it, and whom it tells of events.
import type { ErrorCode } from '../../model/errors.js';
import type { ShardConfig } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Difference } from '../engine/tools/difference.js';
import type { ReplicationContext } from './context.js';
import type { LocalLog } from './local-log.js';
import type { Timekeeper } from './timekeeper.js';

export interface DiskIdentity {
  readonly diskId: string;
  /** Changes whenever the log files are replaced. */
  readonly filesId: string;
}

export interface MasterEvents {
  /** The status has changed in a way that the operator waits for. */
  changed(): void;
  /** This term cannot go on. */
  resign(reason: string): void;
  /** A replica found damage in the files that it was sent. */
  suspectDamage(): void;
  /** A comparison has found the master's own contents to differ from others', or not to. */
  judged(difference: Difference | undefined): void;
  /** A write was turned down before it was appended. */
  refused(code: ErrorCode): void;
}

/** The master, as its feeders see it. */
export interface FeedSource {
  readonly context: ReplicationContext;
  readonly log: LocalLog;
  readonly epoch: number;
  readonly config: ShardConfig;
  readonly address: string;
  readonly disk: DiskIdentity;
  readonly events: MasterEvents;
  readonly established: boolean;
  /** A majority agree against its contents. */
  readonly outvoted: boolean;
  readonly rounds: { readonly current: number };
  readonly timekeeper: Timekeeper;
  readonly syncSeq: number;
  readonly receiptSeq: number;
  readonly retainSeq: number;
  confirm(deadlineMs: number): Promise<void>;
  heard(): void;
  progressed(): void;
}
