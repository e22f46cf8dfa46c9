// One page of a range, as it stood at one moment. The scan goes leaf by leaf, each time down from the root, so it holds
// no node while it waits. If a write overtakes it then, it starts again, and this time keeps writes out.
import type { Awaitable } from '../../../runtime/awaitable.js';
import { turnBudgetOf } from '../../../runtime/turn-budget.js';
import type { RangeOptions, RangePage } from '../core.js';
import { compareBytes, NO_BYTES } from '../log/bytes.js';
import type { Forest } from './forest.js';
import { Node } from './node.js';
import type { Page } from './page.js';
import { type RecordRef, refAt } from './record-reader.js';
import type { Tree } from './tree.js';

const SLOTS_PER_SLICE = 16_384;
/** A cached value this close to the one before comes into the processor's cache with it. */
const NEAR_BYTES = 512;
const REGROUP_FROM_RECORDS = 8;

interface FoundRecord {
  readonly key: Buffer;
  value: Buffer;
  readonly expiresAtMs: number | undefined;
}

interface Unread {
  readonly record: FoundRecord;
  readonly ref: RecordRef;
  readonly page: Page;
  readonly index: number;
}

export function scanRange(forest: Forest, name: string, options: RangeOptions): Awaitable<RangePage> {
  const { cache, files } = forest.context;
  const scan = new RangeScan(forest, name, options);
  const pause = scan.advance();
  if (pause && !scan.started) return pause.then(() => forest.range(name, options));
  cache.trim();
  if (!pause && scan.complete) {
    const wait = scan.admit();
    return wait ? rangeAfter(wait, forest, name, options) : scan.page;
  }
  const reading = files.holding(async () => {
    const collected = (await scan.finishKeys(pause))
      ? scan
      : await forest.gate.holding(async () => {
          const held = new RangeScan(forest, name, options);
          await held.finishKeys(held.advance());
          return held;
        });
    const wait = collected.admit();
    return wait ? { wait } : collected.withValues();
  });
  return reading.then((page) => ('wait' in page ? rangeAfter(page.wait, forest, name, options) : page));
}

/** A function of its own, so that neither a file nor what was collected is held during the wait. */
function rangeAfter(wait: Promise<void>, forest: Forest, name: string, options: RangeOptions): Promise<RangePage> {
  return wait.then(() => forest.range(name, options));
}

class RangeScan {
  /** Whether a leaf has been looked at. */
  started = false;
  /** Kept only so that the compiler does not drop the reads of `touchValues`. */
  touched = 0;
  readonly page = { records: [] as FoundRecord[], more: false };
  private readonly unread: Unread[] = [];
  private readonly tree: Tree | undefined;
  private readonly version: number | undefined;
  private bytes = 0;
  /** The end of the range that the scan works from, which moves, and whether a key equal to it is in the range. */
  private near: Buffer | undefined;
  private nearIncluded: boolean;

  constructor(
    private readonly forest: Forest,
    private readonly name: string,
    private readonly options: RangeOptions,
  ) {
    this.tree = forest.trees.get(name);
    this.version = this.tree?.version;
    this.near = options.reverse ? options.to : options.from;
    this.nearIncluded = options.reverse ? options.toInclusive === true : !options.fromExclusive;
  }

  get complete(): boolean {
    return this.unread.length === 0;
  }

  admit(): Promise<void> | undefined {
    return this.options.gate?.admit(this.bytes);
  }

  /** Collects keys until there are no more to collect, or else returns what to wait for. */
  advance(): Promise<void> | undefined {
    const { tree } = this;
    const reverse = this.options.reverse === true;
    for (let slots = 0; tree; ) {
      const { near } = this;
      const leaf = near ? tree.leafFor(near, 0, near.length, reverse && !this.nearIncluded) : tree.edgeLeaf(reverse);
      if (!(leaf instanceof Node)) return leaf;
      this.started = true;
      if (!this.collect(leaf)) break;
      this.near = tree.fence(leaf, reverse);
      this.nearIncluded = !reverse;
      if (!this.near || this.isPastRange(tree, this.near)) break;
      slots += leaf.page.count;
      // It may be keeping writes out, so it waits as they do.
      if (slots > SLOTS_PER_SLICE) return turnBudgetOf(this.forest.context.clock).commits.nextTurn();
    }
    return undefined;
  }

