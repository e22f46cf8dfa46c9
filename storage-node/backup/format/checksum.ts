// The checksum of a backup's files.
import { createHash } from 'node:crypto';
import { systemClock } from '../../../runtime/clock.js';
import { turnBudgetOf } from '../../../runtime/turn-budget.js';

const SLICE_BYTES = 512 * 1024;

/** Yields the event loop between slices, so that the node goes on serving. */
export async function* slicesOf(contents: Buffer): AsyncIterable<Buffer> {
  for (let offset = 0; offset < contents.length; offset += SLICE_BYTES) {
    if (offset > 0) await turnBudgetOf(systemClock).nextTurn();
    yield contents.subarray(offset, offset + SLICE_BYTES);
  }
}

/** In hexadecimal. */
export async function sha256Of(contents: Buffer): Promise<string> {
  const hash = createHash('sha256');
  for await (const slice of slicesOf(contents)) hash.update(slice);
  return hash.digest('hex');
}
