// A store's KVBackups, as the records that its control loop keeps of its backups.
import { isDeepStrictEqual } from 'node:util';
import { type BackupRecords, ConflictError } from '../control/platform.js';
import type { BackupProgress, StoredBackup } from '../plan/view.js';
import { keyOf, type Metadata, refOf } from './client/resource.js';
import { conditionOf, judge } from './conditions.js';
import type { Context } from './context.js';
import { backupKind, type KVBackup } from './kinds.js';
import { labelsOf } from './objects/labels.js';
import { followWithStore, storeOf } from './tables/store-access.js';

const SCHEDULED_LABEL = 'kvstore.dev/scheduled';

/** A KVBackup that is deleted and made again must not pass for complete because the first one was. */
const backupNameOf = ({ name, uid = '' }: Metadata) => `${name.slice(0, 190)}-${uid.slice(0, 8)}`;

/** Oldest first. */
export const backupsOf = ({ cache }: Context, store: Metadata): StoredBackup[] =>
  cache.backups
    .group(keyOf(store))
    .map(({ metadata, status }) => ({
      name: backupNameOf(metadata),
      scheduled: metadata.labels?.[SCHEDULED_LABEL] === 'true',
      createdMs: Date.parse(metadata.creationTimestamp ?? ''),
      phase: status?.phase ?? 'Pending',
      message: conditionOf(status, 'Complete')?.message ?? '',
      destination: status?.destination,
    }))
    .sort((a, b) => a.createdMs - b.createdMs || (a.name < b.name ? -1 : 1));

/** `swap` runs a write for as long as this operator leads. */
export function backupRecordsOf(
  store: Metadata,
  swap: (write: (context: Context) => Promise<void>) => Promise<void>,
): BackupRecords {
  const find = ({ cache }: Context, { name }: StoredBackup) =>
    cache.backups.group(keyOf(store)).find(({ metadata }) => backupNameOf(metadata) === name);
  return {
    add: (name) =>
      swap(async ({ api, cache }) => {
        // It has no owner: the record of a backup is wanted most when its store is gone.
        const labels = { ...labelsOf(store.name), [SCHEDULED_LABEL]: 'true' };
        const backup = { metadata: { namespace: store.namespace, name, labels }, spec: { store: store.name } };
        cache.backups.observe(await api.create(backupKind, backup));
      }),
    record: (seen, progress) =>
      swap(async (context) => {
        const backup = find(context, seen);
        if ((backup?.status?.phase ?? 'Pending') !== seen.phase) throw new ConflictError('The KVBackup has changed.');
        if (backup) await report(context, backup, progress);
      }),
    remove: (seen) =>
      swap(async (context) => {
        const backup = find(context, seen);
        if (backup) await context.api.delete(backupKind, backup);
      }),
  };
}

/** No control loop speaks for a KVBackup whose store does not exist. */
export function runStrayBackups(context: Context): void {
  followWithStore(context, context.cache.backups, async (key) => {
    const backup = context.cache.backups.get(refOf(key));
    if (!backup || storeOf(context, backup)) return;
    const { phase = 'Pending' } = backup.status ?? {};
    const message = `There is no KVStore ${backup.spec.store} in this namespace.`;
    if (phase === 'Pending') await report(context, backup, { phase, message });
    if (phase === 'Running') await report(context, backup, { phase: 'Failed', message });
  });
}

async function report(context: Context, backup: KVBackup, { message, ...progress }: BackupProgress): Promise<void> {
  const { api, cache, clock, term } = context;
  const { phase } = progress;
  const complete = judge(backup, 'Complete', { holds: phase === 'Succeeded', reason: phase, message }, clock.nowMs());
  const status = JSON.parse(JSON.stringify({ ...backup.status, ...progress, conditions: [complete] }));
  if (isDeepStrictEqual(status, backup.status)) return;
  term.throwIfAborted();
  cache.backups.observe(await api.replace(backupKind, { ...backup, status }, 'status'));
}