  /** Resolves to false if a write got in the way. */
  async finishKeys(first: Promise<void> | undefined): Promise<boolean> {
    const { forest } = this;
    for (let pause = first; pause; ) {
      await pause;
      forest.context.health.check();
      if (forest.trees.get(this.name) !== this.tree || this.tree?.version !== this.version) return false;
      pause = this.advance();
      forest.context.cache.trim();
    }
    return true;
  }

  async withValues(): Promise<RangePage> {
    await this.forest.readValues(this.unread.map(({ ref }) => ref));
    for (const { record, ref, page, index } of this.unread) {
      record.value = ref.value as Buffer;
      this.forest.remember(page, index, ref);
    }
    this.forest.context.cache.trim();
    return this.page;
  }

  private isPastRange(tree: Tree, fence: Buffer): boolean {
    const { from, to, toInclusive, reverse } = this.options;
    const compare = tree.comparator ?? compareBytes;
    if (reverse) return from !== undefined && compare(fence, from) <= 0;
    return to !== undefined && (toInclusive ? compare(fence, to) > 0 : compare(fence, to) >= 0);
  }

  /** Takes the leaf's share of the range. Returns whether the range may go on in the next leaf. */
  private collect(leaf: Node): boolean {
    const { page } = leaf;
    const { from, fromExclusive, to, toInclusive, reverse, maxRecords, maxBytes } = this.options;
    const { records } = this.page;
    const low = reverse ? cutAt(leaf, from, fromExclusive, 0) : cutAt(leaf, this.near, !this.nearIncluded, 0);
    const high = reverse
      ? cutAt(leaf, this.near, this.nearIncluded, page.count)
      : cutAt(leaf, to, toInclusive, page.count);
    const wanted = this.options.keysOnly ? 0 : Math.min(high - low, maxRecords - records.length);
    const first = reverse ? high - wanted : low;
    const scattered = isScattered(page, first, wanted);
    if (scattered) this.touchValues(page, first, wanted);
    // Values are cached in the order written. Caching them again, side by side, spares the next scan the waits.
    const regroups = scattered && wanted >= REGROUP_FROM_RECORDS && this.forest.context.cache.hasRoomToSpare;
    const atMs = this.options.withHidden ? this.forest.context.time.removableMs() : undefined;
    for (let step = 0; step < high - low; step++) {
      const index = reverse ? high - 1 - step : low + step;
      if (this.forest.isExpired(page, index, atMs)) continue;
      this.page.more = records.length > 0 && (records.length >= maxRecords || this.bytes >= maxBytes);
      if (this.page.more) return false;
      this.take(page, index, regroups && page.sizeAt(index) <= NEAR_BYTES);
    }
    return reverse ? low === 0 : high === page.count;
  }

  /** In a loop this short the processor fetches many values at once. */
  private touchValues(page: Page, first: number, count: number): void {
    const { values } = this.forest.context.cache;
    let touched = 0;
    for (let index = first; index < first + count; index++)
      touched |= values.touch(page.addressAt(index), page.sizeAt(index));
    this.touched = touched;
  }

  private take(page: Page, index: number, renew: boolean): void {
    const { keysOnly } = this.options;
    const key = page.keyAt(index);
    const value = keysOnly ? NO_BYTES : this.forest.cachedValue(page, index, renew);
    const record = { key, value: value ?? NO_BYTES, expiresAtMs: page.expiryAt(index) || undefined };
    if (!value) this.unread.push({ record, ref: refAt(page, index, key), page, index });
    this.page.records.push(record);
    this.bytes += key.length + (keysOnly ? 0 : page.sizeAt(index));
  }
}

/** Whether most of these slots' values lie far from their neighbours' in the cache. */
function isScattered(page: Page, first: number, count: number): boolean {
  let jumps = 0;
  for (let index = first + 1; index < first + count; index++) {
    if (Math.abs(page.addressAt(index) - page.addressAt(index - 1)) > NEAR_BYTES) jumps++;
  }
  return 2 * jumps > count;
}

/** The index of the first slot at the key or, with `after`, beyond it. */
function cutAt(leaf: Node, key: Buffer | undefined, after: boolean | undefined, otherwise: number): number {
  if (!key) return otherwise;
  const found = leaf.tree.indexIn(leaf, key, 0, key.length);
  return found < 0 ? ~found : after ? found + 1 : found;
}
