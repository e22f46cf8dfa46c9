// Backups. Shard 0's master does the work: this gives it the policy, asks for each backup until it has ended, and
// clears away the records of those that retention has removed. They go on while the store is paused.
import { type Backup, BackupState, type BackupStatus, TakeBackupRequest } from '../../proto/gen/kvstore/v1/backup.js';
import type { BackupSpec } from '../api/backup-fields.js';
import { durationMs } from '../api/quantity.js';
import { addressIn, keyFileOf } from './backup-address.js';
import { isBackupDue, scheduledTo } from './backup-schedule.js';
import { leadership } from './health.js';
import type { Node, Observed } from './observed.js';
import { type Action, routineStep, type Step, step, targetOf, warningStep } from './step.js';
import type { BackupProgress, StoredBackup } from './view.js';

/** How long one call waits for a backup to end, and so how often its progress is written. */
const WAIT_MS = 2000;
/** Listing reads the destination. */
const LIST_TIMEOUT_MS = 3 * 60_000;
const MAX_FAILED_RECORDS = 3;

/** Shard 0's master, with what it says of backups. */
export function backupMaster({ shards }: Observed): { node: Node; status: BackupStatus } | undefined {
  const first = shards.find(({ id }) => id === 0);
  const status = first && leadership(first) && first.master?.status?.backup;
  return status && first.master ? { node: first.master, status } : undefined;
}

/** Whether the policy in force is the spec's. One that a client has set stands while the spec has none. */
export function hasPolicy({ store, view }: Observed, { policy }: BackupStatus): boolean {
  const { backup } = store.spec;
  if (!backup) return !policy?.managed || !policy.destination;
  const destination = addressIn(view.mounts?.backup, backup.destination);
  const isThere = policy?.destination === destination && policy.keyFile === keyFileOf(view, 'backup');
  return isThere && policy.managed && policy.archive === backup.archive;
}

export function planBackups(observed: Observed): Step[] {
  const { store, view } = observed;
  const spec = store.spec.backup;
  const open = (view.backups ?? []).filter(({ phase }) => phase === 'Pending' || phase === 'Running');
  const master = backupMaster(observed);
  const hold = (message: string) => open.flatMap((backup) => keepWaiting(backup, message));

  if (master && !view.mounts?.pending && !hasPolicy(observed, master.status)) return [setPolicy(observed, master.node)];
  if (!spec) return hold(`KVStore ${store.name} has no spec.backup.`);
  if (!master) return hold(`KVStore ${store.name} is not ready.`);
  if (view.mounts?.pending) return hold('The members are restarting, to reach the destination.');

  // One at a time, so that however many are asked for, the master is given no queue of them.
  const current = open.find(({ phase }) => phase === 'Running') ?? open[0];
  if (current) {
    const others = open.filter((backup) => backup !== current);
    return [take(observed, spec, master.node, current), ...others.flatMap((each) => keepWaiting(each, QUEUED))];
  }
  if (!isBackupDue(observed, spec, master.status)) return [];
  const name = `${store.name}-${new Date(observed.nowMs).toISOString().replace(/\D/g, '').slice(0, 14)}`;
  return [routineStep('backup/take', 'BackupDue', 'Starting a backup.', { kind: 'addBackup', name })];
}

const QUEUED = 'Another backup goes first.';

const record = (backup: StoredBackup, progress: BackupProgress): Action => ({ kind: 'recordBackup', backup, progress });

function keepWaiting(backup: StoredBackup, message: string): Step[] {
  if (backup.message === message) return [];
  const waiting = record(backup, { phase: backup.phase, message });
  return [routineStep('backup/waiting', 'BackupWaiting', `Backup ${backup.name} waits. ${message}`, waiting)];
}

function setPolicy({ store, view }: Observed, node: Node): Step {
  const { backup } = store.spec;
  const policy = {
    destination: backup ? addressIn(view.mounts?.backup, backup.destination) : '',
    archive: backup?.archive ?? false,
    archiveIntervalMs: 0,
    managed: backup !== undefined,
    keyFile: keyFileOf(view, 'backup'),
  };
  const what = backup?.archive ? 'Backups and the log go' : 'Backups go';
  const message = backup ? `${what} to ${backup.destination}.` : 'Backups have no destination any more.';
  const request = { target: targetOf(store.uid, node), policy };
  return step('backup/policy', 'BackupPolicySet', message, { kind: 'call', node, method: 'setPolicy', request });
}

function take(observed: Observed, { destination, retention }: BackupSpec, node: Node, backup: StoredBackup): Step {
  const { name } = backup;
  const target = targetOf(observed.store.uid, node);
  const fail = (message: string): Step => {
    const failed = scheduledTo(observed, destination).filter(({ phase }) => phase === 'Failed');
    const old = failed.slice(0, 1 - MAX_FAILED_RECORDS).map((backup): Action => ({ kind: 'removeBackup', backup }));
    const outcome = record(backup, { phase: 'Failed', message, destination: backup.destination ?? destination });
    return warningStep('backup/take', 'BackupFailed', `Backup ${name} has failed: ${message}`, outcome, ...old);
  };
  if ((backup.destination ?? destination) !== destination) return fail('spec.backup.destination has changed.');

  const follow = (answer: Backup): Step => {
    if (answer.state === BackupState.FAILED) return fail(answer.problem);
    const { timeMs, totalBytes, doneBytes, uploadedBytes } = answer;
    const time = timeMs > 0 ? new Date(timeMs).toISOString() : undefined;
    const facts = { destination, backupName: name, time, totalBytes, doneBytes, uploadedBytes };
    if (answer.state !== BackupState.COMPLETE) {
      const running = record(backup, { phase: 'Running', message: 'The backup is being taken.', ...facts });
      return routineStep('backup/take', 'BackingUp', `Backup ${name} is under way.`, running);
    }
    // The outcome is written last, so that a crash leaves no record of a backup that retention has removed.
    const complete = record(backup, { phase: 'Succeeded', message: 'The backup is complete.', ...facts });
    return routineStep('backup/take', 'BackingUp', `Listing the backups after ${name}.`, {
      kind: 'call',
      node,
      method: 'list',
      request: { target, destination: '' },
      timeoutMs: LIST_TIMEOUT_MS,
      next: ({ names }) =>
        step(
          'backup/take',
          'BackedUp',
          `Backup ${name} is complete.`,
          ...expire(observed, destination, names),
          complete,
        ),
    });
  };
  const limits = { count: retention?.count ?? 0, ageMs: durationMs(retention?.age ?? '0s') };
  return routineStep('backup/take', 'BackingUp', `Taking backup ${name}.`, {
    kind: 'call',
    node,
    method: 'take',
    request: {
      target,
      backup: TakeBackupRequest.create({ name, retention: limits, waitMs: WAIT_MS, nowMs: Math.floor(observed.nowMs) }),
    },
    timeoutMs: 5 * WAIT_MS,
    next: ({ backup: answer }) => answer && follow(answer),
  });
}

/** What the schedule made, it clears away. What a user made is the user's to delete. */
function expire({ view }: Observed, destination: string, kept: readonly string[]): Action[] {
  return (view.backups ?? [])
    .filter((backup) => backup.phase === 'Succeeded' && backup.destination === destination)
    .filter(({ name }) => !kept.includes(name))
    .map((backup) =>
      backup.scheduled
        ? { kind: 'removeBackup', backup }
        : record(backup, { phase: 'Expired', message: 'The backup is no longer at its destination.' }),
    );
}
