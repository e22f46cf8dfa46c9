// A compiled statement: what the shards do with their rows, and what is left for the node that took the request.
import type { Dialect } from '../../../model/dialect.js';
import type { CatalogTable } from '../../tables/catalog/table.js';
import type { BoundSource, BoundVariable } from '../binder/bind-from.js';
import type { BoundSelect } from '../binder/bind-select.js';
import type { BoundDelete, BoundInsert, BoundUpdate } from '../binder/bind-write.js';
import type { Bound } from '../binder/bound.js';
import type { Parameter } from '../binder/scope.js';
import type { Position } from '../errors.js';
import type { StatementSource } from '../sql.js';
import type { Access } from './access.js';
import { WITHOUT_INDEXES, WITHOUT_RULES } from './choose-access.js';

export interface SourceScan {
  readonly source: BoundSource;
  readonly access: Access;
  /** Tested once the target's row is known. */
  readonly filters: readonly Bound[];
  /** Tested once its relatives are known too. */
  readonly joinedFilters: readonly Bound[];
}

export interface VariableScan extends BoundVariable {
  readonly filters: readonly Bound[];
}

/** Nested loops: over the first source, each further one within the same partition, and then each variable. */
export interface Scan {
  readonly sources: readonly [SourceScan, ...SourceScan[]];
  readonly variables: readonly VariableScan[];
  /** Absent unless WHERE settles the whole shard key. */
  readonly shardKey: Pick<Access, 'fields' | 'points'> | undefined;
  /** What `compile` needs to make the same choices again. */
  readonly indexId: number;
  readonly reverse: boolean;
  /** If the index has all that is needed: the first of the slots that its fields are put in, in place of the row. */
  readonly coveredSlot: number | undefined;
}

interface Compiled {
  readonly source: StatementSource;
  readonly dialect: Dialect;
  /** The target first. */
  readonly tables: readonly CatalogTable[];
  /** The same text on two nodes means that they compile the statement alike. */
  readonly schemas: string;
  readonly parameters: readonly Parameter[];
  readonly conversions: readonly Bound[];
  readonly at: Position;
  readonly scan: Scan;
}

export interface SelectPlan extends Compiled, BoundSelect {
  /** What a shard evaluates for a row that is not grouped: the columns, and then the keys of a sort. */
  readonly outputs: readonly Bound[];

  /** The scan's order is the result's, so the shards' rows must be merged in it. */
  readonly merged: boolean;
  /** Every row must be seen, and held, before the first can be returned. */
  readonly blocking: boolean;
}

export type InsertPlan = Compiled & BoundInsert;
export type UpdatePlan = Compiled & BoundUpdate;
export type DeletePlan = Compiled & BoundDelete;
export type Plan = SelectPlan | InsertPlan | UpdatePlan | DeletePlan;

export const indexIdOf = ({ scan }: Plan): number => scan.indexId;

/** What to compile with if an index of the plan is being rebuilt. Undefined if it has none that ever is. */
export function detourOf({ scan }: Plan): number | undefined {
  const last = scan.sources.findLastIndex(({ access }) => access.index?.compiled.rules);
  if (last < 0) return undefined;
  return last === 0 ? WITHOUT_RULES : WITHOUT_INDEXES;
}

/** Parts are sets of partitions, so only a result that is the plain union of theirs can be split. */
export const canSplit = (plan: Plan): boolean =>
  plan.kind === 'SELECT' &&
  !plan.grouping &&
  plan.orderBy.length === 0 &&
  !plan.limit &&
  !plan.offset &&
  !plan.scan.shardKey;
