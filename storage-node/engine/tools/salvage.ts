// Copies what can be read from a damaged store into a new one, and says exactly what could not be.
//
// The last checkpoint is the best source, because the log alone no longer holds every delete. Only for keys under a
// node that is lost does the older log stand in. The groups after the checkpoint then go on top.
import type { Clock } from '../../../runtime/clock.js';
import {
  type CheckpointRecord,
  decodeCheckpoint,
  EMPTY_CHECKPOINT,
  readCheckpoint,
} from '../checkpoint/checkpoint-record.js';
import type { Disk } from '../disk/disk.js';
import { PayloadReader } from '../group/payload.js';
import { type AnchorState, readAnchor } from '../log/anchor.js';
import { compareBytes } from '../log/bytes.js';
import { fileName, fileOf, LOG_START, offsetOf, placeOf } from '../log/format.js';
import { LogFiles } from '../log/log-files.js';
import { openCore } from '../open.js';
import { findLogEnd } from '../recovery/log-end.js';
import { Settings } from '../settings/settings.js';
import { printable } from './dump.js';
import { LogCopy } from './log-copy.js';
import { type DamagedStretch, surveyLog, writesInOrder } from './log-survey.js';
import { Problems } from './problems.js';
import { type KeyRange, walkStoredTree } from './stored-tree.js';

export interface SalvageReport {
  /** Undefined if a database has a custom order, in which case the trees are built at the first opening. */
  readonly records: number | undefined;
  /** One sentence for each thing that was stepped over. */
  readonly losses: string[];
}

export async function salvage(disk: Disk, clock: Clock, from: string, to: string): Promise<SalvageReport> {
  const losses = new Problems(10_000);
  let anchor: AnchorState | undefined;
  await losses.catching(async () => (anchor = (await readAnchor(disk, from))?.state));
  const files = await LogFiles.discover(disk, from, new Settings());
  try {
    let end = Infinity;
    let anchored: CheckpointRecord | undefined;
    await losses.catching(async () => (end = anchor ? (await findLogEnd(files, anchor)).intact : end));
    await losses.catching(async () => (anchored = anchor && (await readCheckpoint(files, anchor))));
    const { damage, lastCheckpoint, lastGroup } = await surveyLog(files, end);
    const checkpoint = anchored ?? (lastCheckpoint ? decodeCheckpoint(lastCheckpoint.body) : EMPTY_CHECKPOINT);
    const { appliedSeq, replayFrom, epochStarts } = checkpoint.history;
    for (const stretch of damage) losses.add(describeDamage(stretch, replayFrom));
    noteMissingFiles(files, replayFrom, losses);
    const lostRanges = await findLosses(files, checkpoint, losses);

    const last =
      lastGroup && lastGroup.seq > appliedSeq ? lastGroup : { epoch: epochStarts.at(-1)?.epoch ?? 0, seq: appliedSeq };
    const { hasCustomOrder } = await LogCopy.write({ disk, clock, directory: to }, last, async (copy) => {
      for await (const { order, payload } of lostRanges.size > 0 ? writesInOrder(files, LOG_START, end) : []) {
        if (order <= appliedSeq) await copyWrites(copy, payload, (write) => isLost(write, lostRanges));
      }
      await copyTrees(copy, files, checkpoint);
      for await (const { order, payload } of writesInOrder(files, replayFrom, end)) {
        if (order > appliedSeq) await copyWrites(copy, payload, () => true);
      }
    });
    return { records: hasCustomOrder ? undefined : await buildTrees(disk, clock, to), losses: losses.list };
  } finally {
    await files.close();
  }
}

function describeDamage({ position, end, afterSeq, beforeSeq }: DamagedStretch, replayFrom: number): string {
  const bounds = `from ${placeOf(position)} to ${end === undefined ? 'its lost end' : `byte ${offsetOf(end)}`}`;
  const groups = `after ${afterSeq === undefined ? 'the start' : `group ${afterSeq}`} and before ${beforeSeq === undefined ? 'the end' : `group ${beforeSeq}`}`;
  const isLate = end === undefined ? fileOf(position) >= fileOf(replayFrom) : end > replayFrom;
  return `Stepped over damage ${bounds}, ${groups}.${isLate ? ' Any commit there is lost whole.' : ''}`;
}

function noteMissingFiles(files: LogFiles, replayFrom: number, losses: Problems): void {
  let expected = fileOf(replayFrom);
  for (const file of files.all.keys()) {
    const names = file === expected + 1 ? fileName(expected) : `${fileName(expected)} to ${fileName(file - 1)}`;
    if (file > expected) losses.add(`The commits in ${names} are missing, so later deletes and changes may be undone.`);
    expected = Math.max(expected, file + 1);
  }
}

/** Reports what the checkpoint's trees have lost. Returns the key ranges to look for in the older log. */
async function findLosses(
  files: LogFiles,
  { trees }: CheckpointRecord,
  losses: Problems,
): Promise<Map<string, KeyRange[]>> {
  const lostRanges = new Map<string, KeyRange[]>();
  const show = (key: Buffer | undefined, otherwise: string) => (key ? JSON.stringify(printable(key)) : otherwise);
  for (const { name, root, customOrder } of trees) {
    const ranges: KeyRange[] = [];
    for await (const step of walkStoredTree(files, root)) {
      if (step.kind === 'lost-record')
        losses.add(`${name}: the record ${show(step.key, '')} is lost, unless it was written again.`);
      if (step.kind !== 'lost-node') continue;
      const { from, to } = step.range;
      // Without the comparator there is no telling which keys a range holds, unless it holds them all.
      const rebuilt = !customOrder || (!from && !to);
      const fate = rebuilt ? 'were rebuilt from the log, so deleted ones may be back' : 'are lost';
      losses.add(`${name}: the keys from ${show(from, 'the start')} up to ${show(to, 'the end')} ${fate}.`);
      if (rebuilt) ranges.push(step.range);
    }
    if (ranges.length > 0) lostRanges.set(name, ranges);
  }
  return lostRanges;
}

function isLost({ tree, kind, key }: PayloadReader, lostRanges: ReadonlyMap<string, KeyRange[]>): boolean {
  const holds = ({ from, to }: KeyRange) =>
    (!from || compareBytes(from, key) <= 0) && (!to || compareBytes(key, to) < 0);
  return lostRanges.get(tree)?.some((range) => kind === 'drop' || holds(range)) ?? false;
}

async function copyWrites(copy: LogCopy, payload: Buffer, wanted: (write: PayloadReader) => boolean): Promise<void> {
  for (const reader = new PayloadReader(payload); reader.next(); ) if (wanted(reader)) await copy.add(reader);
}

async function copyTrees(copy: LogCopy, files: LogFiles, { trees }: CheckpointRecord): Promise<void> {
  for (const { name: tree, root, customOrder } of trees) {
    for await (const step of walkStoredTree(files, root)) {
      for (const { key, value, expiresAtMs } of step.kind === 'node' ? step.records : []) {
        if (value) await copy.add({ kind: 'put', tree, customOrder, key, value, expiresAtMs });
      }
    }
  }
}

async function buildTrees(disk: Disk, clock: Clock, directory: string): Promise<number> {
  const core = await openCore({ directory, disk, clock, settings: new Settings({ cacheBytes: '128 MiB' }) });
  const records = core.treeNames().reduce((sum, tree) => sum + core.treeStats(tree).records, 0);
  await core.close();
  return records;
}
