// What a KVStore's status says of its backups.
import type { BackupStatus } from '../../proto/gen/kvstore/v1/backup.js';
import type { Verdict } from '../api/fields.js';
import type { KVStoreStatus } from '../api/kvstore-status.js';
import { failuresSince, isOverdue } from './backup-schedule.js';
import { backupMaster, hasPolicy } from './backups.js';
import type { Observed } from './observed.js';

export const BACKED_UP = 'BackedUp';
export const BACKUP_FAILING = 'BackupFailing';

/** The end of the archive moves all the time, and the status must not. */
const ROUNDING_MS = 60_000;

interface Description {
  /** For the condition, which only a store with a destination has. */
  readonly verdict?: Verdict | undefined;
  readonly backup?: KVStoreStatus['backup'];
}

const NONE_YET = { holds: false, reason: 'NoBackupYet', message: 'The destination has no backup yet.' };

export function describeBackups(observed: Observed, before: KVStoreStatus | undefined): Description {
  const { status } = backupMaster(observed) ?? {};
  const spec = observed.store.spec.backup;
  if (status && !hasPolicy(observed, status)) return { verdict: spec && NONE_YET };
  if (status && !status.policy?.destination) return {};
  if (!status?.surveyed) {
    // An election changes nothing at the destination.
    const known = before?.conditions.find(({ type }) => type === BACKED_UP);
    const verdict = known ? { ...known, holds: known.status === 'True' } : spec && NONE_YET;
    return { verdict: status?.problem ? failing(status.problem) : verdict, backup: before?.backup };
  }
  const { last, restorableFromMs, restorableToMs } = status;
  const roundedMs = Math.max(restorableToMs - (restorableToMs % ROUNDING_MS), last?.timeMs ?? 0);
  return {
    verdict: judge(observed, status),
    backup: last && {
      lastBackupName: last.name,
      lastBackupTime: new Date(last.timeMs).toISOString(),
      restorableFrom: new Date(restorableFromMs).toISOString(),
      restorableTo: new Date(roundedMs).toISOString(),
    },
  };
}

const failing = (message: string): Verdict => ({ holds: false, reason: BACKUP_FAILING, message });

function judge(observed: Observed, status: BackupStatus): Verdict {
  const spec = observed.store.spec.backup;
  const { problem, last } = status;
  if (problem) return failing(problem);
  const failure = spec && failuresSince(observed, spec, status).at(-1);
  if (failure) return failing(`Backup ${failure.name} has failed, and another will be tried: ${failure.message}`);
  if (!last) return NONE_YET;
  if (spec && isOverdue(spec, last.timeMs, observed.nowMs)) {
    return failing(`No backup has been completed since ${new Date(last.timeMs).toISOString()}.`);
  }
  return { holds: true, reason: 'Restorable', message: 'The store can be restored from its destination.' };
}
