// What a plan asks for: steps to take, and notes on what it is waiting for.
import type { Target } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { ShardRecord } from '../api/kvshard.js';
import type { NodeMethods } from './node-methods.js';
import type { Node, Shard } from './observed.js';
import type { BackupProgress, Note, StoredBackup, StoredShard, Workload } from './view.js';

export type Call<Methods extends keyof NodeMethods = keyof NodeMethods> = {
  [Method in Methods]: {
    kind: 'call';
    node: Node;
    method: Method;
    request: NodeMethods[Method][0];
    /** For a call that takes longer than most. */
    timeoutMs?: number;
    /** The step that the answer leads to, which is taken at once. */
    next?: (answer: NodeMethods[Method][1]) => Step | undefined;
  };
}[Methods];

export type Action =
  | { kind: 'create'; record: ShardRecord }
  | { kind: 'write'; seen: StoredShard; record: ShardRecord }
  | { kind: 'delete'; seen: StoredShard }
  | { kind: 'runMembers'; seen: StoredShard; count: number; workload: Workload | undefined }
  | { kind: 'restart'; member: string; instance: string }
  | { kind: 'discard'; member: string; volume: string }
  | { kind: 'elect'; shard: Shard }
  | { kind: 'addBackup'; name: string }
  | { kind: 'recordBackup'; backup: StoredBackup; progress: BackupProgress }
  | { kind: 'removeBackup'; backup: StoredBackup }
  | Call;

/** One step runs at a time in each lane, so a slow call in one never holds up a failover in another. */
export type Lane = `${Work}/${string}`;
type Work =
  'election' | 'configure' | 'handover' | 'change' | 'decided' | 'inform' | 'layout' | 'backup' | 'restore' | 'compare';

export interface Step {
  readonly kind: 'step';
  readonly lane: Lane;
  /** Carried out in order, until one fails. */
  readonly actions: readonly Action[];
  readonly reason: string;
  /** Two steps with the same message are the same step. */
  readonly message: string;
  /** The type of the Event it becomes. Routine steps have none. */
  readonly event: 'Normal' | 'Warning' | undefined;
}

export type Outcome = Step | Note;

const stepWith =
  (event: Step['event']) =>
  (lane: Lane, reason: string, message: string, ...actions: Action[]): Step => ({
    kind: 'step',
    lane,
    actions,
    reason,
    message,
    event,
  });

export const step = stepWith('Normal');
export const warningStep = stepWith('Warning');
export const routineStep = stepWith(undefined);

export const progress = (reason: string, message: string): Note => ({ kind: 'progress', reason, message });
export const trouble = (reason: string, message: string): Note => ({ kind: 'trouble', reason, message });

/** A compare-and-swap of the shard's record. */
export function write({ stored, record, store }: Shard, changes: Partial<ShardRecord>): Action {
  const storeGeneration = Math.max(store.generation, record.storeUid === store.uid ? record.storeGeneration : 0);
  return { kind: 'write', seen: stored, record: { ...record, ...changes, storeUid: store.uid, storeGeneration } };
}

/** A write of the epoch, the master or the voters. */
export const reconfigure = (shard: Shard, changes: Partial<ShardRecord>): Action =>
  write(shard, { revision: shard.record.revision + 1, ...changes });

/** Changes nothing, and fails unless the record is the latest. */
export const confirm = ({ stored, record }: Shard): Action => ({ kind: 'write', seen: stored, record });

export const targetOf = (storeUid: string, { shard, name }: Pick<Node, 'shard' | 'name'>): Target => ({
  storeUid,
  shard,
  name,
});

export const namesOf = (named: readonly { name: string }[]): string => named.map(({ name }) => name).join(', ');

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;
