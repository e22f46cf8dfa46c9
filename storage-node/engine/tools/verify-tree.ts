// Checks a tree as a checkpoint recorded it: every node and record, the order of the keys, and the counts.
import type { TurnBudget } from '../../../runtime/turn-budget.js';
import type { Comparator } from '../core.js';
import { compareBytes } from '../log/bytes.js';
import { fileName } from '../log/format.js';
import type { LogSource } from '../log/log-reader.js';
import { sizeOfRecord } from '../tree/record-reader.js';
import type { TreeCounts, TreeRecord } from '../tree/tree.js';
import { Usage } from '../tree/usage.js';
import { type KeyRange, walkStoredTree } from './stored-tree.js';

/** Without its comparator, the order of a tree that has one goes unchecked. */
export async function verifyTree(
  source: LogSource,
  tree: TreeRecord,
  comparator: Comparator | undefined,
  turns: TurnBudget,
  report: (problem: string) => void,
): Promise<number> {
  const compare = tree.customOrder ? comparator : compareBytes;
  const counts: TreeCounts = { records: 0, expiring: 0, height: 0, leaves: 0, branches: 0 };
  const usage = new Usage();
  let complete = true;
  for await (const step of walkStoredTree(source, tree.root)) {
    await turns.pause();
    if (step.kind !== 'node') {
      complete &&= step.kind === 'lost-record';
      report(step.error.message);
      continue;
    }
    const { level, base } = step.header;
    counts[level === 0 ? 'leaves' : 'branches']++;
    counts.height = Math.max(counts.height, level + 1);
    for (const { position, size } of base ? [step.extent, base] : [step.extent]) usage.add(position, size);
    for (const ref of step.records) usage.add(ref.position, sizeOfRecord(ref));
    counts.records += step.records.length;
    counts.expiring += step.records.filter(({ expiresAtMs }) => expiresAtMs !== 0).length;
    if (compare && !inOrder(step.records, step.range, compare)) report(`The keys of ${tree.name} are out of order.`);
  }
  if (!complete) return counts.records;
  for (const [name, found] of Object.entries(counts)) {
    const recorded = tree.counts[name as keyof TreeCounts];
    if (found !== recorded) report(`The ${name} of ${tree.name} count ${found}, but the checkpoint says ${recorded}.`);
  }
  for (const file of new Set([...usage.fileNumbers(), ...tree.usage.fileNumbers()])) {
    const [found, recorded] = [usage.bytesIn(file), tree.usage.bytesIn(file)];
    if (found !== recorded) report(`${tree.name} uses ${found} bytes of ${fileName(file)}, not ${recorded}.`);
  }
  return counts.records;
}

function inOrder(records: readonly { key: Buffer }[], { from, to }: KeyRange, compare: Comparator): boolean {
  return records.every(({ key }, index) => {
    const before = records[index - 1]?.key;
    return (before ? compare(before, key) < 0 : !from || compare(from, key) <= 0) && (!to || compare(key, to) < 0);
  });
}
