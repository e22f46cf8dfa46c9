// Which of the newest files are left alone for those who read groups from the log: replicas, archives and streams.
import type { StoreParts } from '../store-parts.js';

/**
 * The first file that is kept for readers, or Infinity. `retainedSeq` is the first group that they have asked for. A
 * reader can start afresh from a copy, so as the disk fills, what is kept gives way, oldest first.
 */
export function firstRetainedFile({ files, history, settings, clock, space }: StoreParts, retainedSeq: number): number {
  const { retainLogBytes, keepLogMs, keepLogBytes } = settings.current;
  const firstAskedFor = history.fileOfSeq(retainedSeq);
  const firstRecent = keepLogMs > 0 ? history.index.firstFileSince(clock.nowMs() - keepLogMs) : Infinity;
  const kept: { number: number; bytes: number }[] = [];
  let keptBytes = 0;
  for (const file of [...files.all.values()].reverse()) {
    keptBytes += file.bytes;
    const askedFor = file.number >= firstAskedFor && keptBytes <= retainLogBytes;
    if (!askedFor && !(file.number >= firstRecent && keptBytes <= keepLogBytes)) break;
    kept.push(file);
  }
  for (let shortBytes = space.shortBytes; shortBytes > 0; ) shortBytes -= kept.pop()?.bytes ?? Infinity;
  return kept.at(-1)?.number ?? Infinity;
}
