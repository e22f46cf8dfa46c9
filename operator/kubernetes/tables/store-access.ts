// How the reconcilers of tables and system requests reach the store that a resource names.
import { isIPv6 } from 'node:net';
import { connect, type Store } from '../../../client/index.js';
import type { Informer } from '../client/informer.js';
import { keyOf, type Resource } from '../client/resource.js';
import { conditionOf } from '../conditions.js';
import type { Context } from '../context.js';
import { CLIENT_PORT } from '../objects/labels.js';
import { queueFor } from '../reconciler.js';

type NamingStore = Resource & { spec: { store: string } };

export const storeOf = ({ cache }: Context, { metadata, spec }: NamingStore) =>
  cache.stores.get({ namespace: metadata.namespace, name: spec.store });

/** By the Service, since the address of a pod may have passed to another store's. Otherwise, why it cannot be reached. */
export function reach(context: Context, object: NamingStore): { endpoint: string } | { waiting: string } {
  const store = storeOf(context, object);
  if (!store) return { waiting: `There is no KVStore ${object.spec.store} in this namespace.` };
  const ip = context.cache.services.get(store.metadata)?.spec.clusterIP;
  if (!ip || conditionOf(store.status, 'Ready')?.status !== 'True')
    return { waiting: `KVStore ${object.spec.store} is not ready.` };
  return { endpoint: `${isIPv6(ip) ? `[${ip}]` : ip}:${CLIENT_PORT}` };
}

export async function withClient<T>(
  { term }: Context,
  endpoint: string,
  use: (client: Store) => Promise<T>,
): Promise<T> {
  term.throwIfAborted();
  const client = connect({ endpoint });
  const close = () => client.close();
  term.addEventListener('abort', close);
  try {
    return await use(client);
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
    const now = JSON.stringify(reach(context, { metadata, spec: { store: metadata.name } }));
    if (lastReach.get(key) !== now) informer.group(key).forEach(add);
    if (cache.stores.get(metadata)) lastReach.set(key, now);
    else lastReach.delete(key);
  };
  informer.onChange(add, term);
  cache.stores.onChange(storeChanged, term);
  cache.services.onChange(storeChanged, term);
  informer.all().forEach(add);
}
