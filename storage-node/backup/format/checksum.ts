// The checksum of a backup's files.
import { createHash } from 'node:crypto';
import { systemClock, yieldTurn } from '../../../runtime/clock.js';

const SLICE_BYTES = 512 * 1024;

/** In hexadecimal. It works in slices, so that the node goes on serving. */
export async function sha256Of(contents: Buffer): Promise<string> {
  const hash = createHash('sha256');
  for (let offset = 0; offset < contents.length; offset += SLICE_BYTES) {
    if (offset > 0) await yieldTurn(systemClock);
    hash.update(contents.subarray(offset, offset + SLICE_BYTES));
  }
  return hash.digest('hex');
}
