// Stands in for a storage driver: each claim gets a directory, as a `local` volume. Unlike `hostPath`, that
// kind honours fsGroup, so a pod that could not write to a cloud disk cannot write here either.
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { V1PersistentVolume, V1PersistentVolumeClaim } from '@kubernetes/client-node';
import { type Layout, nodeName } from '../layout.js';
import type { ApiClient } from './api-client.js';

const provisioner = 'kvstore.dev/test-directories';
const provisionedBy = 'pv.kubernetes.io/provisioned-by';
const volumesPath = '/api/v1/persistentvolumes';

const storageClass = {
  metadata: { name: 'standard', annotations: { 'storageclass.kubernetes.io/is-default-class': 'true' } },
  provisioner,
  allowVolumeExpansion: true,
  volumeBindingMode: 'WaitForFirstConsumer',
};

export async function provisionVolumes(layout: Layout, api: ApiClient): Promise<void> {
  await api.send('POST', '/apis/storage.k8s.io/v1/storageclasses', storageClass);
  api.follow<[V1PersistentVolumeClaim[], V1PersistentVolume[]]>(
    ['/api/v1/persistentvolumeclaims', volumesPath],
    async (claims, volumes) => {
      const ours = volumes.filter(({ metadata }) => metadata?.annotations?.[provisionedBy] === provisioner);
      const byName = new Map(ours.map((volume) => [volume.metadata?.name, volume]));
      await Promise.all([
        ...claims.map(async (claim) => {
          const volume = byName.get(claim.spec?.volumeName ?? volumeNameFor(claim));
          if (volume) await expand(api, claim, volume);
          else if (awaitsVolume(claim)) await create(layout, api, claim);
        }),
        ...ours.filter(awaitsDeletion).map((volume) => remove(layout, api, volume)),
      ]);
    },
  );
}

const volumeNameFor = (claim: V1PersistentVolumeClaim) => `pvc-${claim.metadata?.uid}`;

const awaitsVolume = ({ metadata, spec }: V1PersistentVolumeClaim) =>
  !spec?.volumeName && metadata?.annotations?.['volume.kubernetes.io/storage-provisioner'] === provisioner;

const awaitsDeletion = ({ metadata, spec, status }: V1PersistentVolume) =>
  status?.phase === 'Released' && spec?.persistentVolumeReclaimPolicy === 'Delete' && !metadata?.deletionTimestamp;

async function create(layout: Layout, api: ApiClient, claim: V1PersistentVolumeClaim): Promise<void> {
  const name = volumeNameFor(claim);
  const path = join(layout.volumes, name);
  mkdirSync(path, { recursive: true, mode: 0o755 });
  const { metadata, spec } = claim;
  const onThisNode = { key: 'kubernetes.io/hostname', operator: 'In', values: [nodeName] };
  await api.send('POST', volumesPath, {
    metadata: { name, annotations: { [provisionedBy]: provisioner } },
    spec: {
      claimRef: { namespace: metadata?.namespace, name: metadata?.name, uid: metadata?.uid },
      storageClassName: spec?.storageClassName,
      accessModes: spec?.accessModes,
      capacity: { storage: spec?.resources?.requests?.storage },
      persistentVolumeReclaimPolicy: 'Delete',
      local: { path },
      nodeAffinity: { required: { nodeSelectorTerms: [{ matchExpressions: [onThisNode] }] } },
    },
  });
}

/** A directory has no size, so growing one is only a matter of saying so. */
async function expand(api: ApiClient, claim: V1PersistentVolumeClaim, volume: V1PersistentVolume): Promise<void> {
  const capacity = { storage: claim.spec?.resources?.requests?.storage };
  if (claim.status?.phase !== 'Bound' || claim.status.capacity?.storage === capacity.storage) return;
  await api.send('PATCH', `${volumesPath}/${volume.metadata?.name}`, { spec: { capacity } });
  const claimPath = `/api/v1/namespaces/${claim.metadata?.namespace}/persistentvolumeclaims/${claim.metadata?.name}`;
  await api.send('PATCH', `${claimPath}/status`, { status: { capacity } });
}

async function remove(layout: Layout, api: ApiClient, volume: V1PersistentVolume): Promise<void> {
  const name = volume.metadata!.name!;
  rmSync(join(layout.volumes, name), { recursive: true, force: true });
  await api.send('DELETE', `${volumesPath}/${name}`);
}
