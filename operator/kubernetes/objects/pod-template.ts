// The pod of a member. Any change to it restarts the members, so it holds nothing that can change while they run.
import type { V1PodSpec, V1PodTemplateSpec, V1ResourceRequirements } from '@kubernetes/client-node';
import type { KVStore } from '../kinds.js';
import { CLIENT_PORT, labelsOf, METRICS_PORT, PEER_PORT, shardSelector, ZONE_LABEL } from './labels.js';

export const CONTAINER_NAME = 'node';
export const VOLUME_NAME = 'data';

const MOUNT_PATH = '/var/lib/kvstore';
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
      '--insecure',
      `--port=${CLIENT_PORT}`,
      `--peer-port=${PEER_PORT}`,
      `--metrics-port=${METRICS_PORT}`,
      ...(spec.storage.adoptFrom ? [`--adopt-from=${spec.storage.adoptFrom}`] : []),
    ],
    env: [{ name: 'POD_NAME', valueFrom: { fieldRef: { apiVersion: 'v1', fieldPath: 'metadata.name' } } }],
    ports: [
      { name: 'grpc', containerPort: CLIENT_PORT, protocol: 'TCP' },
      { name: 'peer', containerPort: PEER_PORT, protocol: 'TCP' },
      { name: 'metrics', containerPort: METRICS_PORT, protocol: 'TCP' },
    ],
    resources: (spec.resources ?? DEFAULT_RESOURCES) as V1ResourceRequirements,
    volumeMounts: [{ name: VOLUME_NAME, mountPath: MOUNT_PATH }],
    readinessProbe: { ...probe('/readyz'), periodSeconds: 2, failureThreshold: 2 },
    // Failover does not wait for this. It only clears a process that has hung for good.
    livenessProbe: { ...probe('/healthz'), periodSeconds: 15, failureThreshold: 8 },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: { allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
  };
  return {
    metadata: { labels: { ...spec.podLabels, ...labelsOf(metadata.name, shard) }, annotations: spec.podAnnotations },
    spec: {
      containers: [container],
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
