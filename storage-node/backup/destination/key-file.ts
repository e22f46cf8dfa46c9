// The key that backups are encrypted with. Only its path is ever sent, stored or shown.
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { withoutLineEnd } from '../../../model/credentials.js';
import { KVStoreError, messageOf } from '../../../model/errors.js';
import { destinationFailure } from './destination.js';

const MIN_BYTES = 32;
const MAX_BYTES = 4096;
const MAX_PATH_LENGTH = 700;

export function checkKeyPath(path: string): void {
  if (path === '' || (isAbsolute(path) && path.length <= MAX_PATH_LENGTH && !/\p{Cc}/u.test(path))) return;
  throw new KVStoreError(
    'INVALID_ARGUMENT',
    `A key file is named by an absolute path of at most ${MAX_PATH_LENGTH} characters.`,
  );
}

/** Without a line end, which editors and Secrets add or drop at will. */
export async function readKey(path: string): Promise<Buffer> {
  let bytes: Buffer;
  try {
    // A pipe could be read only once, and by one node.
    if (!(await stat(path)).isFile()) throw new Error('it is not a regular file');
    bytes = await buffer(createReadStream(path, { end: MAX_BYTES }));
  } catch (error) {
    throw destinationFailure(`Cannot read the backup key in ${path}: ${messageOf(error)}.`);
  }
  if (bytes.length < MIN_BYTES || bytes.length > MAX_BYTES) {
    throw destinationFailure(
      `The backup key in ${path} must have ${MIN_BYTES} to ${MAX_BYTES} bytes. \`openssl rand -base64 32\` makes one.`,
    );
  }
  return Buffer.from(withoutLineEnd(bytes.toString('latin1')), 'latin1');
}
