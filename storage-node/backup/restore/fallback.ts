// What can still be restored when damage or a gap stands in the way. A restore never settles for it unasked, since it
// would look like success: it fails, and says what to ask for.
import { type Damage, type Destination, unlessDamaged } from '../destination/destination.js';
import { showTime, type Tick } from '../format/names.js';
import { listBackups, listStretches, runAfter, runsOf, withoutDamaged } from '../format/survey.js';
import { Chain } from './chain.js';

export interface Bounds {
  /**
   * Later backups are left out. Only the damage that has been met is known, so without this two damaged backups would
   * each be given as the way round the other.
   */
  readonly backupTick?: Tick | undefined;
  /** The time that was wanted. */
  readonly timeMs?: number | undefined;
}

/** A sentence that names the latest point which needs none of the damaged files. */
export async function describeFallback(destination: Destination, known: Damage, bounds: Bounds): Promise<string> {
  const damage = new Map(known);
  const wantedMs = bounds.timeMs || Number.POSITIVE_INFINITY;
  const backups = (await listBackups(destination)).filter(
    ({ tick, timeMs }) => tick <= (bounds.backupTick ?? tick) && timeMs <= wantedMs,
  );
  const listed = await listStretches(destination);
  for (;;) {
    const backup = withoutDamaged(backups, damage).at(-1);
    if (!backup) return 'No earlier backup is sound.';
    const stretches = withoutDamaged(listed, damage);
    const end = runAfter(backup, runsOf(stretches))?.to ?? backup;
    const chain = await unlessDamaged(Chain.read(destination, backup, stretches, end.tick), damage);
    const tainted = chain?.dependingOn(damage) ?? [];
    for (const file of tainted) damage.set(file, 'It names a damaged file.');
    if (!chain || tainted.length > 0) continue;
    // A cut may lack a write of its own millisecond.
    const timeMs = Math.min(end.timeMs - 1, wantedMs);
    if (timeMs <= backup.timeMs) {
      return `To restore what is sound, as of ${showTime(backup.timeMs)}, ask for backup ${backup.name} alone.`;
    }
    return `To restore what is sound, ask for backup ${backup.name} and the time ${showTime(timeMs)}.`;
  }
}
