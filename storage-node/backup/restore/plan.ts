// Turns what a user wants restored into a point: a backup, and the group at which each shard's log ends. Every shard is
// then built from the one point, however much the archive has grown meanwhile.
import { KVStoreError } from '../../../model/errors.js';
import type { PlanRestoreResponse } from '../../../proto/gen/kvstore/internal/v1/backup.js';
import { type Damage, type Destination, destinationFailure, unlessDamaged } from '../destination/destination.js';
import { sizeOf } from '../format/documents.js';
import {
  type BackupEntry,
  backupIn,
  FOLDER,
  type Moment,
  type Stretch,
  showTime,
  stretchIn,
  type Tick,
} from '../format/names.js';
import { listBackups, listStretches, runAfter, runsOf, showSpan, spansOf, withoutDamaged } from '../format/survey.js';
import { Chain, OutOfReach } from './chain.js';
import { describeFallback } from './fallback.js';
import { findLogEnds, type LogEnds } from './log-ends.js';

const POINT_FORMAT = 1;
/** A stretch that is this much longer than another with the same time in it spans a jump of the clock. */
const JUMP_MS = 60_000;
const MAX_NAMED_FILES = 3;

/** With neither, the latest point there is. */
export interface RestoreWish {
  readonly backupName?: string | undefined;
  readonly timeMs?: number | undefined;
}

export interface Point extends Pick<LogEnds, 'ends'> {
  /** The time that was asked for, if one was. */
  readonly timeMs?: number;
  readonly format: number;
  readonly manifest: string;
  readonly through: Tick;
  /** The damaged records that it does without. */
  readonly without?: readonly string[];
}

/** A damaged manifest or record is passed over if other files lead to the very same point. */
export async function planRestore(destination: Destination, wish: RestoreWish): Promise<PlanRestoreResponse> {
  const { backupName, timeMs } = wish;
  const backups = (await listBackups(destination)).filter(({ name }) => !backupName || name === backupName);
  const newest = backups.at(-1);
  if (!newest) {
    throw destinationFailure(`${destination.label} has no complete backup${backupName ? ` named ${backupName}` : ''}.`);
  }
  const damage: Damage = new Map();
  const stretches = backupName && !timeMs ? [] : await listStretches(destination);
  const latest = stretches.findLast(({ to }) => to.tick > newest.tick)?.to ?? newest;
  try {
    for (let known = -1; known < damage.size; ) {
      known = damage.size;
      const sound = { backups: withoutDamaged(backups, damage), stretches: withoutDamaged(stretches, damage) };
      const plan = await unlessDamaged(planFrom(destination, sound, timeMs || latest, damage), damage);
      if (plan) return plan;
    }
  } catch (error) {
    if (!(error instanceof OutOfReach)) throw error;
    if (damage.size === 0 && timeMs) throw error;
    if (damage.size === 0) damage.set(FOLDER.records, error.message);
  }
  const fallback = await describeFallback(destination, damage, { timeMs });
  throw destinationFailure([...[...damage.values()].slice(0, MAX_NAMED_FILES), fallback].join(' '));
}

/** `goal` is a time, or the last moment that the destination has. */
async function planFrom(
  destination: Destination,
  { backups, stretches }: { backups: readonly BackupEntry[]; stretches: readonly Stretch[] },
  goal: number | Moment,
  damage: Damage,
): Promise<PlanRestoreResponse> {
  const newest = backups.at(-1);
  if (!newest) throw new OutOfReach(`${destination.label} has no sound backup.`);
  const byTime = typeof goal === 'number';
  const { backup, through } = byTime
    ? reach(destination, backups, stretches, goal)
    : { backup: newest, through: goal.tick };
  const chain = await Chain.read(destination, backup, stretches, through);
  const { lastCut } = chain;
  const { ends, timeMs } =
    byTime && through !== backup.tick
      ? await findLogEnds(destination, chain, goal)
      : {
          ends: lastCut.shards.map(({ shard, end }) => ({ shard, seq: end.seq })),
          timeMs: byTime ? goal : goal.timeMs,
        };
  const without = [...damage.keys()].filter((file) => stretchIn(file));
  const point: Point = {
    format: POINT_FORMAT,
    manifest: backup.file,
    through: lastCut.tick,
    ends,
    timeMs: byTime ? timeMs : 0,
    without,
  };
  return {
    point: JSON.stringify(point),
    backupName: backup.name,
    timeMs,
    shards: ends.map(({ shard }) => shard),
    partitions: lastCut.partitions,
    totalBytes: sizeOf(ends.map(({ shard, seq }) => chain.imageOf(shard, seq))),
    passedOver: [...damage.values()].slice(0, MAX_NAMED_FILES),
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
  throw new OutOfReach(`${label} cannot restore to ${showTime(timeMs)}. The latest times that it has are ${spans}.`);
}

/** The chain that a point was planned on. */
export async function openPoint(destination: Destination, text: string): Promise<{ point: Point; chain: Chain }> {
  const point = (text.startsWith(`{"format":${POINT_FORMAT},`) ? JSON.parse(text) : undefined) as Point | undefined;
  const backup = point && backupIn(point.manifest);
  if (!point || !backup) throw new KVStoreError('INVALID_ARGUMENT', 'That is not a restore point of this release.');
  const stretches = point.through === backup.tick ? [] : await listStretches(destination);
  const sound = stretches.filter(({ file = '' }) => !point.without?.includes(file));
  return { point, chain: await Chain.read(destination, backup, sound, point.through) };
}

/** What to ask for instead of a point whose files have turned out to be damaged. */
export const fallbackFrom = (destination: Destination, { manifest, timeMs }: Point, damage: Damage): Promise<string> =>
  describeFallback(destination, damage, { backupTick: backupIn(manifest)?.tick, timeMs });
