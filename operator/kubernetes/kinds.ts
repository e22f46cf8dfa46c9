// The kinds of object that the operator handles, each with the fields that it reads.
import type {
  V1PersistentVolumeClaim,
  V1PodDisruptionBudgetSpec,
  V1PodStatus,
  V1ServiceSpec,
  V1StatefulSetSpec,
  V1StatefulSetStatus,
} from '@kubernetes/client-node';
import type { KVBackupSpec, KVBackupStatus } from '../api/kvbackup.js';
import type { ShardRecord } from '../api/kvshard.js';
import type { KVStoreStatus } from '../api/kvstore-status.js';
import type { KVStoreSpec } from '../api/kvstore.js';
import type { KVSystemRequestSpec, KVSystemRequestStatus } from '../api/kvsystemrequest.js';
import type { KVTableSpec, KVTableStatus } from '../api/kvtable.js';
import { API_GROUP, API_VERSION } from '../api/names.js';
import type { Kind, Resource } from './client/resource.js';

type With<Spec, Status = never> = Resource & { spec: Spec; status?: Status };

export type KVStore = With<KVStoreSpec, KVStoreStatus>;
export type KVShard = With<ShardRecord>;
export type KVTable = With<KVTableSpec, KVTableStatus>;
export type KVSystemRequest = With<KVSystemRequestSpec, KVSystemRequestStatus>;
export type KVBackup = With<KVBackupSpec, KVBackupStatus>;
export type StatefulSet = With<V1StatefulSetSpec, V1StatefulSetStatus>;
export type Service = With<V1ServiceSpec>;
export type Budget = With<V1PodDisruptionBudgetSpec>;
export type Pod = With<{ nodeName?: string; containers: { name: string; image?: string }[] }, V1PodStatus>;
export type Secret = Resource & { data?: Record<string, string> };
export type Claim = Resource & Pick<V1PersistentVolumeClaim, 'spec' | 'status'>;

const kind = <T extends Resource>(apiVersion: string, kind: string): Kind<T> => ({
  apiVersion,
  kind,
  plural: `${kind.toLowerCase()}s`,
});

const OURS = `${API_GROUP}/${API_VERSION}`;

export const storeKind = kind<KVStore>(OURS, 'KVStore');
export const shardKind = kind<KVShard>(OURS, 'KVShard');
export const tableKind = kind<KVTable>(OURS, 'KVTable');
export const systemRequestKind = kind<KVSystemRequest>(OURS, 'KVSystemRequest');
export const backupKind = kind<KVBackup>(OURS, 'KVBackup');
export const statefulSetKind = kind<StatefulSet>('apps/v1', 'StatefulSet');
export const serviceKind = kind<Service>('v1', 'Service');
export const budgetKind = kind<Budget>('policy/v1', 'PodDisruptionBudget');
export const podKind = kind<Pod>('v1', 'Pod');
export const claimKind = kind<Claim>('v1', 'PersistentVolumeClaim');
export const secretKind = kind<Secret>('v1', 'Secret');
export const machineKind = kind<Resource>('v1', 'Node');
