// Builds the objects of a store from its resources, with no I/O.
import type { ShardRecord } from '../../api/kvshard.js';
import { CLIENT_PORT, HTTP_PORT, shardName } from '../../api/names.js';
import type { Metadata } from '../client/resource.js';
import {
  type Budget,
  type KVShard,
  type KVStore,
  type Service,
  type StatefulSet,
  shardKind,
  storeKind,
} from '../kinds.js';
import { digestOf, stamped } from './drift.js';
import { labelsOf, ownerOf, STORE_UID_LABEL, shardSelector, storeSelector } from './labels.js';
import { type PodDefaults, podTemplateFor, VOLUME_NAME } from './pod-template.js';

/** On a StatefulSet: a digest of its claim template, which Kubernetes does not let anyone change. */
export const CLAIM_DIGEST = 'kvstore.dev/claim-template';

const membersService = (store: KVStore) => `${store.metadata.name}-members`;

export function ownedByStore(store: KVStore, name: string, shard?: number): Metadata {
  return {
    name,
    namespace: store.metadata.namespace,
    labels: labelsOf(store.metadata.name, shard),
    ownerReferences: [{ ...ownerOf(storeKind, store), controller: true }],
  };
}

/** The store is a second owner until the shard retires, so that losing a KVShard stops no pod. */
function ownedByShard(store: KVStore, shard: KVShard): Metadata {
  const owner = { ...ownerOf(shardKind, shard), controller: true };
  return {
    ...ownedByStore(store, shard.metadata.name, shard.spec.id),
    ownerReferences: shard.spec.retired ? [owner] : [owner, ownerOf(storeKind, store)],
  };
}

export function shardFor(store: KVStore, record: ShardRecord): KVShard {
  return { metadata: ownedByStore(store, shardName(store.metadata.name, record.id), record.id), spec: record };
}

/** One Service for clients, and one that gives each member a DNS name. */
export function servicesFor(store: KVStore): Service[] {
  const selector = storeSelector(store.metadata.name);
  const scheme = store.spec.security.enabled ? 'https' : 'http';
  const ports = [
    { name: 'grpc', protocol: 'TCP', port: CLIENT_PORT, targetPort: 'grpc', appProtocol: 'grpc' },
    { name: 'http', protocol: 'TCP', port: HTTP_PORT, targetPort: 'http', appProtocol: scheme },
  ];
  return [
    stamped({ metadata: ownedByStore(store, store.metadata.name), spec: { selector, ports } }),
    stamped({
      metadata: ownedByStore(store, membersService(store)),
      spec: { selector, ports, clusterIP: 'None', publishNotReadyAddresses: true },
    }),
  ];
}

export function budgetFor(store: KVStore, shard: KVShard): Budget {
  return stamped({
    metadata: ownedByShard(store, shard),
    spec: {
      selector: { matchLabels: shardSelector(store.metadata.name, shard.spec.id) },
      maxUnavailable: 1,
      unhealthyPodEvictionPolicy: 'AlwaysAllow',
    },
  });
}

/** Given the `live` one, it keeps that one's claim template. */
export function statefulSetFor(
  store: KVStore,
  shard: KVShard,
  defaults: PodDefaults,
  replicas: number,
  live?: StatefulSet,
): StatefulSet {
  const claim = claimTemplateFor(store, shard.spec.id);
  const claimDigest = live?.metadata.annotations?.[CLAIM_DIGEST] ?? digestOf(claim);
  const { metadata, spec } = stamped({
    metadata: { ...ownedByShard(store, shard), annotations: { [CLAIM_DIGEST]: claimDigest } },
    spec: {
      serviceName: membersService(store),
      selector: { matchLabels: shardSelector(store.metadata.name, shard.spec.id) },
      // The control loop picks the order in which members start and stop, and which volumes go.
      podManagementPolicy: 'Parallel',
      updateStrategy: { type: 'OnDelete' },
      persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Retain', whenScaled: 'Retain' },
      template: podTemplateFor(store, shard.spec.id, defaults),
    },
  });
  return { metadata, spec: { ...spec, replicas, volumeClaimTemplates: live?.spec.volumeClaimTemplates ?? [claim] } };
}

export function claimTemplateFor({ metadata, spec }: KVStore, shard: number) {
  return {
    metadata: {
      name: VOLUME_NAME,
      labels: { ...labelsOf(metadata.name, shard), [STORE_UID_LABEL]: metadata.uid ?? '' },
    },
    spec: {
      accessModes: ['ReadWriteOnce'],
      storageClassName: spec.storage.storageClassName,
      resources: { requests: { storage: spec.storage.size } },
    },
  };
}
