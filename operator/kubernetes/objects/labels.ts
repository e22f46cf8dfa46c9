// The labels and owners by which the objects of a store are found.
import type { Kind, OwnerReference, Resource } from '../client/resource.js';

export const STORE_LABEL = 'kvstore.dev/store';
const SHARD_LABEL = 'kvstore.dev/shard';
/** On a volume claim: the store whose data it holds. */
export const STORE_UID_LABEL = 'kvstore.dev/store-uid';
export const ZONE_LABEL = 'topology.kubernetes.io/zone';

export const storeSelector = (store: string) => ({ [STORE_LABEL]: store });

export const shardSelector = (store: string, shard: number) => ({ ...storeSelector(store), [SHARD_LABEL]: `${shard}` });

export const labelsOf = (store: string, shard?: number): Record<string, string> => ({
  'app.kubernetes.io/name': 'kvstore',
  'app.kubernetes.io/instance': store,
  'app.kubernetes.io/managed-by': 'kvstore-operator',
  ...(shard === undefined ? storeSelector(store) : shardSelector(store, shard)),
});

export const shardOf = (object: Resource): number => Number(object.metadata.labels?.[SHARD_LABEL]);

export const ownerOf = ({ apiVersion, kind }: Kind, { metadata }: Resource): OwnerReference => ({
  apiVersion,
  kind,
  name: metadata.name,
  uid: metadata.uid ?? '',
});
