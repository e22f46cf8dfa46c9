// Removes backups, and then the files that no other needs. Manifests go first, so a prune that is cut short leaves only
// unneeded files, which the next one finds.
import type { BackupRetention } from '../../../proto/gen/kvstore/v1/backup.js';
import { mapAtOnce, REQUESTS_AT_ONCE } from '../concurrency.js';
import type { Destination } from '../destination/destination.js';
import { objectsOf, readManifest } from '../format/documents.js';
import { type BackupEntry, backupIn, FOLDER, type Tick, tickIn } from '../format/names.js';
import { listBackups, listFolder } from '../format/survey.js';

/** Of backups that are in order, oldest first. */
export function expired(
  backups: readonly BackupEntry[],
  { count, ageMs }: BackupRetention,
  nowMs: number,
): BackupEntry[] {
  if (count === 0 && ageMs === 0) return [];
  const byCount = backups.length - Math.max(count, 1);
  // The earliest time to be kept is restored from the backup before it.
  const firstRecent = ageMs === 0 ? -1 : backups.findIndex(({ timeMs }) => timeMs > nowMs - ageMs);
  return backups.slice(0, Math.max(0, firstRecent < 0 ? byCount : Math.min(byCount, firstRecent - 1)));
}

/**
 * No backup of the caller's term may be running. Files with a tick from `now` on are left alone: they are a later
 * master's, whose backup shares only the files of the newest manifest.
 */
export async function prune(destination: Destination, unwanted: readonly BackupEntry[], now: Tick): Promise<void> {
  const remove = (files: readonly string[]) => mapAtOnce(files, REQUESTS_AT_ONCE, (file) => destination.remove(file));
  const before = async (folder: string, tick: Tick) =>
    (await listFolder(destination, folder)).filter((file) => (tickIn(file) ?? tick) < tick);
  await remove(unwanted.map(({ file }) => file));
  await remove((await before(FOLDER.manifests, now)).filter((file) => !backupIn(file)));

  const unneeded = new Set(await before(FOLDER.data, now));
  const kept = await listBackups(destination);
  for (const { file } of kept) {
    const { images } = await readManifest(destination, file);
    for (const { name } of images.flatMap(objectsOf)) unneeded.delete(name);
  }
  await remove([...unneeded]);

  // Records and segments are named by the cut that they end at.
  const oldest = kept[0]?.tick ?? now;
  await remove(await before(FOLDER.records, oldest < now ? oldest : now));
  await remove(await before(FOLDER.segments, oldest < now ? oldest : now));
}
