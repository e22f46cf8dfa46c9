// Checks a store: every entry of every file, and the trees of the last checkpoint. It changes nothing, and reports all
// that it finds instead of stopping at the first.
import type { Clock } from '../../../runtime/clock.js';
import { type CheckpointRecord, readCheckpoint } from '../checkpoint/checkpoint-record.js';
import type { Comparator, VerifyReport } from '../core.js';
import type { Disk } from '../disk/disk.js';
import { EngineError } from '../errors.js';
import { ANCHOR_FILE, readAnchor } from '../log/anchor.js';
import { damageAt, ENTRY, endOf, fileOf, missingFile, offsetOf, positionOf } from '../log/format.js';
import { LogFiles } from '../log/log-files.js';
import { readPastDamage } from '../log/log-reader.js';
import { Slicer } from '../pacer.js';
import { findLogEnd } from '../recovery/log-end.js';
import { lostFiles } from '../recovery/replay.js';
import { Settings } from '../settings/settings.js';
import { damageIn } from './stored-tree.js';
import { verifyTree } from './verify-tree.js';

const MAX_PROBLEMS = 100;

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

class Problems {
  private readonly found = new Set<string>();
  private more = false;

  readonly add = (problem: string | undefined): void => {
    if (problem === undefined || this.found.has(problem)) return;
    if (this.found.size < MAX_PROBLEMS) this.found.add(problem);
    else this.more = true;
  };

  async catching(work: () => unknown): Promise<void> {
    this.add((await damageIn(work))?.message);
  }

  get list(): string[] {
    return this.more ? [...this.found, `There are more problems than these ${MAX_PROBLEMS}.`] : [...this.found];
  }
}

/** Checks one tree, or else all of them and the log up to `end`. */
export async function verifyCheckpoint(
  context: VerifyContext,
  checkpoint: CheckpointRecord,
  end: number,
  tree?: string,
): Promise<VerifyReport> {
  const problems = new Problems();
  if (tree === undefined) await checkEntries(context, end, problems);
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
  const problems = new Problems();
  const found = await readAnchor(disk, directory).catch((error: EngineError) => {
    if (error.code !== 'DAMAGED') throw error;
    problems.add(error.message);
  });
  const files = await LogFiles.discover(disk, directory, new Settings());
  try {
    if (!found && problems.list.length === 0) problems.add(`The file ${ANCHOR_FILE} is missing.`);
    if (found && found.spoiledCopy !== undefined)
      problems.add(`One copy in the file ${ANCHOR_FILE} fails its checksum.`);
    const context = { files, clock };
    let [end, tornBytes, records] = [Infinity, 0, 0];
    let checkpoint: CheckpointRecord | undefined;
    if (found) {
      await problems.catching(async () => ({ intact: end, tornBytes } = await findLogEnd(files, found.state)));
      await problems.catching(async () => (checkpoint = await readCheckpoint(files, found.state)));
    }
    await checkEntries(context, end, problems);
    if (checkpoint) checkPresence(files, checkpoint, end, problems);
    if (checkpoint && trees) records = await checkTrees(context, checkpoint, problems);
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

function checkPresence(files: LogFiles, checkpoint: CheckpointRecord, end: number, problems: Problems): void {
  for (const { message } of lostFiles(files, checkpoint)) problems.add(message);
  const last = Math.max(files.last?.number ?? 0, end === Infinity ? 0 : fileOf(end - 1));
  for (let file = fileOf(checkpoint.history.replayFrom); file <= last; file++) {
    if (!files.all.has(file)) problems.add(missingFile(file).message);
  }
}

async function checkEntries({ files, clock }: VerifyContext, end: number, problems: Problems): Promise<void> {
  const slicer = new Slicer(clock);
  const lastFile = Math.min(fileOf(end), files.last?.number ?? 0);
  for (const file of [...files.all.keys()].filter((number) => number <= lastFile)) {
    await problems.catching(async () => {
      let [position, complete] = [positionOf(file, 0), false];
      for await (const items of readPastDamage(files, position, end)) {
        for (const item of items) {
          const isPadding = item.type === 'gap' && item.blank && (complete || (file === lastFile && end === Infinity));
          if (item.type === 'gap' && !isPadding) problems.add(damageAt(item.position, describeGap(item)).message);
          complete ||= item.type === ENTRY.end;
          position = item.type === 'gap' ? item.end : endOf(item);
        }
        await slicer.step();
      }
      if (!complete && file < lastFile) throw damageAt(position, 'the file does not end as a complete one does');
    });
  }
}

const describeGap = ({ position, end }: { position: number; end: number }): string =>
  `no intact entry starts before byte ${offsetOf(end - 1) + 1}, ${end - position} bytes on`;

async function checkTrees(
  { files, clock, comparatorOf }: VerifyContext,
  checkpoint: CheckpointRecord,
  problems: Problems,
  only?: string,
): Promise<number> {
  const slicer = new Slicer(clock);
  let records = 0;
  for (const tree of checkpoint.trees.filter(({ name }) => only === undefined || name === only)) {
    records += await verifyTree(files, tree, comparatorOf?.(tree.name), slicer, problems.add);
  }
  return records;
}
