// What a member's pod mounts to reach its backup destination, and the source that its store starts from.
import type { V1EnvVar, V1Volume, V1VolumeMount } from '@kubernetes/client-node';
import type { KVStoreSpec } from '../../api/kvstore.js';
import type { PlatformView } from '../../plan/view.js';
import type { Pod } from '../kinds.js';

/** On a pod: which Secrets and claim it has for backups. */
const ACCESS_ANNOTATION = 'kvstore.dev/backup-access';

const PATHS = { backup: '/mnt/backup', restore: '/mnt/restore' };
const VARIABLES = { backup: 'KVSTORE_S3_CREDENTIALS', restore: 'KVSTORE_RESTORE_S3_CREDENTIALS' };

/** The entry of a `keySecret` that holds the key. */
const KEY = 'key';
const keyFolderOf = (name: string) => `/etc/kvstore/${name}-key`;
const KEYS = { backup: `${keyFolderOf('backup')}/${KEY}`, restore: `${keyFolderOf('restore')}/${KEY}` };

function accessOf({ backup }: KVStoreSpec): string | undefined {
  if (!backup) return undefined;
  const place = backup.secret ? `secret/${backup.secret}` : `persistentvolumeclaim/${backup.volumeClaim}`;
  return backup.keySecret ? `${place},secret/${backup.keySecret}` : place;
}

/** Optional, because a missing Secret should stop backups and not the store. */
const secretVolume = (name: string, secretName: string): V1Volume => ({
  name,
  secret: { secretName, defaultMode: 0o440, optional: true },
});

export function backupVolumesFor(spec: KVStoreSpec) {
  const volumes: V1Volume[] = [];
  const mounts: V1VolumeMount[] = [];
  const env: V1EnvVar[] = [];
  for (const name of ['backup', 'restore'] as const) {
    const { secret, volumeClaim, keySecret } = spec[name] ?? {};
    if (keySecret) {
      volumes.push(secretVolume(`${name}-key`, keySecret));
      mounts.push({ name: `${name}-key`, mountPath: keyFolderOf(name), readOnly: true });
    }
    if (secret) {
      volumes.push(secretVolume(name, secret));
      mounts.push({ name, mountPath: PATHS[name], readOnly: true });
      env.push({ name: VARIABLES[name], value: PATHS[name] });
    } else if (volumeClaim) {
      // A pod that names one claim in two volumes never starts.
      const same = volumes.find((volume) => volume.persistentVolumeClaim?.claimName === volumeClaim);
      if (!same) volumes.push({ name, persistentVolumeClaim: { claimName: volumeClaim } });
      mounts.push({ name: same?.name ?? name, mountPath: PATHS[name], readOnly: name === 'restore' });
    }
  }
  const access = accessOf(spec);
  return { volumes, mounts, env, annotations: access === undefined ? undefined : { [ACCESS_ANNOTATION]: access } };
}

export function mountsOf(spec: KVStoreSpec, pods: readonly Pod[]): PlatformView['mounts'] {
  const access = accessOf(spec);
  const lacks = ({ metadata }: Pod) => metadata.annotations?.[ACCESS_ANNOTATION] !== access;
  return { ...PATHS, keys: KEYS, pending: access !== undefined && pods.some(lacks) };
}
