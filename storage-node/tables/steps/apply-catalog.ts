// Takes a newer catalog from the first shard into this shard's log, in order with its data.
import type {
  ApplyCatalogRequest,
  ApplyCatalogResponse,
  CatalogEntry,
} from '../../../proto/gen/kvstore/internal/v1/table.js';
import { type Catalog, type CatalogChanges, changesBetween } from '../catalog/catalog.js';
import { durably } from '../coordinator/term.js';
import type { TableContext } from '../table-context.js';

export const listOf = (changes: CatalogChanges): CatalogEntry[] =>
  [...changes].map(([key, value = '']) => ({ key, value }));

export const changesToWhole = (from: Catalog, whole: readonly CatalogEntry[]): CatalogChanges =>
  changesBetween(from.entries, new Map(whole.map(({ key, value }) => [key, value])));

export function applyCatalog(
  { states }: TableContext,
  { version, baseVersion, entries }: ApplyCatalogRequest,
  deadlineMs: number,
): Promise<ApplyCatalogResponse> {
  return states.write((transaction, state) => {
    const { catalog } = state;
    const applies = version > catalog.version && (baseVersion === 0 || baseVersion === catalog.version);
    if (!applies)
      return { version: catalog.version, entries: catalog.version > version ? listOf(catalog.entries) : [] };
    const changes =
      baseVersion === 0
        ? changesToWhole(catalog, entries)
        : new Map(entries.map(({ key, value }) => [key, value || undefined]));
    states.change(transaction, state, catalog.with(version, changes));
    return { version, entries: [] };
  }, durably(deadlineMs));
}
