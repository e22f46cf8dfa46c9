// Takes a newer catalog from the first shard into this shard's log, in order with its data.
import type { ApplyCatalogRequest, ApplyCatalogResponse } from '../../../proto/gen/kvstore/internal/v1/table.js';
import { changesBetween } from '../catalog/catalog.js';
import { durably } from '../coordinator/term.js';
import type { TableContext } from '../table-context.js';

export function applyCatalog(
  { states }: TableContext,
  { version, baseVersion, entries }: ApplyCatalogRequest,
  deadlineMs: number,
): Promise<ApplyCatalogResponse> {
  return states.write((transaction, state) => {
    const { catalog } = state;
    const applies = version > catalog.version && (baseVersion === 0 || baseVersion === catalog.version);
    if (!applies) return { version: catalog.version };
    const changes =
      baseVersion === 0
        ? changesBetween(catalog.entries, new Map(entries.map(({ key, value }) => [key, value])))
        : new Map(entries.map(({ key, value }) => [key, value || undefined]));
    states.change(transaction, state, catalog.with(version, changes));
    return { version };
  }, durably(deadlineMs));
}
