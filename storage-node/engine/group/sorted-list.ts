// Items in key order, in short runs, so that an insert stays cheap however many there are.
import type { Comparator, RangeOptions } from '../core.js';

const MAX_RUN = 256;

export type Bounds = Pick<RangeOptions, 'from' | 'fromExclusive' | 'to' | 'toInclusive' | 'reverse'>;

/** The first index at which `reached` holds, given that it holds from there on. */
export function firstWhere(length: number, reached: (index: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (reached(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

export class SortedList<Item extends { readonly key: Buffer }> {
  /** None is empty. */
  private readonly runs: Item[][] = [];

  constructor(private readonly compare: Comparator) {}

  get(key: Buffer): Item | undefined {
    const [run, index] = this.seek(key, false);
    const item = this.runs[run]?.[index];
    return item && this.compare(item.key, key) === 0 ? item : undefined;
  }

  set(item: Item): void {
    const [run, index] = this.seek(item.key, false);
    const items = this.runs[run];
    const found = items?.[index];
    if (!items) this.runs.push([item]);
    else if (found && this.compare(found.key, item.key) === 0) items[index] = item;
    else items.splice(index, 0, item);
    if (items && items.length > MAX_RUN) this.runs.splice(run + 1, 0, items.splice(MAX_RUN / 2));
  }

  /** Removes this very item, unless another has taken its place. */
  delete(item: Item): void {
    const [run, index] = this.seek(item.key, false);
    const items = this.runs[run];
    if (items?.[index] !== item) return;
    items.splice(index, 1);
    if (items.length === 0) this.runs.splice(run, 1);
  }

  /** The first `limit` items within the bounds, from whichever end they say. */
  slice({ from, fromExclusive, to, toInclusive, reverse }: Bounds, limit: number): Item[] {
    const lastRun = this.runs.length - 1;
    const [lowRun, low] = from ? this.seek(from, fromExclusive === true) : [0, 0];
    const [highRun, high] = to ? this.seek(to, toInclusive === true) : [lastRun, this.runs[lastRun]?.length ?? 0];
    const found: Item[] = [];
    for (let step = 0; step <= highRun - lowRun && found.length < limit; step++) {
      const run = reverse ? highRun - step : lowRun + step;
      const items = this.runs[run] ?? [];
      const start = run === lowRun ? low : 0;
      const end = run === highRun ? high : items.length;
      for (let taken = 0; taken < end - start && found.length < limit; taken++) {
        found.push(items[reverse ? end - 1 - taken : start + taken] as Item);
      }
    }
    return found;
  }

  /** The place of the first item at the key or, with `after`, beyond it. Past them all, it is the last run's end. */
  private seek(key: Buffer, after: boolean): [run: number, index: number] {
    const reached = (item: Item | undefined) => {
      const order = this.compare((item as Item).key, key);
      return after ? order > 0 : order >= 0;
    };
    const run = firstWhere(this.runs.length - 1, (at) => reached(this.runs[at]?.at(-1)));
    const items = this.runs[run] ?? [];
    return [run, firstWhere(items.length, (at) => reached(items[at]))];
  }
}
