// Where the members find a backup destination that a spec names.
import { posix } from 'node:path';
import { isBucket } from '../api/backup-fields.js';

/** A directory is taken as being inside the volume that is mounted at `mount`, if there is one. */
export const addressIn = (mount: string | undefined, address: string): string =>
  mount === undefined || isBucket(address) ? address : posix.join(mount, posix.resolve('/', address));
