// Removes backups, and then the files that no other needs. Manifests go first, so a prune that is cut short leaves only
// unneeded files, which the next one finds.
import type { BackupRetention } from '../../../proto/gen/kvstore/v1/backup.js';
import { mapAtOnce, REQUESTS_AT_ONCE } from '../concurrency.js';
import { type Destination, unlessDamaged } from '../destination/destination.js';
import { objectsOf, readManifest } from '../format/documents.js';
import { type BackupEntry, backupIn, FOLDER, type Tick, tickIn } from '../format/names.js';
import { listBackups, listFolder } from '../format/survey.js';

export interface DatedBackup extends BackupEntry {
  readonly damaged: boolean;
}

/** Oldest first, each with the later of its master's time and the time that the clocks agreed on. */
export async function dateBackups(destination: Destination): Promise<DatedBackup[]> {
  const dated: DatedBackup[] = [];
  for (const entry of await listBackups(destination)) {
    const manifest = await unlessDamaged(readManifest(destination, entry.file));
    dated.push({ ...entry, timeMs: Math.max(entry.timeMs, manifest?.agreedMs ?? 0), damaged: !manifest });
  }
  return dated;
}

/** Of backups that are in order, oldest first. A damaged one keeps no promise, so it goes only with those around it. */
export function expired(
  backups: readonly DatedBackup[],
  { count, ageMs }: BackupRetention,
  nowMs: number,
): DatedBackup[] {
  if (count === 0 && ageMs === 0) return [];
  const sound = backups.filter(({ damaged }) => !damaged);
  const byCount = sound.length - Math.max(count, 1);
  // The earliest time to be kept is restored from the backup before it.
  const firstRecent = ageMs === 0 ? -1 : sound.findIndex(({ timeMs }) => timeMs > nowMs - ageMs);
  const oldestKept = sound[firstRecent < 0 ? byCount : Math.min(byCount, firstRecent - 1)];
  return oldestKept ? backups.slice(0, backups.indexOf(oldestKept)) : [];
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
  for (const [index, { file, tick }] of kept.entries()) {
    const manifest = await unlessDamaged(readManifest(destination, file));
    // A damaged one keeps what it may have sent, in case a sound copy of it is put back.
    const needed = manifest
      ? manifest.images.flatMap(objectsOf).map(({ name }) => name)
      : [...unneeded].filter((name) => isBetween(tickIn(name) ?? '', kept[index - 1]?.tick ?? '', tick));
    for (const name of needed) unneeded.delete(name);
  }
  await remove([...unneeded]);

  // Records and segments are named by the cut that they end at.
  const oldest = kept[0]?.tick ?? now;
  await remove(await before(FOLDER.records, oldest < now ? oldest : now));
  await remove(await before(FOLDER.segments, oldest < now ? oldest : now));
}

const isBetween = (tick: Tick, after: Tick, through: Tick) => after < tick && tick <= through;
