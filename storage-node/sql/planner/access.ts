// One way to read a table: by its primary key or an index, within what the constraints allow.
import type { Type } from '../../../model/type.js';
import type { CatalogTable, Index } from '../../tables/catalog/table.js';
import type { Bound } from '../binder/bound.js';
import type { SqlIndex } from '../indexes/compile-index.js';
import { type IndexedField, iterationsOf } from '../indexes/index-fields.js';
import type { Constraint } from './constraints.js';
import { type Alignment, align, traceOf } from './traces.js';

export interface Access {
  readonly table: CatalogTable;
  readonly index: Index | undefined;
  /** What positions are made of: the index's fields, if any, and then the primary key. */
  readonly fields: readonly IndexedField[];
  /** One for each leading field that is held to certain values. */
  readonly points: readonly Constraint[];
  /** On the field after those. */
  readonly bounds: readonly Constraint[];
  /** A row may be met more than once. */
  readonly multiKey: boolean;
  /** No row that satisfies the constraints is missing, as one may be from an index WITH NO NULLS. */
  readonly complete: boolean;
}

type Aligned = Constraint & Alignment & { readonly depth: number };

export const indexFieldsOf = (index: Index | undefined): readonly IndexedField[] =>
  index ? (index.compiled as SqlIndex).fields : [];

export const keyFieldsOf = ({ schema, keyTypes }: CatalogTable): IndexedField[] =>
  schema.primaryKey.map((field, i) => ({
    inMetadata: false,
    steps: [{ field }],
    declared: undefined,
    call: undefined,
    input: keyTypes[i] as Type,
    type: keyTypes[i] as Type,
    text: field,
  }));

/** Whether both are about one element of every array and map that they share, and so about one index entry. */
function agree(a: Aligned, b: Aligned): boolean {
  const shared = Math.min(a.depth, b.depth);
  return (
    shared === 0 || [...a.pins].some(([variable, depth]) => depth >= shared && (b.pins.get(variable) ?? 0) >= shared)
  );
}

function alignAll(constraints: readonly Constraint[], fields: readonly IndexedField[]): Aligned[][] {
  const aligned = fields.map((field) =>
    constraints.flatMap((constraint) => {
      const alignment = align(constraint.trace, field);
      // An entry may be EMPTY or NULL where the path as a whole is not, and the other way round.
      const usable = alignment && (alignment.identical || !constraint.admitsAbsent);
      return usable ? [{ ...constraint, ...alignment, depth: iterationsOf(field.steps) }] : [];
    }),
  );
  // `m.k = 1` on the values of a map also fixes its key.
  const keys =
    aligned[fields.findIndex(({ steps, call }) => !call && steps.at(-1) === 'keys' && iterationsOf(steps) === 1)];
  for (const named of aligned.flat()) {
    if (named.key !== undefined)
      keys?.push({ ...named, depth: 1, test: { kind: 'points', single: true, values: () => [named.key] } });
  }
  return aligned;
}

export function accessThrough(
  table: CatalogTable,
  index: Index | undefined,
  constraints: readonly Constraint[],
): Access {
  const own = indexFieldsOf(index);
  const fields = [...own, ...keyFieldsOf(table)];
  const aligned = alignAll(constraints, fields);
  const chosen: Aligned[] = [];
  const choose = (place: number, wanted: (constraint: Aligned) => boolean) => {
    const fitting = aligned[place]?.filter((next) => wanted(next) && chosen.every((other) => agree(next, other))) ?? [];
    // One that is tied to an element leaves room for others on the same element.
    const best = fitting.find(({ pins }) => pins.size > 0) ?? fitting[0];
    if (best) chosen.push(best);
    return best;
  };
  const isPoint =
    (single: boolean) =>
    ({ test }: Aligned) =>
      test.kind === 'points' && test.single === single;
  const points: Aligned[] = [];
  for (let place = 0; place === points.length; place++) {
    const point = choose(place, isPoint(true)) ?? choose(place, isPoint(false));
    if (point) points.push(point);
  }
  const bounds: Aligned[] = [];
  const isBound = (next: Aligned) => (next.test.kind === 'start' || next.test.kind === 'end') && !bounds.includes(next);
  while (bounds.length < 4 && choose(points.length, isBound)) bounds.push(chosen.at(-1) as Aligned);
  const isPresent = ({ admitsAbsent }: Aligned) => !admitsAbsent;
  const complete = !index?.schema.noNulls || own.every((_, place) => choose(place, isPresent));
  return { table, index, fields, points, bounds, complete, multiKey: own.some(({ steps }) => iterationsOf(steps) > 0) };
}

export const isSingle = (constraint: Constraint | undefined): boolean =>
  constraint?.test.kind === 'points' && constraint.test.single;

/** The place among the fields of one that has the expression's value in every row, or -1. */
export function placeOf(expression: Bound, table: number, fields: readonly IndexedField[]): number {
  const trace = traceOf(expression, table, new Map());
  return trace ? fields.findIndex((field) => align(trace, field)?.identical) : -1;
}

/**
 * Whether rows come out sorted by these expressions. If not `inSequence`, it is enough that rows which agree on all of
 * them come out together.
 */
export function isOrderedBy(
  { fields, points }: Access,
  table: number,
  keys: readonly Bound[],
  inSequence: boolean,
): boolean {
  const varying = fields.filter(
    (field, place) => !isSingle(points[place]) && fields.findIndex(({ text }) => text === field.text) === place,
  );
  const fixed = fields.filter((_, place) => isSingle(points[place]));
  const places = new Set(
    keys.filter((key) => placeOf(key, table, fixed) < 0).map((key) => placeOf(key, table, varying)),
  );
  return [...places].every((place, i) => (inSequence ? place === i : place >= 0 && place < places.size));
}
