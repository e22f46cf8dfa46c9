// The pod of a member. Any change to it restarts the members, so it holds nothing that can change while they run.
import type { V1PodSpec, V1PodTemplateSpec, V1ResourceRequirements } from '@kubernetes/client-node';
import { CLIENT_FILES } from '../../../model/credentials.js';
import { nodeEnvironment } from '../../../runtime/node-process.js';
import { CLIENT_PORT, HTTP_PORT, METRICS_PORT, PEER_PORT } from '../../api/names.js';
import { parseQuantity } from '../../api/quantity.js';
import type { KVStore } from '../kinds.js';
import { dnsNameOf, secretNamesOf } from '../security/secrets.js';
import { backupVolumesFor } from './backup-volumes.js';
import { labelsOf, shardSelector, ZONE_LABEL } from './labels.js';

export const CONTAINER_NAME = 'node';
export const VOLUME_NAME = 'data';

const MOUNT_PATH = '/var/lib/kvstore';
const SECRETS_PATH = '/etc/kvstore';
/** The image's user and group. */
const USER_ID = 1000;
const DEFAULT_RESOURCES = { requests: { cpu: '100m', memory: '512Mi' }, limits: { memory: '2Gi' } };

export interface PodDefaults {
  image: string;
  /** The address that stands for all of a pod's, in the cluster's IP family. Port-forwards arrive on loopback. */
  anyHost: '0.0.0.0' | '::';
}

export function podTemplateFor(store: KVStore, shard: number, defaults: PodDefaults): V1PodTemplateSpec {
  const { metadata, spec } = store;
  const probe = (path: string) => ({ httpGet: { path, port: 'metrics' }, timeoutSeconds: 5 });
  const security = securityFor(store);
  const backup = backupVolumesFor(spec);
  const volumes = [...security.volumes, ...backup.volumes];
  const resources = spec.resources ?? DEFAULT_RESOURCES;
  const environment = nodeEnvironment(parseQuantity(resources.limits?.memory));
  const container = {
    name: CONTAINER_NAME,
    image: spec.image ?? defaults.image,
    imagePullPolicy: spec.imagePullPolicy,
    args: [
      'node',
      // Below the volume's root, which may hold lost+found.
      `--data=${MOUNT_PATH}/node`,
      `--store-uid=${metadata.uid}`,
      `--shard=${shard}`,
      '--name=$(POD_NAME)',
      `--host=${defaults.anyHost}`,
      ...security.args,
      `--port=${CLIENT_PORT}`,
      `--http-port=${HTTP_PORT}`,
      `--peer-port=${PEER_PORT}`,
      `--metrics-port=${METRICS_PORT}`,
      ...(spec.storage.adoptFrom ? [`--adopt-from=${spec.storage.adoptFrom}`] : []),
    ],
    env: [
      { name: 'POD_NAME', valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.name' } } },
      ...Object.entries(environment).map(([name, value]) => ({ name, value })),
      ...backup.env,
    ],
    ports: [
      { name: 'grpc', containerPort: CLIENT_PORT, protocol: 'TCP' },
      { name: 'http', containerPort: HTTP_PORT, protocol: 'TCP' },
      { name: 'peer', containerPort: PEER_PORT, protocol: 'TCP' },
      { name: 'metrics', containerPort: METRICS_PORT, protocol: 'TCP' },
    ],
    resources: resources as V1ResourceRequirements,
    volumeMounts: [{ name: VOLUME_NAME, mountPath: MOUNT_PATH }, ...security.mounts, ...backup.mounts],
    readinessProbe: { ...probe('/readyz'), periodSeconds: 2, failureThreshold: 2 },
    // Failover does not wait for this. It only clears a process that has hung for good.
    livenessProbe: { ...probe('/healthz'), periodSeconds: 15, failureThreshold: 8 },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  };
  return {
    metadata: {
      labels: { ...spec.podLabels, ...labelsOf(metadata.name, shard) },
      annotations: { ...spec.podAnnotations, ...backup.annotations },
    },
    spec: {
      containers: [container],
      volumes,
      imagePullSecrets: spec.imagePullSecrets,
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      terminationGracePeriodSeconds: 30,
      securityContext: {
        runAsNonRoot: true,
        runAsUser: USER_ID,
        runAsGroup: USER_ID,
        fsGroup: USER_ID,
        fsGroupChangePolicy: 'OnRootMismatch',
        seccompProfile: { type: 'RuntimeDefault' },
      },
      ...placementFor(store, shard),
    },
  };
}

/** The kubelet renews the files of a mounted Secret, and the node reads them again, so renewal restarts nothing. */
function securityFor(store: KVStore) {
  if (!store.spec.security.enabled) return { args: ['--insecure'], mounts: [], volumes: [] };
  const { node, admin } = secretNamesOf(store);
  const { password } = CLIENT_FILES;
  const volumes = [
    { name: 'tls', secret: { secretName: node, defaultMode: 0o440 } },
    { name: 'admin', secret: { secretName: admin, defaultMode: 0o440, items: [{ key: password, path: password }] } },
  ];
  return {
    args: [
      `--tls-dir=${SECRETS_PATH}/tls`,
      `--tls-name=${dnsNameOf(store.metadata)}`,
      `--admin-password-file=${SECRETS_PATH}/admin/${password}`,
    ],
    mounts: volumes.map(({ name }) => ({ name, mountPath: `${SECRETS_PATH}/${name}`, readOnly: true })),
    volumes,
  };
}

function placementFor({ metadata, spec }: KVStore, shard: number): Partial<V1PodSpec> {
  const { nodeSelector, tolerations, priorityClassName, affinity, topologySpreadConstraints } = spec.placement;
  const labelSelector = { matchLabels: shardSelector(metadata.name, shard) };
  const apart = { weight: 100, podAffinityTerm: { topologyKey: 'kubernetes.io/hostname', labelSelector } };
  const overZones = { maxSkew: 1, topologyKey: ZONE_LABEL, whenUnsatisfiable: 'ScheduleAnyway' };
  return {
    nodeSelector,
    tolerations,
    priorityClassName,
    affinity: affinity ?? { podAntiAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [apart] } },
    topologySpreadConstraints: (topologySpreadConstraints ?? [{}]).map((given) => ({
      ...overZones,
      labelSelector,
      ...given,
    })),
  };
}
