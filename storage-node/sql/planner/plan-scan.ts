// Plans the loops over a FROM clause: how each table is read, and how early each condition can be tested.
import type { From, Member } from '../binder/bind-from.js';
import { type Bound, inputsOf, isFixed, isVolatile } from '../binder/bound.js';
import { columnOf } from '../binder/scope.js';
import { evaluatorOf } from '../eval/evaluator.js';
import { itemsOf } from '../eval/sequence.js';
import { accessThrough } from './access.js';
import { chooseAccess, type Preferences, WITHOUT_INDEXES } from './choose-access.js';
import { type Constraint, constraintsOf } from './constraints.js';
import type { Scan, SourceScan } from './plan.js';

export function planScan(from: From, preferences: Preferences): Scan {
  const { sources, variables, members } = from;
  /** Each source has two stages, for its target and its relatives, and then each variable has one. */
  const stageOf = (expression: Bound) =>
    inputsOf(expression).reduce((latest, input) => {
      if (input.kind === 'slot') {
        // Any other slot belongs to an enclosing filter, and has no value before that runs.
        const place = variables.findIndex(({ slot }) => slot === input.slot);
        return Math.max(latest, place < 0 ? Infinity : 2 * sources.length + place);
      }
      const place = sources.findIndex((source) => source.members.some(({ number }) => number === input.table));
      return Math.max(latest, 2 * place + Number(sources[place]?.member.number !== input.table));
    }, 0);
  const lastStage = 2 * sources.length + variables.length - 1;
  const stages = from.where.map((condition) =>
    isVolatile(condition) && lastStage > 1 ? lastStage : stageOf(condition),
  );
  const filtersAt = (stage: number) => from.where.filter((_, i) => stages[i] === stage);

  const withoutIndexes = preferences.indexId === WITHOUT_INDEXES;
  const anchor = members[0] as Member;
  const shardColumns = anchor.schema.primaryKey.slice(0, anchor.schema.shardKeyLength);
  const onShardKey = ({ trace: { steps, call, inMetadata }, admitsAbsent }: Constraint) =>
    !admitsAbsent &&
    !inMetadata &&
    call === undefined &&
    steps.length === 1 &&
    typeof steps[0] === 'object' &&
    shardColumns.includes(steps[0].field);
  // Joined rows share their shard key, so what WHERE demands of it in any table holds for the first.
  const constraints = members.flatMap((member) =>
    constraintsOf(from, member.number, isFixed).filter((constraint) => member === anchor || onShardKey(constraint)),
  );
  const scans = sources.map((source, place): SourceScan => {
    const isKnown = (expression: Bound) => !isVolatile(expression) && stageOf(expression) < 2 * place;
    const access =
      place === 0
        ? chooseAccess(anchor, constraints, preferences)
        : chooseAccess(
            source.member,
            [
              ...shardColumns.map((column) => sameColumnAs(anchor, column)),
              ...constraintsOf(from, source.member.number, isKnown),
            ],
            { hints: withoutIndexes ? [] : preferences.hints, onlyHinted: true },
          );
    return { source, access, filters: filtersAt(2 * place), joinedFilters: filtersAt(2 * place + 1) };
  });
  const { fields, points } = accessThrough(anchor.table, undefined, constraints);
  return {
    sources: scans as [SourceScan, ...SourceScan[]],
    variables: variables.map((variable, place) => ({ ...variable, filters: filtersAt(2 * sources.length + place) })),
    shardKey:
      points.length >= shardColumns.length ? { fields, points: points.slice(0, shardColumns.length) } : undefined,
    indexId: withoutIndexes ? WITHOUT_INDEXES : (scans[0]?.access.index?.readId ?? 0),
    reverse: false,
    coveredSlot: undefined,
  };
}

function sameColumnAs(anchor: Member, field: string): Constraint {
  const value = evaluatorOf(columnOf(anchor, field, { line: 1, column: 1 }));
  return {
    trace: { inMetadata: false, steps: [{ field }], pins: new Map(), spreads: false },
    test: { kind: 'points', single: true, values: (frame) => itemsOf(value(frame)) },
    admitsAbsent: false,
    text: `${field} = ${anchor.alias}.${field}`,
  };
}
