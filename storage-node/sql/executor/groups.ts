// Groups and their running aggregates. Shards fill them from rows, and one node merges what they saved.
import { isNull, type Value } from '../../../model/value.js';
import type { Grouping } from '../binder/bind-select.js';
import { identityOf } from '../eval/compare.js';
import { evaluatorOf, singleOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import { heapBytesOf } from '../../../model/heap-size.js';
import { Many } from '../eval/sequence.js';
import { located } from '../errors.js';
import { type Accumulator, createAccumulator } from '../functions/aggregates.js';
import type { SelectPlan } from '../planner/plan.js';
import { type Keyed, sortValue, type Values } from './ordering.js';
import { columnValue, columnValues } from './projection.js';

export interface Group {
  readonly identity: string;
  readonly keys: Value[];
  readonly accumulators: readonly Accumulator[];
}

/** Its object, its list of accumulators and its entry in the table. */
const GROUP_BYTES = 160;
/** Before it holds any values: one that has only a few fields, and one that has a list too. */
const [PLAIN_ACCUMULATOR_BYTES, LISTING_ACCUMULATOR_BYTES] = [56, 300];

const emptyBytesOf = ({ name, distinct }: Grouping['aggregates'][number]) =>
  !distinct && ['count', 'min', 'max'].includes(name) ? PLAIN_ACCUMULATOR_BYTES : LISTING_ACCUMULATOR_BYTES;

/** A missing key and both nulls are one group, as they look alike in a result. Undefined if the row belongs to none. */
export function groupKeysOf({ keys, columnCount }: Grouping, frame: Frame): Value[] | undefined {
  const values = keys.map((key, i) => {
    if (columnCount === 0) return singleOf(key, frame, 'A key of GROUP BY');
    return i < columnCount ? columnValue(key, frame) : sortValue(key, frame);
  });
  if (!frame.environment.dialect.dropsAbsentKeys)
    return values.map((value) => (value === undefined || isNull(value) ? null : value));
  return columnCount === 0 && values.includes(undefined) ? undefined : (values as Value[]);
}

/** The keys, and then the state of each aggregate. */
export const savedGroup = ({ keys, accumulators }: Group): Value[] => [
  ...keys,
  ...accumulators.map((each) => each.save()),
];

export class GroupTable {
  bytes = 0;
  private readonly groups = new Map<string, Group>();

  private readonly emptyGroupBytes: number;

  constructor(private readonly grouping: Grouping) {
    this.emptyGroupBytes = grouping.aggregates.reduce((sum, aggregate) => sum + emptyBytesOf(aggregate), GROUP_BYTES);
  }

  get size(): number {
    return this.groups.size;
  }

  /** Takes keys, or a saved group. */
  has(keys: Values): boolean {
    return this.groups.has(identityOf(this.keysIn(keys)));
  }

  addRow(keys: Value[], frame: Frame): void {
    this.update(keys, (accumulator, i) => {
      const argument = this.grouping.aggregates[i]?.args[0];
      if (!argument) return accumulator.add(true);
      const items = evaluatorOf(argument)(frame);
      located(argument.at, () => frame.spendOn(items instanceof Many ? items.items : items));
      accumulator.add(items);
    });
  }

  merge(saved: Values): void {
    const keys = this.keysIn(saved);
    this.update(keys, (accumulator, i) => accumulator.merge(saved[keys.length + i] as Value[]));
  }

  /** An aggregate over no rows still has a result. */
  ensureOne(): void {
    this.update([], () => {});
  }

  values(): Iterable<Group> {
    return this.groups.values();
  }

  /** Empties the table. */
  take(): Group[] {
    const groups = [...this.groups.values()];
    this.groups.clear();
    this.bytes = 0;
    return groups;
  }

  private keysIn(saved: Values): Value[] {
    return saved.slice(0, this.grouping.keys.length) as Value[];
  }

  private update(keys: Value[], apply: (accumulator: Accumulator, place: number) => void): void {
    const identity = identityOf(keys);
    let group = this.groups.get(identity);
    if (!group) {
      const accumulators = this.grouping.aggregates.map(({ name, distinct }) => createAccumulator(name, distinct));
      group = { identity, keys, accumulators };
      this.groups.set(identity, group);
      this.bytes += this.emptyGroupBytes + heapBytesOf(identity) + heapBytesOf(keys);
    }
    for (const [place, accumulator] of group.accumulators.entries()) {
      const before = accumulator.bytes;
      apply(accumulator, place);
      this.bytes += accumulator.bytes - before;
    }
  }
}

/** The result row of a group that is complete. `counts` stand in for the results of the aggregates in those places. */
export function finishGroup(
  plan: SelectPlan,
  { keys, accumulators }: Group,
  frame: Frame,
  counts?: ReadonlyMap<number, number>,
): Keyed {
  const { slot, aggregates } = plan.grouping as Grouping;
  const results = aggregates.map(({ at }, i) => located(at, () => accumulators[i]?.result(frame.environment)));
  for (const [i, count] of counts ?? []) results[i] = BigInt(count);
  for (const [i, value] of [...keys, ...results].entries()) frame.slots[slot + i] = value;
  frame.startRow();
  const key = [...plan.orderBy.map(({ expression }) => sortValue(expression, frame)), ...keys];
  return [key, columnValues(plan.projection, frame)];
}
