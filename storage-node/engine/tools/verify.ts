// Checks a store: every entry of every file, and the trees of the last checkpoint. It changes nothing, and reports all
// that it finds instead of stopping at the first.
import { turnBudgetOf } from '../../../runtime/turn-budget.js';
import type { Clock } from '../../../runtime/clock.js';
import { type CheckpointRecord, readCheckpoint } from '../checkpoint/checkpoint-record.js';
import type { Comparator, VerifyReport } from '../core.js';
import type { Disk } from '../disk/disk.js';
import { EngineError } from '../errors.js';
import { ANCHOR_FILE, type AnchorState, readAnchor } from '../log/anchor.js';
import { damageAt, fileOf, missingFile, offsetOf } from '../log/format.js';
import { LogFiles } from '../log/log-files.js';
import { findLogEnd } from '../recovery/log-end.js';
import { lostFiles } from '../recovery/replay.js';
import { Settings } from '../settings/settings.js';
import { readDifference } from './difference.js';
import { surveyLog } from './log-survey.js';
import { Problems } from './problems.js';
import { verifyTree } from './verify-tree.js';

interface VerifyContext {
  readonly files: LogFiles;
  readonly clock: Clock;
  readonly comparatorOf?: (tree: string) => Comparator | undefined;
}

export interface DirectoryReport extends VerifyReport {
  readonly files: number;
  readonly bytes: number;
  /** An unfinished write at the end of the log. Opening cuts it off, and it is no damage. */
  readonly tornBytes: number;
}

/** Checks one tree, or else all of them and the log up to `end`. */
export async function verifyCheckpoint(
  context: VerifyContext,
  checkpoint: CheckpointRecord,
  end: number,
  tree?: string,
): Promise<VerifyReport> {
  const problems = new Problems();
  if (tree === undefined) await checkEntries(context.files, end, problems);
  const records = await checkTrees(context, checkpoint, problems, tree);
  return { records, problems: problems.list };
}

/** Checks a store that is not open. Its records are counted as of the last checkpoint. */
export async function verifyDirectory(
  disk: Disk,
  clock: Clock,
  directory: string,
  { trees } = { trees: true },
): Promise<DirectoryReport> {
  const reader = await disk.registerReader(directory);
  return checkDirectory(disk, clock, directory, trees).finally(() => reader.release());
}

async function checkDirectory(disk: Disk, clock: Clock, directory: string, trees: boolean): Promise<DirectoryReport> {
  const problems = new Problems();
  const anchor = await checkAnchor(disk, directory, problems);
  const files = await LogFiles.discover(disk, directory, new Settings());
  try {
    let [end, tornBytes, records] = [Infinity, 0, 0];
    let checkpoint: CheckpointRecord | undefined;
    if (anchor) {
      await problems.catching(async () => ({ intact: end, tornBytes } = await findLogEnd(files, anchor)));
      await problems.catching(async () => (checkpoint = await readCheckpoint(files, anchor)));
    }
    await checkEntries(files, end, problems);
    if (checkpoint) checkPresence(files, checkpoint, end, problems);
    if (checkpoint && trees) records = await checkTrees({ files, clock }, checkpoint, problems);
    if (problems.list.length > 0 && anchor?.synced !== (await checkAnchor(disk, directory, problems))?.synced) {
      throw new EngineError('LOCKED', `${directory} changed while it was being checked. Stop its writer first.`);
    }
    const difference = await readDifference(disk, directory);
    if (difference) problems.add(difference.reason);
    return { records, problems: problems.list, files: files.all.size, bytes: files.totalBytes, tornBytes };
  } finally {
    await files.close();
  }
}

/** Checks every checksum in a directory of copied files, and that none is missing. Throws DAMAGED. */
export async function verifyLogFiles(disk: Disk, clock: Clock, directory: string): Promise<void> {
  const [problem] = (await verifyDirectory(disk, clock, directory, { trees: false })).problems;
  if (problem) throw new EngineError('DAMAGED', problem);
}

async function checkAnchor(disk: Disk, directory: string, problems: Problems): Promise<AnchorState | undefined> {
  let state: AnchorState | undefined;
  await problems.catching(async () => {
    const found = await readAnchor(disk, directory);
    if (!found) problems.add(`The file ${ANCHOR_FILE} is missing.`);
    else if (found.spoiledCopy !== undefined) problems.add(`One copy in the file ${ANCHOR_FILE} fails its checksum.`);
    state = found?.state;
  });
  return state;
}

function checkPresence(files: LogFiles, checkpoint: CheckpointRecord, end: number, problems: Problems): void {
  for (const { message } of lostFiles(files, checkpoint)) problems.add(message);
  const last = Math.max(files.last?.number ?? 0, end === Infinity ? 0 : fileOf(end - 1));
  for (let file = fileOf(checkpoint.history.replayFrom); file <= last; file++) {
    if (!files.all.has(file)) problems.add(missingFile(file).message);
  }
}

async function checkEntries(files: LogFiles, end: number, problems: Problems): Promise<void> {
  await problems.catching(async () => {
    for (const stretch of (await surveyLog(files, end)).damage) {
      const what = stretch.end
        ? `nothing is intact up to byte ${offsetOf(stretch.end)}`
        : 'the file has been cut short';
      problems.add(damageAt(stretch.position, what).message);
    }
  });
}

async function checkTrees(
  { files, clock, comparatorOf }: VerifyContext,
  checkpoint: CheckpointRecord,
  problems: Problems,
  only?: string,
): Promise<number> {
  const turns = turnBudgetOf(clock);
  let records = 0;
  for (const tree of checkpoint.trees.filter(({ name }) => only === undefined || name === only)) {
    records += await verifyTree(files, tree, comparatorOf?.(tree.name), turns, problems.add);
  }
  return records;
}
