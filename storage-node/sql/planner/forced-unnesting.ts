// The dialect's rule for forcing a multi-key index on a query with UNNEST: its entries must be able to stand for the
// unnested rows.
import type { From } from '../binder/bind-from.js';
import type { Bound } from '../binder/bound.js';
import { queryError } from '../errors.js';
import { iterationsOf } from '../indexes/index-fields.js';
import { indexFieldsOf } from './access.js';
import type { BoundHint } from './choose-access.js';
import { align, pinned, type Trace, traceOf } from './traces.js';

/** `outputs` is what the query evaluates for each row, besides WHERE. */
export function checkForcedUnnesting(hints: readonly BoundHint[], from: From, outputs: readonly Bound[]): void {
  const traces = new Map<number, Trace>();
  for (const { slot, expression, inUnnest } of from.variables) {
    const trace = inUnnest && traceOf(expression, 0, traces);
    if (trace) traces.set(slot, pinned(trace, slot));
  }
  const unnested = Math.max(0, ...[...traces.values()].map(({ steps }) => iterationsOf(steps)));
  for (const { hint, indexes, tableId } of hints) {
    const fields = indexFieldsOf(indexes[0]);
    const depth = Math.max(0, ...fields.map(({ steps }) => iterationsOf(steps)));
    if (!hint.force || tableId !== from.members[0]?.table.id || unnested === 0 || depth === 0) continue;
    const isIndexed = (part: Bound): boolean => {
      const trace = traceOf(part, 0, traces);
      if (trace && fields.some((field) => align(trace, field))) return true;
      return part.kind === 'slot' ? !traces.has(part.slot) : part.args.every(isIndexed);
    };
    if (depth === unnested && indexes[0]?.schema.uniqueKeysPerRow && [...from.where, ...outputs].every(isIndexed))
      continue;
    const rule =
      'be WITH UNIQUE KEYS PER ROW, run through the same arrays and maps, and have each unnested field in use';
    throw queryError(hint.table.at, `To be forced on a query with UNNEST, a multi-key index must ${rule}.`);
  }
}
