// A shard's share of a SELECT: filters its rows, and projects them or folds them into partial groups.

import { heapBytesOf } from '../../../model/heap-size.js';
import type { Value } from '../../../model/value.js';
import type { Slice } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import type { RowReader } from '../../tables/interfaces/local.js';
import type { Frame } from '../eval/frame.js';
import type { SelectPlan } from '../planner/plan.js';
import { GroupTable, groupKeysOf, savedGroup } from './groups.js';
import { keyedRow, sortKeyOf, sortValue, type Values } from './ordering.js';
import type { StatementPacer } from './pacer.js';
import { unpack } from './packing.js';
import { columnValue } from './projection.js';
import type { BatchMemory } from './query-memory.js';
import { type Cursor, Walk } from './walk.js';

/** A row's outputs or a saved group, and where to go on once it has been taken. */
export type Item = readonly [values: Values, cursor: Cursor];

/**
 * `next` is where to go on once every item has been taken, and is absent at the end. `heapBytes` is the memory that the
 * items take, which a node of 0.1.0 does not say.
 */
export type Batch = readonly [items: readonly Item[], next: Cursor | undefined, readBytes: number, heapBytes?: number];

/** An item's own array, and its cursor's, with one place. */
const ITEM_BYTES = 350;
/** With more to keep than this share of a batch, it is not worth sorting here. */
const MAX_KEPT_SHARE = 1 / 4;

export async function readBatch(
  plan: SelectPlan,
  slice: Slice,
  keep: number,
  { reader, frame, pacer, memory }: { reader: RowReader; frame: Frame; pacer: StatementPacer; memory: BatchMemory },
): Promise<Batch> {
  const { grouping, outputs, projection } = plan;
  let items: Item[] = [];
  let bytes = 0;
  const add = (values: Values, cursor: Cursor) => {
    items.push([values, cursor]);
    bytes += ITEM_BYTES + heapBytesOf(values as Value[]);
  };
  const isFull = (heldBytes: number) => !memory.holds(heldBytes) || heldBytes >= slice.maxOutputBytes;
  const groups = grouping && new GroupTable(grouping);
  let lastGrouped: Cursor = [];
  const flushGroups = () => {
    for (const group of groups?.take() ?? []) add(savedGroup(group), plan.merged ? lastGrouped : []);
  };

  function visit(cursor: Cursor): boolean {
    if (!grouping || !groups) {
      add(
        outputs.map((output, i) => (i < projection.columns.length ? columnValue : sortValue)(output, frame)),
        cursor,
      );
      return items.length >= slice.maxItems || isFull(bytes);
    }
    const keys = groupKeysOf(grouping, frame);
    if (!keys) return false;
    if (plan.merged && !groups.has(keys)) flushGroups();
    groups.addRow(keys, frame);
    lastGrouped = cursor;
    return items.length + groups.size > slice.maxItems || isFull(bytes + groups.bytes);
  }

  const options = {
    cursor: unpack<Cursor>(slice.cursor),
    maxReadBytes: slice.maxReadBytes,
    expectedRows: slice.maxItems,
    timed: true,
    visit,
  };
  const next = await new Walk(plan.scan, reader, frame, pacer, options).run();
  flushGroups();
  if (keep > 0 && keep <= items.length * MAX_KEPT_SHARE) items = await firstOf(plan, items, keep, pacer);
  return [items, next, reader.readBytes, bytes];
}

/** The first so many in the statement's order. Most are turned away by one comparison with the last of the best. */
async function firstOf(
  plan: SelectPlan,
  items: readonly Item[],
  count: number,
  pacer: StatementPacer,
): Promise<Item[]> {
  let best: { item: Item; key: Buffer }[] = [];
  let bound: Buffer | undefined;
  const trim = () => (best = best.sort((a, b) => a.key.compare(b.key)).slice(0, count));
  for (const item of items) {
    const key = sortKeyOf(plan, keyedRow(plan, ...item)[0]);
    if (!bound || key.compare(bound) < 0) best.push({ item, key: Buffer.from(key) });
    if (best.length === 2 * count) bound = trim().at(-1)?.key;
    if (pacer.isDue(10 + key.length / 16)) await pacer.pause();
  }
  return trim().map(({ item }) => item);
}
