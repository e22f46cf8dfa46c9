// When the next backup is due. It is reckoned from the newest at the destination, so a time that passed while the store
// or the operator was down is made up for once.
import type { BackupStatus } from '../../proto/gen/kvstore/v1/backup.js';
import type { BackupSpec } from '../api/backup-fields.js';
import { nextTimeMs } from '../api/schedule.js';
import type { Observed } from './observed.js';
import type { StoredBackup } from './view.js';

/** After one failure, after two in a row, and after more. */
const RETRY_PAUSES_MS = [30_000, 5 * 60_000, 30 * 60_000];
/** The master's status may take a moment to show a backup, and its clock may differ from ours. */
const RECENT_MS = 10 * 60_000;
const MIN_OVERDUE_MS = 6 * 60 * 60_000;

/** Oldest first. */
export const scheduledTo = ({ view }: Observed, destination: string): StoredBackup[] =>
  view.backups?.filter((backup) => backup.scheduled && backup.destination === destination) ?? [];

/** The scheduled backups that have failed since the last good backup of any kind. */
export function failuresSince(observed: Observed, { destination }: BackupSpec, { last }: BackupStatus): StoredBackup[] {
  const backups = scheduledTo(observed, destination);
  return backups
    .slice(backups.findLastIndex(({ phase }) => phase === 'Succeeded') + 1)
    .filter(({ phase, createdMs }) => phase === 'Failed' && createdMs > (last?.timeMs ?? 0));
}

/**
 * By the operator's own clock, if it asked for that backup. A master's clock that is behind would have backups follow
 * one another until retention had removed all the older ones, and one that is ahead would hold them back.
 */
function lastBackupMs(observed: Observed, { destination }: BackupSpec, { last }: BackupStatus): number {
  const asked = scheduledTo(observed, destination).find(({ name }) => name === last?.name);
  return asked && Math.abs(asked.createdMs - (last?.timeMs ?? 0)) > RECENT_MS ? asked.createdMs : (last?.timeMs ?? 0);
}

export function isBackupDue(observed: Observed, spec: BackupSpec, status: BackupStatus): boolean {
  const { nowMs } = observed;
  if (!status.surveyed) return false;
  const failures = failuresSince(observed, spec, status);
  const failure = failures.at(-1);
  if (failure && nowMs < failure.createdMs + (RETRY_PAUSES_MS.slice(0, failures.length).at(-1) ?? 0)) return false;
  const recent = scheduledTo(observed, spec.destination).findLast(
    ({ phase, createdMs }) => phase === 'Succeeded' && nowMs - createdMs < RECENT_MS,
  );
  const lastMs = Math.max(lastBackupMs(observed, spec, status), recent?.createdMs ?? 0);
  // The archive begins with the first backup, and a store should not go unprotected until its first scheduled time.
  if (lastMs === 0) return spec.archive || spec.schedule !== undefined;
  return nowMs >= nextAfter(spec, lastMs);
}

/** Two scheduled times have passed with no backup, and for longer than one could well take. */
export function isOverdue(spec: BackupSpec, lastMs: number, nowMs: number): boolean {
  const dueMs = nextAfter(spec, lastMs);
  return nowMs >= dueMs + MIN_OVERDUE_MS && nowMs >= nextAfter(spec, dueMs);
}

const nextAfter = ({ schedule }: BackupSpec, timeMs: number): number =>
  (schedule === undefined ? undefined : nextTimeMs(schedule, timeMs)) ?? Number.POSITIVE_INFINITY;
