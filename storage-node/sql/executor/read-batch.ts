// A shard's share of a SELECT: filters its rows, and projects them or folds them into partial groups.
import type { Slice } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import type { RowReader } from '../../tables/interfaces/local.js';
import type { Frame } from '../eval/frame.js';
import { heapBytesOf } from '../../../model/heap-size.js';
import type { Value } from '../../../model/value.js';
import type { SelectPlan } from '../planner/plan.js';
import { GroupTable, groupKeysOf, savedGroup } from './groups.js';
import { compareKeys, keyedRow, sortValue, type Values } from './ordering.js';
import { type Pacer, sortPaced } from './pacer.js';
import { unpack } from './packing.js';
import { columnValue } from './projection.js';
import { type Cursor, Walk } from './walk.js';

/** A row's outputs or a saved group, and where to go on once it has been taken. */
export type Item = readonly [values: Values, cursor: Cursor];

/** `next` is where to go on once every item has been taken, and is absent at the end. */
export type Batch = readonly [items: readonly Item[], next: Cursor | undefined, readBytes: number];

export async function readBatch(
  plan: SelectPlan,
  slice: Slice,
  keep: number,
  { reader, frame, pacer }: { reader: RowReader; frame: Frame; pacer: Pacer },
): Promise<Batch> {
  const { grouping, outputs, projection } = plan;
  let items: Item[] = [];
  let bytes = 0;
  const add = (values: Values, cursor: Cursor) => {
    items.push([values, cursor]);
    bytes += heapBytesOf(values as Value[]);
  };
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
      return items.length >= slice.maxItems || bytes >= slice.maxOutputBytes;
    }
    const keys = groupKeysOf(grouping, frame);
    if (!keys) return false;
    if (plan.merged && !groups.has(keys)) flushGroups();
    groups.addRow(keys, frame);
    lastGrouped = cursor;
    return items.length + groups.size > slice.maxItems || bytes + groups.bytes >= slice.maxOutputBytes;
  }

  const options = { cursor: unpack<Cursor>(slice.cursor), maxReadBytes: slice.maxReadBytes, timed: true, visit };
  const next = await new Walk(plan.scan, reader, frame, pacer, { ...options, expectedRows: slice.maxItems }).run();
  flushGroups();
  if (keep > 0 && items.length > keep) {
    const keyed = items.map((item) => ({ item, key: keyedRow(plan, ...item)[0] }));
    const sorted = await sortPaced(keyed, (a, b) => compareKeys(plan, a.key, b.key), pacer);
    items = sorted.slice(0, keep).map(({ item }) => item);
  }
  return [items, next, reader.readBytes];
}
