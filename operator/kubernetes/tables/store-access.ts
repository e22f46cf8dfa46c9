// How the reconcilers of tables and system requests reach the store that a resource names.
import { isIPv6 } from 'node:net';
import { connect, type Store } from '../../../client/index.js';
import { KVStoreError } from '../../../model/errors.js';
import { CLIENT_PORT } from '../../api/names.js';
import type { Informer } from '../client/informer.js';
import { keyOf, type Resource } from '../client/resource.js';
import { conditionOf } from '../conditions.js';
import type { Context } from '../context.js';
import { type KVStore, secretKind } from '../kinds.js';
import { queueFor } from '../reconciler.js';
import { adminOptionsOf, secretNamesOf } from '../security/secrets.js';

type NamingStore = Resource & { spec: { store: string } };

export interface Access {
  readonly store: KVStore;
  readonly endpoint: string;
}

export const storeOf = ({ cache }: Context, { metadata, spec }: NamingStore) =>
  cache.stores.get({ namespace: metadata.namespace, name: spec.store });

/** By the Service, since the address of a pod may have passed to another store's. Otherwise, why it cannot be reached. */
export function reach(context: Context, object: NamingStore): Access | { waiting: string } {
  const store = storeOf(context, object);
  if (!store) return { waiting: `There is no KVStore ${object.spec.store} in this namespace.` };
  const ip = context.cache.services.get(store.metadata)?.spec.clusterIP;
  if (!ip || conditionOf(store.status, 'Ready')?.status !== 'True')
    return { waiting: `KVStore ${object.spec.store} is not ready.` };
  return { store, endpoint: `${isIPv6(ip) ? `[${ip}]` : ip}:${CLIENT_PORT}` };
}

export async function credentialsFor({ api }: Context, store: KVStore) {
  if (!store.spec.security.enabled) return undefined;
  const name = secretNamesOf(store).admin;
  const secret = await api.get(secretKind, { namespace: store.metadata.namespace, name });
  if (!secret) throw new Error(`Secret ${name} has not been made yet.`);
  return adminOptionsOf(store.metadata, secret);
}

export async function withClient<T>(
  context: Context,
  { store, endpoint }: Access,
  use: (client: Store) => Promise<T>,
): Promise<T> {
  const { term } = context;
  const credentials = await credentialsFor(context, store);
  term.throwIfAborted();
  const client = connect({ endpoint, ...credentials });
  // An operator that has lost its lease must not go on retrying a write.
  const close = () => void client.close({ now: true });
  term.addEventListener('abort', close);
  try {
    return await use(client);
  } catch (error) {
    // A new password takes a while to reach the members, and that is no verdict on the resource.
    if (!(error instanceof KVStoreError && error.code === 'UNAUTHENTICATED')) throw error;
    throw new KVStoreError('UNAVAILABLE', 'The store does not take the password in its admin Secret yet.');
  } finally {
    term.removeEventListener('abort', close);
    close();
  }
}

/** Runs `work` for each object when it changes, and when its store comes, goes or changes readiness. */
export function followWithStore<T extends NamingStore>(
  context: Context,
  informer: Informer<T>,
  work: (key: string) => Promise<number | void>,
): void {
  const { cache, term } = context;
  const queue = queueFor(context, informer.kind, work);
  const add = (object: T) => queue.add(keyOf(object.metadata));
  const lastReach = new Map<string, string>();
  const storeChanged = ({ metadata }: Resource) => {
    const key = keyOf(metadata);
    const access = reach(context, { metadata, spec: { store: metadata.name } });
    const now = 'waiting' in access ? access.waiting : access.endpoint;
    if (lastReach.get(key) !== now) informer.group(key).forEach(add);
    if (cache.stores.get(metadata)) lastReach.set(key, now);
    else lastReach.delete(key);
  };
  informer.onChange(add, term);
  cache.stores.onChange(storeChanged, term);
  cache.services.onChange(storeChanged, term);
  informer.all().forEach(add);
}
