// Keeps the administrator's password equal to a file's. That gives a new store its first user, and lets whoever
// controls the file change a password that has been lost.
import { createHash, timingSafeEqual } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { ADMIN, withoutLineEnd } from '../../model/credentials.js';
import { type Cancel, every } from '../../runtime/clock.js';
import type { ServiceContext } from '../service-context.js';
import { AccountDraft } from './account-draft.js';
import type { SecureAccountContext } from './account-service.js';
import { Accounts } from './accounts.js';
import { chore } from './chore.js';
import { MAX_PASSWORD_LENGTH } from './passwords.js';

const CHECK_INTERVAL_MS = 1000;
const WRITE_TIMEOUT_MS = 10_000;
/** The administrator is never locked out, so its password has to withstand guessing by itself. */
const MIN_LENGTH = 16;

export async function readAdminPassword(path: string): Promise<string> {
  const password = withoutLineEnd(await readFile(path, 'utf8'));
  if (password.length >= MIN_LENGTH && password.length <= MAX_PASSWORD_LENGTH) return password;
  throw new Error(`The password in ${path} must have ${MIN_LENGTH} to ${MAX_PASSWORD_LENGTH} characters.`);
}

/** True also in the moment before the store has taken the file's password up, as after a restore. */
export async function isAdminPassword(path: string, given: string): Promise<boolean> {
  const digestOf = (text: string) => createHash('sha256').update(text).digest();
  const password = await readAdminPassword(path).catch(() => undefined);
  return password !== undefined && timingSafeEqual(digestOf(password), digestOf(given));
}

/** For the nodes of the first shard. Only its master acts. */
export function keepAdmin({ shard, logger }: ServiceContext, context: SecureAccountContext): Cancel {
  const { tables, clock, hasher, audit, adminPasswordFile } = context;
  let agreed: { password: string; hash: string } | undefined;

  async function reconcile(): Promise<void> {
    const password = await readAdminPassword(adminPasswordFile);
    const admin = new Accounts(tables.catalog.entries).findUser(ADMIN);
    let hash = admin?.managed ? admin.passwords[0] : undefined;
    if (agreed?.password === password && agreed.hash === hash) return;
    if (hash === undefined || !(await hasher.matchesAny(password, [hash]))) {
      const made = await hasher.hash(password);
      await tables.editCatalog({ statement: 'ALTER USER' }, clock.monotonicMs() + WRITE_TIMEOUT_MS, (draft) =>
        new AccountDraft(draft).setAdmin(made, shard.time.stampMs()),
      );
      audit('admin-password', { user: ADMIN });
      hash = made;
    }
    agreed = { password, hash };
  }

  const start = chore(logger, "Cannot set the administrator's password", reconcile);
  const check = () => shard.masterEpoch !== undefined && tables.partitionMap.owners.length > 0 && start();
  const cancels = [every(clock, CHECK_INTERVAL_MS, check), tables.onChange(check), shard.onRoleChange(check)];
  return () => {
    for (const cancel of cancels) cancel();
  };
}
