// Finds where two logs part. An epoch has one master, so logs that share a point share all that precedes it.
import type { LogPoint } from '../engine/replicated-store.js';

export interface LogOutline {
  readonly last: LogPoint;
  readonly epochStarts: readonly LogPoint[];
}

/** The last group that the replica's log has in common with that of the master of `masterEpoch`. */
export function lastCommonSeq(replica: LogOutline, master: LogOutline, masterEpoch: number): number {
  // The outline may be older than what this master has sent since, all of which must be kept.
  if (replica.last.epoch === masterEpoch) return replica.last.seq;
  for (let ours = replica.epochStarts.length - 1; ours >= 0; ours--) {
    const start = replica.epochStarts[ours];
    const theirs = master.epochStarts.findIndex(({ epoch, seq }) => epoch === start?.epoch && seq === start.seq);
    if (theirs >= 0) return Math.min(endOfEpoch(replica, ours), endOfEpoch(master, theirs));
  }
  return 0;
}

function endOfEpoch({ last, epochStarts }: LogOutline, index: number): number {
  const next = epochStarts[index + 1];
  return next ? next.seq - 1 : last.seq;
}
