// A backup has no key that signs tokens, so a restore gives each user a new one. That is a version of the catalog like
// any other, which shard 0 passes on to the rest once it has a master. No token of the origin's is good here.
import type { GroupBuilder } from '../../engine/replicated-store.js';
import { Accounts, REVISION_KEY, userKey } from '../../security/accounts.js';
import { newTokenKey } from '../../security/tokens.js';
import { HEAD_KEY, type Head } from '../../tables/state-keeper.js';
import { CATALOG } from '../../tables/stored/databases.js';
import { packJson, unpackJson, unpackText } from '../../tables/stored/json-record.js';

/** For the last group of shard 0's restored log. */
export async function renewTokenKeys(group: GroupBuilder): Promise<void> {
  const { records } = await group.scan(CATALOG, {
    maxRecords: Number.MAX_SAFE_INTEGER,
    maxBytes: Number.MAX_SAFE_INTEGER,
  });
  const { users } = new Accounts(new Map(records.map(({ key, value }) => [key.toString(), unpackText(value)])));
  const head = unpackJson<Head>(await group.get(CATALOG, HEAD_KEY));
  if (!head || users.length === 0) return;
  const version = head.version + 1;
  for (const user of users) {
    group.put(CATALOG, Buffer.from(userKey(user.name)), packJson({ ...user, tokenKey: newTokenKey() }));
  }
  group.put(CATALOG, Buffer.from(REVISION_KEY), packJson(version));
  group.put(CATALOG, HEAD_KEY, packJson({ ...head, version } satisfies Head));
}
