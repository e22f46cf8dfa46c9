// The store's key for continuations, which is an entry of the catalog. A new store gets it with its first layout.
//
// A store made by 0.1.0 gets it once none of its nodes is of that release, as those could not open a sealed continuation.
// Until then every node gives out continuations in that release's form, and for a while afterwards it still takes them.
import { KVStoreError } from '../../../model/errors.js';
import type { Random } from '../../../runtime/random.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Draft } from '../catalog/draft.js';
import { CONTINUATION_KEY } from '../catalog/secrets.js';

const SECRET_BYTES = 32;
export const RELEASE_FORM_GRACE_MS = 60 * 60 * 1000;

interface Entry {
  /** Until this time, a continuation in the form of the release is taken. */
  readonly releaseFormUntilMs: number;
  /** Absent in a store that has just been restored, since backups leave it out. */
  readonly secret?: string;
}

export function keyEntryIn({ entries }: Catalog): Entry | undefined {
  const text = entries.get(CONTINUATION_KEY);
  return text === undefined ? undefined : (JSON.parse(text) as Entry);
}

export function putNewKey(draft: Draft, random: Random, releaseFormUntilMs: number): void {
  const entry: Entry = { releaseFormUntilMs, secret: random.bytes(SECRET_BYTES).toString('base64') };
  draft.putEntry(CONTINUATION_KEY, JSON.stringify(entry));
}

/** A catalog of version 0 is only being loaded. */
export const givesReleaseForm = ({ version, entries }: Catalog): boolean =>
  version > 0 && !entries.has(CONTINUATION_KEY);

export const takesReleaseForm = (catalog: Catalog, nowMs: number): boolean =>
  givesReleaseForm(catalog) || nowMs < (keyEntryIn(catalog)?.releaseFormUntilMs ?? 0);

/** Fails with STALE_CATALOG, on which a request is tried again, while the key is on its way to this node. */
export function secretIn(catalog: Catalog): Buffer {
  const secret = keyEntryIn(catalog)?.secret;
  if (secret) return Buffer.from(secret, 'base64');
  throw new KVStoreError('STALE_CATALOG', "This node does not have the store's key for continuations yet. Retry soon.");
}
