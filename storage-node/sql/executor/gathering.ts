// All the rows or groups of a SELECT that has to see them all before it can return one.
import { KVStoreError } from '../../../model/errors.js';
import type { Value } from '../../../model/value.js';
import { identityOf } from '../eval/compare.js';
import { heapBytesOf } from '../../../model/heap-size.js';
import type { SelectPlan } from '../planner/plan.js';
import { finishGroup, GroupTable, savedGroup } from './groups.js';
import { MAX_NODE_QUERY_BYTES } from './held-results.js';
import { compareKeys, type Keyed, keyedRow, type Values } from './ordering.js';
import { sortPaced } from './pacer.js';
import type { Packable } from './packing.js';
import type { Item } from './read-batch.js';
import type { Run } from './run.js';

const DEFAULT_MEMORY_BYTES = 100 * 1024 * 1024;

export function checkMemory({ query }: Run, bytes: number): void {
  const maxBytes = Math.min(query.maxMemoryBytes || DEFAULT_MEMORY_BYTES, MAX_NODE_QUERY_BYTES);
  if (bytes <= maxBytes) return;
  const advice = 'Narrow the query, add a LIMIT or an index that gives its order, or allow it more memory.';
  throw new KVStoreError('LIMIT_EXCEEDED', `Sorting or grouping needs more than ${maxBytes} bytes. ${advice}`);
}

const bytesOf = (row: Keyed) => heapBytesOf(row as unknown as Value);

export class Gathering {
  /** The page that left it in this state. */
  page = 0;
  /** Everything has been read, and the rows are in their final order. */
  sorted = false;
  rows: Keyed[] = [];
  private rowBytes = 0;
  private readonly groups: GroupTable | undefined;

  /** Rows up to `lastKey` have been returned, and are left out. */
  constructor(
    private readonly plan: SelectPlan,
    readonly lastKey: Values | undefined,
  ) {
    this.groups = plan.grouping && new GroupTable(plan.grouping);
  }

  get bytes(): number {
    return this.rowBytes + (this.groups?.bytes ?? 0);
  }

  add([values, cursor]: Item): void {
    if (this.groups) this.groups.merge(values);
    else this.addRow(keyedRow(this.plan, values, cursor));
  }

  save(): Packable[] {
    return this.groups && !this.sorted ? [...this.groups.values()].map(savedGroup) : this.rows;
  }

  restore(saved: readonly Packable[], sorted: boolean): void {
    this.sorted = sorted;
    for (const entry of saved) {
      if (this.groups && !sorted) this.groups.merge(entry as Values);
      else this.addRow(entry as Keyed);
    }
  }

  /** Sorts the rows, and drops all but the first so many. */
  async keepFirst(count: number, { pacer }: Run): Promise<void> {
    this.rows = await sortPaced(this.rows, (a, b) => compareKeys(this.plan, a[0], b[0]), pacer);
    for (const dropped of this.rows.splice(count)) this.rowBytes -= bytesOf(dropped);
  }

  async finish(count: number, run: Run): Promise<void> {
    const { plan, groups } = this;
    if (plan.grouping?.keys.length === 0) groups?.ensureOne();
    const distinct = new Map<string, Keyed>();
    for (const group of groups?.take() ?? []) {
      const before = run.frame.steps;
      const row = finishGroup(plan, group, run.frame);
      if (plan.distinctGroups) {
        const identity = identityOf(row[1] as Value[]);
        const other = distinct.get(identity);
        if (!other || compareKeys(plan, row[0], other[0]) < 0) distinct.set(identity, row);
      } else this.addRow(row);
      if (run.pacer.isDue(20 + run.frame.steps - before)) await run.pacer.pause();
      checkMemory(run, this.bytes);
    }
    for (const row of distinct.values()) this.addRow(row);
    await this.keepFirst(count, run);
    this.sorted = true;
  }

  /** The place of the first sorted row after `key`. */
  placeAfter(key: Values | undefined): number {
    let [low, high] = [0, key ? this.rows.length : 0];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compareKeys(this.plan, (this.rows[middle] as Keyed)[0], key as Values) <= 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  private addRow(row: Keyed): void {
    if (this.lastKey && compareKeys(this.plan, row[0], this.lastKey) <= 0) return;
    this.rows.push(row);
    this.rowBytes += bytesOf(row);
  }
}
