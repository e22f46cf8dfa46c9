// Plans a SELECT: whether the order of an index spares a sort, and whether its fields spare reading the rows.
import type { Naming } from '../binder/bind-from.js';
import type { BoundSelect } from '../binder/bind-select.js';
import { type Bound, type BoundOf, contains, isDeclaredField, rewrite } from '../binder/bound.js';
import { describe } from '../binder/describe.js';
import type { IndexedField } from '../indexes/index-fields.js';
import { type Access, isOrderedBy, placeOf } from './access.js';
import { bindHints } from './choose-access.js';
import { checkForcedUnnesting } from './forced-unnesting.js';
import type { SelectPlan } from './plan.js';
import { planScan } from './plan-scan.js';

type Planned = Pick<SelectPlan, 'scan' | 'outputs' | 'grouping' | 'merged' | 'blocking'>;

export function planSelect(select: BoundSelect, naming: Naming, indexId: number | undefined): Planned {
  const { from, grouping, orderBy, projection } = select;
  const reverse = orderBy[0]?.descending ?? false;
  // An index has EMPTY and the nulls last, and can only be read as a whole in either direction.
  const uniform = orderBy.every(({ descending, nullsFirst }) => descending === reverse && nullsFirst === reverse);
  const sortKeys = orderBy.map(({ written }) => written);
  const ordered = sortKeys.length > 0 || (grouping !== undefined && grouping.keys.length > 0);
  // An index keeps EMPTY and the two nulls apart, so with another key after it, a group of them would be in pieces.
  const keys = grouping?.keys ?? [];
  const joinsAbsent = from.scope.dialect.dropsAbsentKeys
    ? (grouping?.columnCount ?? 0) > 0 && !keys.every(isDeclaredField)
    : keys.length > 1 && !keys.every((key) => isDeclaredField(key) && key.type.kind !== 'JSON');
  const givesOrder = (access: Access) =>
    ordered &&
    uniform &&
    !select.distinctGroups &&
    !joinsAbsent &&
    isOrderedBy(access, 0, sortKeys, true) &&
    isOrderedBy(access, 0, keys, false);

  const slot = from.scope.registers.allocate(0);
  const perRow = grouping ? [...grouping.keys, ...grouping.aggregates] : [...projection.columns, ...sortKeys];
  const covers = (access: Access) =>
    access.index !== undefined &&
    !access.multiKey &&
    from.members.length + from.variables.length === 1 &&
    [...from.where, ...perRow].every((part) => !contains(overEntry(part, access, slot), ({ kind }) => kind === 'row'));

  const hints = bindHints(select.hints, from, naming);
  checkForcedUnnesting(hints, from, perRow);
  const scan = planScan(from, { hints, indexId, givesOrder, covers });
  const [first, ...others] = scan.sources;
  // Pages by LIMIT and OFFSET fit together only if the rows come in one order, however the shards' answers arrive.
  const isWindowed = !ordered && !grouping && (select.limit !== undefined || select.offset !== undefined);
  const merged = isWindowed || givesOrder(first.access);
  const covered = covers(first.access);
  const adapt = (part: Bound) => (covered ? overEntry(part, first.access, slot) : part);
  return {
    scan: {
      ...scan,
      sources: [
        { ...first, filters: first.filters.map(adapt), joinedFilters: first.joinedFilters.map(adapt) },
        ...others,
      ],
      reverse: merged && reverse,
      coveredSlot: covered ? slot : undefined,
    },
    outputs: grouping ? [] : [...projection.columns, ...(merged ? [] : sortKeys)].map(adapt),
    grouping: grouping && {
      slot: grouping.slot,
      columnCount: grouping.columnCount,
      keys: grouping.keys.map(adapt),
      aggregates: grouping.aggregates.map(adapt) as BoundOf<'aggregate'>[],
    },
    merged,
    blocking: !merged && (ordered || grouping !== undefined),
  };
}

/** An index keeps the value of a number from JSON, but not its kind; and of a real number, not the sign of zero. */
const keepsExactly = ({ type, declared }: IndexedField) =>
  type.kind === 'STRING' ||
  type.kind === 'BOOLEAN' ||
  (!declared && ['INTEGER', 'LONG', 'NUMBER', 'TIMESTAMP', 'ENUM'].includes(type.kind));

/** Reads from the slots, counted from `slot`, whatever the fields of an index entry can stand in for. */
function overEntry(expression: Bound, { fields }: Access, slot: number): Bound {
  return rewrite(expression, (part, parent) => {
    const place = placeOf(part, 0, fields);
    const field = fields[place];
    const onlyCompared = parent?.kind === 'compare' || parent?.kind === 'is-null' || parent?.kind === 'in';
    if (!field || !(keepsExactly(field) || (onlyCompared && field.type.kind !== 'FLOAT'))) return undefined;
    return { kind: 'slot', slot: slot + place, name: describe(part), args: [], at: part.at, type: part.type };
  });
}
