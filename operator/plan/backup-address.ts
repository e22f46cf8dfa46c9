// Where the members find a backup destination that a spec names, and its key.
import { posix } from 'node:path';
import { isBucket } from '../api/backup-fields.js';
import type { PlatformView } from './view.js';

/** A directory is taken as being inside the volume that is mounted at `mount`, if there is one. */
export const addressIn = (mount: string | undefined, address: string): string =>
  mount === undefined || isBucket(address) ? address : posix.join(mount, posix.resolve('/', address));

/** The file in which the members find the key of `spec.backup` or `spec.restore`. Empty if it names none. */
export function keyFileOf({ store, mounts }: PlatformView, part: 'backup' | 'restore'): string {
  const { keySecret, keyFile = '' } = store.spec[part] ?? {};
  return mounts && keySecret ? mounts.keys[part] : keyFile;
}
