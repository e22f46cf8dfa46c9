// The backup policy, which is an entry of the catalog so that every shard knows to keep its log for the archive.
import { KVStoreError } from '../../model/errors.js';
import type { BackupPolicy } from '../../proto/gen/kvstore/v1/backup.js';
import type { BackupContext } from './backup-context.js';
import { parseAddress } from './destination/address.js';

const POLICY_KEY = 'backup-policy';
const INTERVAL_MS = { min: 100, max: 3_600_000, directory: 1000, s3: 5000 };

export const NO_POLICY: BackupPolicy = { destination: '', archive: false, archiveIntervalMs: 0, managed: false };

/** A restored store has its origin's catalog, and must leave the origin's destination alone. */
export function policyOf({ tables, self }: BackupContext): BackupPolicy {
  const text = tables.catalog.entries.get(POLICY_KEY);
  const stored = text === undefined ? undefined : (JSON.parse(text) as { storeUid: string; policy: BackupPolicy });
  return stored?.storeUid === self.storeUid ? stored.policy : NO_POLICY;
}

export const intervalMsOf = ({ destination, archiveIntervalMs }: BackupPolicy): number =>
  archiveIntervalMs || INTERVAL_MS[parseAddress(destination).kind];

export async function storePolicy(context: BackupContext, given: BackupPolicy, deadlineMs: number): Promise<void> {
  const { destination, archive, archiveIntervalMs, managed } = given;
  const { min, max } = INTERVAL_MS;
  if (destination !== '' || archive) parseAddress(destination);
  if (archiveIntervalMs !== 0 && (archiveIntervalMs < min || archiveIntervalMs > max)) {
    throw new KVStoreError('INVALID_ARGUMENT', `The log can be archived every ${min} to ${max} ms.`);
  }
  const policy = { destination, archive, archiveIntervalMs, managed };
  const text = destination === '' ? undefined : JSON.stringify({ storeUid: context.self.storeUid, policy });
  await context.tables.editCatalog({ statement: 'SET BACKUP POLICY' }, deadlineMs, (draft) => {
    if (draft.base.entries.get(POLICY_KEY) !== text) draft.putEntry(POLICY_KEY, text);
  });
}
