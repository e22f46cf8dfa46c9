// The option that names the file with the key of encrypted backups.
import { resolve } from 'node:path';
import { InvalidArgumentError, Option } from 'commander';

export interface KeyFlags {
  /** Absolute. */
  readonly keyFile?: string;
}

export const keyFileOption = (description = 'the key that the backups are encrypted with'): Option =>
  new Option('--key-file <file>', description).env('KVSTORE_BACKUP_KEY_FILE').argParser((path) => {
    // As when a script's variable is not set, which must not end in a backup that anyone can read.
    if (path === '') throw new InvalidArgumentError('Name a file.');
    return resolve(path);
  });
