// Watches for gaps in the event loop. A gap on a busy machine may be the machine's doing, so each is also measured in
// the processor time that this thread used during it, which Linux counts.
import { openSync, readSync } from 'node:fs';

const TICK_MS = 2;
const NS_PER_MS = 1e6;

export interface Stalls {
  longestMs: number;
  /** Of the longest gap: how long the thread ran, and how long it was ready but had no processor. */
  ranMs: number;
  queuedMs: number;
  /** The longest that the thread ran in any gap. */
  longestRunMs: number;
}

/** The result is kept up to date. */
export function watchStalls(): Stalls {
  const [fd, text] = [openSync('/proc/thread-self/schedstat', 'r'), Buffer.alloc(128)];
  const look = () => {
    const [ranNs, queuedNs] = text.toString('latin1', 0, readSync(fd, text, 0, text.length, 0)).split(' ');
    return { atMs: performance.now(), ranMs: Number(ranNs) / NS_PER_MS, queuedMs: Number(queuedNs) / NS_PER_MS };
  };
  const stalls = { longestMs: 0, ranMs: 0, queuedMs: 0, longestRunMs: 0 };
  let before = look();
  setInterval(() => {
    const now = look();
    const [gapMs, ranMs] = [now.atMs - before.atMs, now.ranMs - before.ranMs];
    if (gapMs > stalls.longestMs) {
      Object.assign(stalls, { longestMs: gapMs, ranMs, queuedMs: now.queuedMs - before.queuedMs });
    }
    stalls.longestRunMs = Math.max(stalls.longestRunMs, ranMs);
    before = now;
  }, TICK_MS);
  return stalls;
}
