// Turns what a user wants restored into a point: a backup, and the group at which each shard's log ends. Every shard is
// then built from the one point, however much the archive has grown meanwhile.
import { KVStoreError } from '../../../model/errors.js';
import type { PlanRestoreResponse } from '../../../proto/gen/kvstore/internal/v1/backup.js';
import { type Destination, destinationFailure } from '../destination/destination.js';
import { sizeOf } from '../format/documents.js';
import { type BackupEntry, backupIn, type Stretch, showTime, type Tick } from '../format/names.js';
import { listBackups, listStretches, runAfter, runsOf, showSpan, spansOf } from '../format/survey.js';
import { Chain } from './chain.js';
import { findLogEnds, type LogEnds } from './log-ends.js';

const POINT_FORMAT = 1;
/** A stretch that is this much longer than another with the same time in it spans a jump of the clock. */
const JUMP_MS = 60_000;

/** With neither, the latest point there is. */
export interface RestoreWish {
  readonly backupName?: string | undefined;
  readonly timeMs?: number | undefined;
}

export interface Point extends Pick<LogEnds, 'ends'> {
  readonly format: number;
  readonly manifest: string;
  readonly through: Tick;
}

export async function planRestore(
  destination: Destination,
  { backupName, timeMs }: RestoreWish,
): Promise<PlanRestoreResponse> {
  const backups = (await listBackups(destination)).filter(({ name }) => !backupName || name === backupName);
  const newest = backups.at(-1);
  if (!newest) {
    throw destinationFailure(`${destination.label} has no complete backup${backupName ? ` named ${backupName}` : ''}.`);
  }
  const stretches = backupName && !timeMs ? [] : await listStretches(destination);
  const latest = stretches.findLast(({ to }) => to.tick > newest.tick)?.to;
  const { backup, through } = timeMs
    ? reach(destination, backups, stretches, timeMs)
    : { backup: newest, through: (latest ?? newest).tick };
  const chain = await Chain.read(destination, backup, stretches, through);
  const { lastCut } = chain;
  const { ends, timeMs: reachedMs } =
    timeMs && through !== backup.tick
      ? await findLogEnds(destination, chain, timeMs)
      : {
          ends: lastCut.shards.map(({ shard, end }) => ({ shard, seq: end.seq })),
          timeMs: timeMs || (latest ?? backup).timeMs,
        };
  return {
    point: JSON.stringify({ format: POINT_FORMAT, manifest: backup.file, through: lastCut.tick, ends } satisfies Point),
    backupName: backup.name,
    timeMs: reachedMs,
    shards: ends.map(({ shard }) => shard),
    partitions: lastCut.partitions,
    totalBytes: sizeOf(ends.map(({ shard, seq }) => chain.imageOf(shard, seq))),
  };
}

/** The newest backup from which the archive leads to the time. Of a time that the clock passed twice, the first. */
function reach({ label }: Destination, backups: readonly BackupEntry[], stretches: readonly Stretch[], timeMs: number) {
  const lengthMs = ({ from, to }: Stretch) => to.timeMs - from.timeMs;
  const runs = runsOf(stretches);
  const around = stretches.filter(({ from, to }) => from.timeMs <= timeMs && timeMs < to.timeMs);
  const shortestMs = Math.min(...around.map(lengthMs));
  for (const { to } of around.filter((stretch) => lengthMs(stretch) <= shortestMs + JUMP_MS)) {
    const leadsThere = (backup: BackupEntry) =>
      backup.tick < to.tick && to.tick <= (runAfter(backup, runs)?.to.tick ?? '');
    const backup = backups.findLast((each) => each.timeMs <= timeMs && leadsThere(each));
    if (backup) return { backup, through: to.tick };
  }
  const backup = backups.find((each) => each.timeMs === timeMs);
  if (backup) return { backup, through: backup.tick };
  const spans = spansOf(backups, runs).slice(-5).map(showSpan).join(', ');
  throw destinationFailure(
    `${label} cannot restore to ${showTime(timeMs)}. The latest times that it has are ${spans}.`,
  );
}

/** The chain that a point was planned on. */
export async function openPoint(destination: Destination, text: string): Promise<{ point: Point; chain: Chain }> {
  const point = (text.startsWith(`{"format":${POINT_FORMAT},`) ? JSON.parse(text) : undefined) as Point | undefined;
  const backup = point && backupIn(point.manifest);
  if (!point || !backup) throw new KVStoreError('INVALID_ARGUMENT', 'That is not a restore point of this release.');
  const stretches = point.through === backup.tick ? [] : await listStretches(destination);
  return { point, chain: await Chain.read(destination, backup, stretches, point.through) };
}
