// The login that a store gives to the store of another region. It can only replicate the tables that the two share.
import { scrypt } from 'node:crypto';
import { promisify } from 'node:util';
import type { Store } from '../../../client/index.js';
import type { ErrorCode, KVStoreError } from '../../../model/errors.js';
import { sameNames } from './statements.js';

const OUR_NAME = /^link_[\da-f]{16}$/;
const derive = promisify<string, string, number, Buffer>(scrypt);

/** Another table's reconciler may have been quicker. */
const unless = (code: ErrorCode) => (error: KVStoreError) => error.code === code || Promise.reject(error);

/**
 * Makes sure that the store has the login. Its name and password follow from the administrator's password, so there is
 * no Secret to keep, and a new password for the administrator replaces it.
 */
export async function ensureLinkLogin(
  admin: Store,
  adminPassword: string,
  region: string,
): Promise<{ user: string; password: string }> {
  const bytes = await derive(adminPassword, `kvstore link ${region.toLowerCase()}`, 40);
  const user = `link_${bytes.toString('hex', 0, 8)}`;
  // The prefix has the kinds of character that every password needs.
  const password = `LInk-00-${bytes.toString('base64url', 8)}`;
  const { result = '' } = await admin.execute('SHOW AS JSON USERS');
  const { users } = JSON.parse(result) as { users: { name: string; region?: string }[] };
  const ours = users.filter((each) => OUR_NAME.test(each.name) && sameNames([each.region ?? ''], [region]));
  if (!ours.some(({ name }) => name === user)) {
    const statement = `CREATE USER ${user} IDENTIFIED BY "${password}" FOR REGION ${JSON.stringify(region)}`;
    await admin.execute(statement).catch(unless('ALREADY_EXISTS'));
  }
  for (const { name } of ours) if (name !== user) await admin.execute(`DROP USER ${name}`).catch(unless('NOT_FOUND'));
  return { user, password };
}
