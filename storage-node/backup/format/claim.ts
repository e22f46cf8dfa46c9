// A destination belongs to one store. Two stores' ticks would interleave, and each would prune the other's files.
import { DamagedFile, type Destination, destinationFailure, unlessDamaged } from '../destination/destination.js';
import { readDocument, readManifest, writeDocument } from './documents.js';
import { CLAIM_FILE } from './names.js';
import { listBackups } from './survey.js';

/** Every node reads the claim, and in a rolling upgrade some know no later format. */
const CLAIM_FORMAT = 1;

interface Claim {
  readonly storeUid: string;
}

/** The newest sound manifest tells whose the destination is. With no backups in it, there is nothing to protect. */
async function mended(destination: Destination, storeUid: string, damage: DamagedFile): Promise<Claim> {
  const backups = await listBackups(destination);
  let owner = backups.length === 0 ? storeUid : undefined;
  for (const { file } of backups.toReversed())
    owner ??= (await unlessDamaged(readManifest(destination, file)))?.storeUid;
  if (owner === undefined)
    throw destinationFailure(
      `${damage.message} If the backups there are this store's, delete that file and take a backup.`,
    );
  if (owner === storeUid) await writeDocument(destination, CLAIM_FILE, { storeUid }, CLAIM_FORMAT);
  return { storeUid: owner };
}

/** Fails if it is another store's. Says whether it has been claimed. */
export async function isClaimed(destination: Destination, storeUid: string): Promise<boolean> {
  const claim = await readDocument<Claim>(destination, CLAIM_FILE, (found) => found.storeUid !== '').catch((error) => {
    if (error instanceof DamagedFile) return mended(destination, storeUid, error);
    throw error;
  });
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
