// Grows a store's volumes, and deletes them with the store if its spec says so.
import { parseQuantity } from '../api/quantity.js';
import type { Note } from '../plan/view.js';
import type { ObjectApplier } from './applier.js';
import { keyOf } from './client/resource.js';
import type { Context } from './context.js';
import { setFinalizer } from './finalizers.js';
import { type Claim, claimKind, type KVStore, storeKind } from './kinds.js';
import { memberOfClaim } from './members.js';
import { STORE_UID_LABEL } from './objects/labels.js';

// A finalizer rather than an owner on each claim, so that the last word of the spec decides, even with the operator down.
const FINALIZER = 'kvstore.dev/delete-volumes';

const isOwn = (store: KVStore, claim: Claim) => claim.metadata.labels?.[STORE_UID_LABEL] === store.metadata.uid;
const isLess = (a: unknown, b: unknown) => (parseQuantity(a) ?? 0) < (parseQuantity(b) ?? 0);
const requested = (claim: Claim) => claim.spec?.resources?.requests?.storage;
const isBound = (claim: Claim) => claim.status?.phase === 'Bound' && !claim.metadata.deletionTimestamp;

/** Asks for the size in the spec, and labels an adopted volume as this store's once its member works. */
export async function tendClaim(context: Context, applier: ObjectApplier, store: KVStore, claim: Claim): Promise<void> {
  const { api, cache, events } = context;
  const { uid, resourceVersion, name } = claim.metadata;
  const patch = async (reason: string, labels: object | undefined, spec?: object) => {
    const call = () => api.patch(claimKind, claim.metadata, { metadata: { resourceVersion, labels }, spec });
    cache.claims.observe(await applier.write(claimKind, claim, reason, call));
  };
  const { size, adoptFrom } = store.spec.storage;
  if (!isOwn(store, claim)) {
    const member = store.status?.shards.flatMap(({ members }) => members).find(({ volume }) => volume === uid);
    if (adoptFrom && member && member.role !== 'down')
      await patch('ObjectRefused', { [STORE_UID_LABEL]: store.metadata.uid });
  } else if (isBound(claim) && isLess(requested(claim), size)) {
    await patch('VolumeCannotGrow', undefined, { resources: { requests: { storage: size } } });
    events.record(storeKind, store, {
      type: 'Normal',
      reason: 'VolumeGrowing',
      message: `Growing ${name} to ${size}.`,
    });
  }
}

export function growthNotes(store: KVStore, claims: Claim[]): Note[] {
  const { size } = store.spec.storage;
  const target = (claim: Claim) => (store.spec.paused ? requested(claim) : size);
  const growing = claims.filter(
    (claim) => isOwn(store, claim) && isBound(claim) && isLess(claim.status?.capacity?.storage, target(claim)),
  );
  if (growing.length === 0) return [];
  const members = growing.slice(0, 5).map(memberOfClaim).join(', ') + (growing.length > 5 ? ' and others' : '');
  return [{ kind: 'progress', reason: 'VolumeGrowing', message: `The volumes of ${members} are growing to ${size}.` }];
}

/** Holds the finalizer while the volumes are to go with the store, and deletes them when it does. */
export async function keepDeletionPolicy(context: Context, store: KVStore): Promise<void> {
  const { finalizers, deletionTimestamp } = store.metadata;
  const deletes = store.spec.storage.whenDeleted === 'Delete';
  if (deletes && deletionTimestamp && finalizers?.includes(FINALIZER)) {
    for (const claim of context.cache.claims.group(keyOf(store.metadata))) {
      if (isOwn(store, claim)) await context.api.delete(claimKind, claim);
    }
  }
  await setFinalizer(context, storeKind, store, FINALIZER, deletes && !deletionTimestamp);
}
