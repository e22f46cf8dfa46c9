// Reads that cover a whole tree: counting, preloading, and scanning in the order of the log.
import { turnBudgetOf } from '../../../runtime/turn-budget.js';
import type { PreloadOptions, PreloadResult, StoredRecord } from '../core.js';
import { NO_BYTES } from '../log/bytes.js';
import type { Forest } from './forest.js';
import { LeafWalk } from './leaf-walk.js';
import type { Page } from './page.js';
import { type RecordRef, refAt, sizeOfRecord } from './record-reader.js';

/** A disk-ordered scan sorts this many records at a time, and returns them in pages. */
const BATCH_RECORDS = 32_768;
const BATCH_KEY_BYTES = 8 * 1024 * 1024;
const PAGE_RECORDS = 1024;
const PAGE_BYTES = 1024 * 1024;

export async function countUnexpired(forest: Forest, name: string): Promise<number> {
  const turns = turnBudgetOf(forest.context.clock);
  let count = 0;
  for (const walk = new LeafWalk(forest, name); !walk.done; await turns.pause()) {
    await walk.step(({ page }, first) => {
      for (let index = first; index < page.count; index++) if (!forest.isExpired(page, index)) count++;
    });
  }
  return count;
}

export async function preload(forest: Forest, name: string, options: PreloadOptions): Promise<PreloadResult> {
  const { clock, cache, files } = forest.context;
  const turns = turnBudgetOf(clock);
  const deadlineMs = clock.monotonicMs() + (options.maxMs ?? Infinity);
  const loaded = { leaves: 0, values: 0 };
  let bytes = 0;
  for (const walk = new LeafWalk(forest, name); !walk.done; await turns.pause()) {
    if (bytes >= cache.budgetBytes) return { status: 'cache-full', ...loaded };
    if (bytes >= (options.maxBytes ?? Infinity)) return { status: 'byte-limit', ...loaded };
    if (clock.monotonicMs() >= deadlineMs) return { status: 'time-limit', ...loaded };
    const unread: { page: Page; index: number; ref: RecordRef }[] = [];
    await files.holding(async () => {
      await walk.step(({ page, memoryBytes }, first) => {
        loaded.leaves++;
        bytes += memoryBytes;
        for (let index = first; options.values && index < page.count; index++) {
          if (forest.isExpired(page, index)) continue;
          if (!forest.cachedValue(page, index)) unread.push({ page, index, ref: refAt(page, index) });
          loaded.values++;
          bytes += page.sizeAt(index);
        }
      });
      await forest.readValues(unread.map(({ ref }) => ref));
    });
    for (const { page, index, ref } of unread) forest.remember(page, index, ref);
    cache.trim();
  }
  return { status: 'done', ...loaded };
}

export async function* scanInDiskOrder(
  forest: Forest,
  name: string,
  keysOnly: boolean,
): AsyncGenerator<StoredRecord[]> {
  for (const walk = new LeafWalk(forest, name); !walk.done; ) {
    const unpin = forest.context.files.pin(0);
    try {
      for (const refs of pagesOf(await nextBatch(forest, walk))) {
        forest.context.health.check();
        if (!keysOnly) await forest.readValues(refs);
        yield refs.map((ref) => ({
          key: ref.key,
          value: ref.value ?? NO_BYTES,
          expiresAtMs: ref.expiresAtMs || undefined,
        }));
        for (const ref of refs) ref.value = undefined;
      }
    } finally {
      unpin();
    }
  }
}

async function nextBatch(forest: Forest, walk: LeafWalk): Promise<RecordRef[]> {
  const turns = turnBudgetOf(forest.context.clock);
  const refs: RecordRef[] = [];
  for (let keyBytes = 0; !walk.done && refs.length < BATCH_RECORDS && keyBytes < BATCH_KEY_BYTES; await turns.pause()) {
    await walk.step(({ page }, first) => {
      for (let index = first; index < page.count; index++) {
        if (!forest.isExpired(page, index)) refs.push(refAt(page, index));
        keyBytes += page.keyLength(index);
      }
    });
  }
  return refs.sort((a, b) => a.position - b.position);
}

function* pagesOf(refs: readonly RecordRef[]): Generator<RecordRef[]> {
  let [start, bytes] = [0, 0];
  for (const [index, ref] of refs.entries()) {
    bytes += sizeOfRecord(ref);
    if (bytes < PAGE_BYTES && index + 1 - start < PAGE_RECORDS && index + 1 < refs.length) continue;
    yield refs.slice(start, index + 1);
    [start, bytes] = [index + 1, 0];
  }
}
