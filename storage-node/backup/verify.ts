// Checks that a backup can be restored, without restoring it: reads each of its files, and follows each shard's log
// from the backup to the end of the archive.
import { messageOf } from '../../model/errors.js';
import { mapAtOnce } from './concurrency.js';
import { type Damage, DamagedFile, type Destination } from './destination/destination.js';
import { objectsOf, readObject } from './format/documents.js';
import { readLog } from './format/segment.js';
import { fallbackFrom, openPoint, planRestore } from './restore/plan.js';

const READS_AT_ONCE = 4;

export interface Verification {
  readonly backupName: string;
  /** The latest time that was checked. */
  readonly timeMs: number;
  files: number;
  readonly totalBytes: number;
  doneBytes: number;
  /** One sentence for each file that is missing or damaged. */
  readonly problems: string[];
  /** If a restore would fail for them, a sentence on what to restore instead. */
  fallback?: string;
}

/** With a name, that backup. Otherwise the newest, and the archive after it. `onStart` gets the report as it fills. */
export async function verifyBackup(
  destination: Destination,
  backupName?: string,
  onStart?: (report: Verification) => void,
): Promise<Verification> {
  const plan = await planRestore(destination, { backupName });
  const { point, chain } = await openPoint(destination, plan.point);
  const { timeMs, totalBytes } = plan;
  const report: Verification = {
    backupName: plan.backupName,
    timeMs,
    files: 0,
    totalBytes,
    doneBytes: 0,
    problems: plan.passedOver,
  };
  onStart?.(report);
  const damage: Damage = new Map();
  const note = (error: unknown) => {
    if (error instanceof DamagedFile) damage.set(error.file, error.message);
    report.problems.push(messageOf(error));
  };
  for (const { shard, seq } of point.ends) {
    const image = chain.imageOf(shard, seq);
    const unread = new Set(objectsOf(image));
    report.files += unread.size;
    let broken: unknown;
    try {
      for await (const { segment } of readLog(destination, { ...image, after: image.committed, throughSeq: seq })) {
        unread.delete(segment);
        report.doneBytes += segment.bytes;
      }
    } catch (error) {
      broken = error;
    }
    await mapAtOnce([...unread], READS_AT_ONCE, async (object) => {
      await readObject(destination, object).catch(note);
      report.doneBytes += object.bytes;
    });
    if (broken && !report.problems.includes(messageOf(broken))) note(broken);
  }
  if (damage.size > 0) report.fallback = await fallbackFrom(destination, point, damage);
  return report;
}
