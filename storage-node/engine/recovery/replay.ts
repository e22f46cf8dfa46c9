// Brings the trees from the last checkpoint up to the end of the log. Only groups and voids matter: nodes and moved
// records written since are copies of what the checkpoint's files still hold.
import { type CheckpointRecord, filesInUse } from '../checkpoint/checkpoint-record.js';
import type { RecoveryProgress } from '../core.js';
import type { EngineError } from '../errors.js';
import { readGroup, readVoid } from '../group/group-entry.js';
import { damageAt, ENTRY, ENTRY_HEADER_BYTES, fileOf, missingFile, offsetOf, positionOf } from '../log/format.js';
import type { LogFiles } from '../log/log-files.js';
import { readForward } from '../log/log-reader.js';
import { relieveBacklog } from '../pacer.js';
import type { StoreParts } from '../store-parts.js';

/** The files that the checkpoint needs and that are missing, and those that are shorter than they were. */
export function lostFiles(files: LogFiles, checkpoint: CheckpointRecord): EngineError[] {
  const missing = [...filesInUse(checkpoint)].filter((file) => !files.all.has(file)).map(missingFile);
  const cut = [...files.all.values()].filter(({ number, bytes }) => bytes < (checkpoint.fileBytes.get(number) ?? 0));
  return [
    ...missing,
    ...cut.map(({ number, bytes }) => damageAt(positionOf(number, bytes), 'the file has been cut short')),
  ];
}

export async function replay(
  parts: StoreParts,
  from: number,
  onProgress: ((progress: RecoveryProgress) => void) | undefined,
): Promise<{ groups: number; bytes: number }> {
  const { files, log, history, applier } = parts;
  const scanned = [...files.all.values()].filter(({ number }) => number >= fileOf(from));
  const totalBytes = Math.max(0, scanned.reduce((sum, { bytes }) => sum + bytes, 0) - offsetOf(from));
  let [groups, doneBytes] = [0, 0];
  onProgress?.({ phase: 'replay', doneBytes, totalBytes });
  for await (const entries of readForward(files, from, log.end)) {
    let appliedSeq = history.appliedSeq;
    for (const entry of entries) {
      doneBytes += ENTRY_HEADER_BYTES + entry.body.length;
      if (entry.type === ENTRY.void) history.voidAfter(readVoid(entry), entry.position);
      if (entry.type !== ENTRY.group) continue;
      const group = readGroup(entry);
      if (!history.follows(group)) throw damageAt(entry.position, `group ${group.seq} is out of order`);
      history.add(group);
      appliedSeq = Math.max(appliedSeq, group.appliedSeq);
      groups++;
    }
    await applier.applyThrough(appliedSeq);
    await relieveBacklog(log);
    onProgress?.({ phase: 'replay', doneBytes, totalBytes: Math.max(totalBytes, doneBytes) });
  }
  log.noteSeq(history.last.seq);
  log.writtenSeq = log.syncedSeq = history.last.seq;
  onProgress?.({ phase: 'done', doneBytes, totalBytes: doneBytes });
  return { groups, bytes: doneBytes };
}

/** The newest file that the cleaner has deleted, or 0. */
export function lastDeletedFile(files: LogFiles): number {
  let file = files.last?.number ?? 0;
  while (files.all.has(file)) file--;
  return file;
}
