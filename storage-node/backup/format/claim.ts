// A destination belongs to one store. Two stores' ticks would interleave, and each would prune the other's files.
import { type Destination, destinationFailure } from '../destination/destination.js';
import { readDocument, writeDocument } from './documents.js';
import { CLAIM_FILE } from './names.js';

/** Every node reads the claim, and in a rolling upgrade some know no later format. */
const CLAIM_FORMAT = 1;

/** Fails if it is another store's. Says whether it has been claimed. */
export async function isClaimed(destination: Destination, storeUid: string): Promise<boolean> {
  const claim = await readDocument<{ storeUid: string }>(destination, CLAIM_FILE, (found) => found.storeUid !== '');
  if (!claim || claim.storeUid === storeUid) return claim !== undefined;
  throw destinationFailure(
    `${destination.label} holds the backups of another store, ${claim.storeUid}. Choose another directory or prefix.`,
  );
}

/** Called before each write, so that of two stores that claim at once, the loser stops. */
export async function checkClaimed(destination: Destination, storeUid: string): Promise<void> {
  if (await isClaimed(destination, storeUid)) return;
  throw destinationFailure(
    `${destination.label} has no ${CLAIM_FILE}. It has been emptied, or is not the same place on every node.`,
  );
}

export async function claim(destination: Destination, storeUid: string): Promise<void> {
  if (!(await isClaimed(destination, storeUid)))
    await writeDocument(destination, CLAIM_FILE, { storeUid }, CLAIM_FORMAT);
}
