// Everything the operator knows of one namespace or of all, grouped by store. A standby keeps it too, to take over at once.
import type { Clock } from '../../runtime/clock.js';
import type { Logger } from '../../runtime/logger.js';
import type { KubeApi } from './client/api.js';
import { Informer } from './client/informer.js';
import { type Kind, keyOf, type Resource } from './client/resource.js';
import * as kinds from './kinds.js';
import { isMemberClaim, isMemberPod } from './members.js';
import { STORE_LABEL } from './objects/labels.js';

export type Cache = ReturnType<typeof createCache>;

export function createCache(shared: { api: KubeApi; clock: Clock; log: Logger; namespace?: string }) {
  const inStore = ({ metadata }: Resource, name = '') => keyOf({ namespace: metadata.namespace, name });
  const naming = <T extends Resource & { spec: { store: string } }>(kind: Kind<T>) =>
    new Informer({ ...shared, kind, groupOf: (object) => inStore(object, object.spec.store) });
  const labelled = <T extends Resource>(
    kind: Kind<T>,
    belongs: (object: T) => boolean = () => true,
    trim?: (object: T) => T,
  ) =>
    new Informer({
      ...shared,
      kind,
      trim,
      labelSelector: `${STORE_LABEL},app.kubernetes.io/managed-by=kvstore-operator`,
      groupOf: (object) => (belongs(object) ? inStore(object, object.metadata.labels?.[STORE_LABEL]) : undefined),
    });
  return {
    stores: new Informer({ ...shared, kind: kinds.storeKind }),
    shards: naming(kinds.shardKind),
    tables: naming(kinds.tableKind),
    systemRequests: naming(kinds.systemRequestKind),
    backups: naming(kinds.backupKind),
    statefulSets: labelled(kinds.statefulSetKind),
    services: labelled(kinds.serviceKind),
    budgets: labelled(kinds.budgetKind),
    claims: labelled(kinds.claimKind, isMemberClaim),
    pods: labelled(kinds.podKind, isMemberPod, ({ metadata, spec, status }) => ({
      metadata,
      spec: { nodeName: spec.nodeName, containers: spec.containers.map(({ name, image }) => ({ name, image })) },
      status,
    })),
  };
}
