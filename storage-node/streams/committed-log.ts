// The part of a shard's log that has committed, which is the same on every node and in every epoch.
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import type { Group, LogPoint } from '../engine/replicated-store.js';
import { notMaster } from '../replication/refusals.js';
import type { Shard, ShardLog } from '../replication/shard.js';

export function masterLog({ log, masterEpoch, id }: Shard): ShardLog {
  if (!log || masterEpoch === undefined) throw notMaster(id);
  return log;
}

export const pointAt = ({ epochStarts }: ShardLog, seq: number): LogPoint => ({
  epoch: epochStarts.findLast((start) => start.seq <= seq)?.epoch ?? 0,
  seq,
});

/** False if the shard has since lost that group, as it can under weak durability or when a user gives data up. */
export const isInHistory = (log: ShardLog, { epoch, seq }: LogPoint): boolean =>
  seq <= log.appliedSeq && pointAt(log, seq).epoch === epoch;

/** At least one group unless there is none yet. Undefined if `fromSeq` is no longer retained. */
export function committedGroups(log: ShardLog, fromSeq: number, maxBytes: number): Awaitable<Group[]> | undefined {
  const lastSeq = log.appliedSeq;
  if (fromSeq > lastSeq) return [];
  if (fromSeq < log.firstSeq) return undefined;
  return andThen(log.readGroups(fromSeq, maxBytes), (groups) => groups.slice(0, lastSeq - fromSeq + 1));
}
