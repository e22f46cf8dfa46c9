// The backup policy, which is an entry of the catalog so that every shard knows to keep its log for the archive.
import { KVStoreError } from '../../model/errors.js';
import type { BackupPolicy } from '../../proto/gen/kvstore/v1/backup.js';
import type { BackupContext } from './backup-context.js';
import { parseAddress } from './destination/address.js';
import type { Place } from './destination/destination.js';
import { checkKeyPath } from './destination/key-file.js';

const POLICY_KEY = 'backup-policy';
const INTERVAL_MS = { min: 100, max: 3_600_000, directory: 1000, s3: 5000 };

export const NO_POLICY: BackupPolicy = {
  destination: '',
  archive: false,
  archiveIntervalMs: 0,
  managed: false,
  keyFile: '',
};

/** A restored store has its origin's catalog, and must leave the origin's destination alone. */
export function policyOf({ tables, self }: BackupContext): BackupPolicy {
  const text = tables.catalog.entries.get(POLICY_KEY);
  const stored = text === undefined ? undefined : (JSON.parse(text) as { storeUid: string; policy: BackupPolicy });
  return stored?.storeUid === self.storeUid ? { ...NO_POLICY, ...stored.policy } : NO_POLICY;
}

/** Fills in what a request leaves empty, and gives the destination its one spelling. */
export function placeOf(context: BackupContext, given: Partial<Place> = {}): Place {
  const policy = policyOf(context);
  const text = given.destination || policy.destination;
  if (text === '') throw new KVStoreError('INVALID_ARGUMENT', 'This store has no backup destination yet, so name one.');
  const keyFile = given.keyFile || policy.keyFile || context.keyFile;
  checkKeyPath(keyFile);
  return { destination: parseAddress(text).text, keyFile };
}

export const intervalMsOf = ({ destination, archiveIntervalMs }: BackupPolicy): number =>
  archiveIntervalMs || INTERVAL_MS[parseAddress(destination).kind];

export async function storePolicy(context: BackupContext, given: BackupPolicy, deadlineMs: number): Promise<void> {
  const { destination, archive, archiveIntervalMs, managed, keyFile } = given;
  checkKeyPath(keyFile);
  const { min, max } = INTERVAL_MS;
  if (destination !== '' || archive) parseAddress(destination);
  if (archiveIntervalMs !== 0 && (archiveIntervalMs < min || archiveIntervalMs > max)) {
    throw new KVStoreError('INVALID_ARGUMENT', `The log can be archived every ${min} to ${max} ms.`);
  }
  const policy = { destination, archive, archiveIntervalMs, managed, keyFile };
  const text = destination === '' ? undefined : JSON.stringify({ storeUid: context.self.storeUid, policy });
  await context.tables.editCatalog({ statement: 'SET BACKUP POLICY' }, deadlineMs, (draft) => {
    if (draft.base.entries.get(POLICY_KEY) !== text) draft.putEntry(POLICY_KEY, text);
  });
}
