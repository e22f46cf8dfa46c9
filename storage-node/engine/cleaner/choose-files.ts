// Which files are worth cleaning. A pass walks whole trees, so it is worth making only for a fair share of the log.
import type { EngineSettings } from '../settings/table.js';

/** A pass goes this much of the way from the least utilization allowed to a log with nothing obsolete. */
const OVERSHOOT = 0.25;
/** Nearly empty files start a pass of their own once they make up this share of the log. */
const SPARSE_SHARE = 0.05;

export interface FileUse {
  readonly number: number;
  readonly bytes: number;
  /** What would have to be copied. Expired records would not. */
  readonly liveBytes: number;
}

type Limits = Pick<
  EngineSettings,
  'cleanerMinUtilizationPercent' | 'cleanerMinFileUtilizationPercent' | 'cleanerMaxBatchFiles'
>;

export const sum = (files: readonly FileUse[], field: 'bytes' | 'liveBytes'): number =>
  files.reduce((total, file) => total + file[field], 0);

/** The emptiest first. Their live bytes fit in `roomBytes`. */
export function chooseFiles(files: readonly FileUse[], limits: Limits, roomBytes: number): number[] {
  const least = limits.cleanerMinUtilizationPercent / 100;
  const isSparse = ({ liveBytes, bytes }: FileUse) => liveBytes * 100 < bytes * limits.cleanerMinFileUtilizationPercent;
  const liveBytes = sum(files, 'liveBytes');
  let totalBytes = sum(files, 'bytes');
  const goal = liveBytes < totalBytes * least ? least + (1 - least) * OVERSHOOT : 0;
  const sparse = files.filter(isSparse);
  if (goal === 0 && sum(sparse, 'bytes') < totalBytes * SPARSE_SHARE) return [];

  const chosen: number[] = [];
  let copiedBytes = 0;
  for (const file of files.toSorted((a, b) => a.liveBytes * b.bytes - b.liveBytes * a.bytes)) {
    copiedBytes += file.liveBytes;
    if (liveBytes >= totalBytes * goal && !isSparse(file)) break;
    if (file.liveBytes > 0 && copiedBytes > roomBytes) break;
    chosen.push(file.number);
    totalBytes -= file.bytes - file.liveBytes;
    if (chosen.length === limits.cleanerMaxBatchFiles) break;
  }
  return chosen;
}
