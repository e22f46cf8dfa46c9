// Which of the newest files are left alone for those who read groups from the log: replicas, archives and streams.
import type { StoreParts } from '../store-parts.js';

export interface Retained {
  /** The first group that readers have asked for. */
  readonly seq: number;
  /** The first group after a copy that a replica is catching up from. No setting limits this, or it would copy again. */
  readonly copiedSeq: number;
}

/**
 * The first file that is kept for readers, or Infinity. A reader can start afresh from a copy, so as the disk fills,
 * what is kept gives way, oldest first.
 */
export function firstRetainedFile({ files, history, settings, time, space }: StoreParts, retained: Retained): number {
  const { retainLogBytes, keepLogMs, keepLogBytes } = settings.current;
  const firstAskedFor = history.fileOfSeq(retained.seq);
  const firstAfterCopy = history.fileOfSeq(retained.copiedSeq);
  const firstRecent = keepLogMs > 0 ? history.index.firstFileSince(time.removableMs() - keepLogMs) : Infinity;
  const kept: { number: number; bytes: number }[] = [];
  let keptBytes = 0;
  for (const file of [...files.all.values()].reverse()) {
    keptBytes += file.bytes;
    const askedFor = file.number >= firstAfterCopy || (file.number >= firstAskedFor && keptBytes <= retainLogBytes);
    if (!askedFor && !(file.number >= firstRecent && keptBytes <= keepLogBytes)) break;
    kept.push(file);
  }
  for (let shortBytes = space.shortBytes; shortBytes > 0; ) shortBytes -= kept.pop()?.bytes ?? Infinity;
  return kept.at(-1)?.number ?? Infinity;
}
