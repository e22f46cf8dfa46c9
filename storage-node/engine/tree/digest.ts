// Digests of a store's records, a slice at a time, for comparing replicas. Records are taken by tree name and then in
// byte order, so a digest depends on nothing but the contents.
import { createHash } from 'node:crypto';
import { turnBudgetOf } from '../../../runtime/turn-budget.js';
import type { Forest } from './forest.js';
import { LeafWalk } from './leaf-walk.js';
import { type RecordRef, readValues, refAt } from './record-reader.js';

const SLICE_RECORDS = 1024;
const SLICE_BYTES = 2 * 1024 * 1024;
/** A replica takes on a slice of up to this many times the size that it would have chosen itself. */
const LEEWAY = 4;

export interface Place {
  readonly tree: string;
  readonly key: Buffer;
}

export interface Slice {
  readonly from: Place;
  /** Not included. Undefined is the end of the store. */
  readonly to: Place | undefined;
  /** Records that expire by this time are left out, since a replica may have removed them. */
  readonly afterMs: number;
}

export type SliceDigest =
  | { readonly digest: Buffer; readonly records: number }
  /** There is too much in the slice, and it should end here. */
  | { readonly shorter: Place }
  /** Records that the slice asks for may have been removed. */
  | { readonly removedThroughMs: number };

export const FIRST_PLACE: Place = { tree: '', key: Buffer.alloc(0) };

export const isBefore = (a: Place, b: Place): boolean =>
  a.tree === b.tree ? a.key.compare(b.key) < 0 : a.tree < b.tree;

/** Where a slice that starts here should end. This also brings its leaves into the cache. */
export const endOfSlice = async (forest: Forest, from: Place): Promise<Place | undefined> =>
  (await collect(forest, { from, to: undefined, afterMs: 0 }, 1)).shorter;

/** No group may be applied until it calls `onCollected`, which it does before it reads any value. */
export function digestSlice(forest: Forest, slice: Slice, onCollected: () => void): Promise<SliceDigest> {
  const { files, log, time, clock } = forest.context;
  return files.holding(async () => {
    const { found, shorter } = await collect(forest, slice, LEEWAY).finally(onCollected);
    if (shorter) return { shorter };
    if (time.removedThroughMs > slice.afterMs) return { removedThroughMs: time.removedThroughMs };
    // From the files, and not the cache: they are what a backup or a copy would take.
    const turns = turnBudgetOf(clock);
    await readValues(
      log,
      found.map(({ ref }) => ref),
      () => turns.pause(),
    );
    const hash = createHash('sha256');
    for (const { tree, ref } of found) {
      hash.update(`${tree.length} ${ref.key.length} ${ref.valueBytes} ${ref.expiresAtMs} ${tree}`);
      hash.update(ref.key).update(ref.value as Buffer);
      const pause = turns.pause();
      if (pause) await pause;
    }
    return { digest: hash.digest(), records: found.length };
  });
}

/** Gives up past `leeway` times the size of a slice, and then says where one of the proper size would end. */
async function collect(forest: Forest, { from, to, afterMs }: Slice, leeway: number) {
  const found: { tree: string; ref: RecordRef }[] = [];
  const names = [...forest.trees.keys()].filter((name) => name >= from.tree && !(to && name > to.tree)).sort();
  let properEnd: Place | undefined;
  let size = 0;
  let ending = undefined as 'reached' | 'too much' | undefined;
  for (const tree of names) {
    const start = tree === from.tree && from.key.length > 0 ? from.key : undefined;
    for (const walk = new LeafWalk(forest, tree, start); !walk.done && !ending; ) {
      await walk.step(({ page }, first) => {
        for (let index = first; index < page.count && !ending; index++) {
          const ref = refAt(page, index);
          if (size >= 1) properEnd ??= { tree, key: ref.key };
          if (tree === to?.tree && ref.key.compare(to.key) >= 0) ending = 'reached';
          else if (size >= leeway) ending = 'too much';
          else if (ref.expiresAtMs === 0 || ref.expiresAtMs > afterMs) found.push({ tree, ref });
          size += Math.max(1 / SLICE_RECORDS, Math.min(1, (ref.key.length + ref.valueBytes) / SLICE_BYTES));
        }
      });
    }
  }
  return { found, shorter: ending === 'too much' ? properEnd : undefined };
}
