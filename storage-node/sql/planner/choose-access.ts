// Chooses how each table is read: as a hint says, or else by how far the constraints narrow each way.
import { KVStoreError } from '../../../model/errors.js';
import type { Index } from '../../tables/catalog/table.js';
import { type From, type Member, type Naming, tableNamed } from '../binder/bind-from.js';
import { queryError } from '../errors.js';
import type { Hint } from '../syntax/ast.js';
import { type Access, accessThrough, isSingle } from './access.js';
import type { Constraint } from './constraints.js';

export interface BoundHint {
  readonly hint: Hint;
  readonly tableId: number;
  /** Undefined is the primary key. */
  readonly indexes: readonly (Index | undefined)[];
}

export function bindHints(hints: readonly Hint[], { members }: From, naming: Naming): BoundHint[] {
  const bound = hints.map((hint): BoundHint => {
    const table = tableNamed(hint.table, naming);
    if (!members.some((member) => member.table === table)) {
      throw queryError(hint.table.at, `The hint is about ${table.fullName}, which the statement does not read.`);
    }
    // A hint about an index that is not there has no effect, so dropping an index breaks no statement.
    const indexes = hint.indexes.map(({ text }) => table.index(text)).filter((index) => index?.schema.ready);
    return { hint, tableId: table.id, indexes: hint.indexes.length > 0 ? indexes : [undefined] };
  });
  const forced = bound.filter(({ hint }) => hint.force);
  const second = forced.find(({ tableId }, i) => forced.findIndex((other) => other.tableId === tableId) < i);
  if (second) throw queryError(second.hint.table.at, 'Only one index of a table can be forced.');
  return bound;
}

/** In place of the id of an index: the best way that needs no index with rules, for when one is being rebuilt. */
export const WITHOUT_RULES = 2 ** 32 - 2;
/** In place of the id of an index: every table is read by its primary key, joined ones too. */
export const WITHOUT_INDEXES = 2 ** 32 - 1;

export interface Preferences {
  readonly hints: readonly BoundHint[];
  /** The `readId` of the index of a query that is under way, 0 for the primary key, or one of the two above. */
  readonly indexId?: number | undefined;
  /** Use an index only if a hint names it. */
  readonly onlyHinted?: boolean;
  /** Whether it spares a sort. */
  givesOrder?(access: Access): boolean;
  /** Whether it spares reading the rows. */
  covers?(access: Access): boolean;
}

export function chooseAccess({ table }: Member, constraints: readonly Constraint[], preferences: Preferences): Access {
  const { indexId } = preferences;
  const isAllowed = (index: Index | undefined) => indexId !== WITHOUT_RULES || !index?.compiled.rules;
  const ready = table.indexes.filter((index) => index.schema.ready && isAllowed(index));
  const through = (index: Index | undefined) => accessThrough(table, index, constraints);
  if (indexId !== undefined && indexId !== WITHOUT_RULES) {
    const index = ready.find(({ readId }) => readId === indexId);
    if (index || indexId === 0 || indexId === WITHOUT_INDEXES) return through(index);
    throw new KVStoreError(
      'CONTINUATION_EXPIRED',
      'The index that the query was reading has been dropped or rebuilt. Run it again.',
    );
  }
  const hints = preferences.hints.filter(({ tableId }) => tableId === table.id);
  const forced = hints.find(({ hint, indexes }) => hint.force && indexes.length > 0 && isAllowed(indexes[0]));
  if (forced) {
    const access = through(forced.indexes[0]);
    if (access.complete) return access;
    const problem = 'This index is WITH NO NULLS, so WHERE must rule out NULL and EMPTY for each of its fields.';
    throw queryError(forced.hint.table.at, problem);
  }
  const preferred = hints.flatMap(({ indexes }) => indexes);
  const ranked = [undefined, ...ready.filter((index) => !preferences.onlyHinted || preferred.includes(index))]
    .map(through)
    .filter(({ complete }) => complete)
    .map((access) => ({ access, rank: rankOf(access, preferred.includes(access.index), preferences) }));
  const isBetter = (a: number[], b: number[]) =>
    (a.map((part, i) => part - (b[i] as number)).find((gap) => gap !== 0) ?? 0) > 0;
  return ranked.reduce((best, next) => (isBetter(next.rank, best.rank) ? next : best)).access;
}

/** Compared part by part, the greater first. */
function rankOf(access: Access, preferred: boolean, preferences: Preferences): number[] {
  const { index, table, points, bounds, fields, multiKey } = access;
  const sides = new Set(bounds.map(({ test }) => test.kind)).size;
  const inOneShard = !index && points.length >= table.schema.shardKeyLength;
  const narrowing = points.reduce((sum, point) => sum + (isSingle(point) ? 8 : 6), 0) + 2 * sides + Number(inOneShard);
  return [
    !index && points.length === fields.length,
    preferred && !(multiKey && narrowing === 0),
    narrowing,
    preferences.givesOrder?.(access) ?? false,
    narrowing > 0 && (preferences.covers?.(access) ?? false),
    !index,
    !multiKey,
    -fields.length,
  ].map(Number);
}
