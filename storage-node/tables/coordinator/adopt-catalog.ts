// The write in which the first shard, having lost data, takes up the catalog again and restarts what was under way.
import type { WriteOrigin } from '../../../model/version.js';
import type { ApplyCatalogResponse } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { ShardTransaction } from '../../replication/shard.js';
import type { Catalog } from '../catalog/catalog.js';
import { Draft } from '../catalog/draft.js';
import { placeOf } from '../catalog/layout.js';
import type { ShardState } from '../shard-state.js';
import { changesToWhole } from '../steps/apply-catalog.js';
import { recordRelease } from '../steps/handover.js';
import type { TableContext } from '../table-context.js';
import { saveOperation } from './operation-record.js';

/** Nodes and clients may have heard of versions that reached no other shard. Their numbers must not come again. */
const SKIPPED_VERSIONS = 100_000;

/** `theirs` is the newest that another shard has. */
export function adoptCatalog(
  { states, logger, shard }: TableContext,
  transaction: ShardTransaction,
  state: ShardState,
  origin: WriteOrigin,
  theirs: ApplyCatalogResponse | undefined,
): void {
  const own = state.catalog;
  const isLater = theirs !== undefined && theirs.version > own.version;
  if (isLater) logger.warn({ from: own.version, to: theirs.version }, 'Taking the catalog from another shard');
  const changes = isLater ? changesToWhole(own, theirs.entries) : new Map();
  const draft = new Draft(own.with(Math.max(own.version, theirs?.version ?? 0) + SKIPPED_VERSIONS, changes));
  for (const { id: tableId, fullName, schema } of draft.base.tables) {
    const unbuilt = schema.indexes.filter(({ id, ready }) => !ready || lacksEntries(own, tableId, id));
    if (unbuilt.length === 0) continue;
    const indexes = schema.indexes.map((index) => (unbuilt.includes(index) ? { ...index, ready: false } : index));
    draft.putTable({ ...schema, indexes });
    for (const { id: indexId, name } of unbuilt) {
      const effect = { table: fullName, tableState: 'UPDATING', build: { tableId, indexId } } as const;
      const record = { id: `op-${draft.base.version}-${indexId}`, statement: `REBUILD INDEX ${name}`, ended: false };
      saveOperation(transaction, { ...record, ...effect }, shard.time.stampMs());
    }
  }
  const catalog = draft.finish();
  const { move } = catalog.layout;
  // The other side may have taken the partitions already, or read the journal past where it now ends. Either way a
  // write to them here would be lost.
  const releases = move?.phase === 'copying' && move.from === 0 && state.handedOver !== move.id;
  if (releases) recordRelease(transaction, placeOf(catalog.layout, origin));
  states.change(transaction, state, catalog, releases ? move.id : state.handedOver);
}

/** The shard has rows of the table from before the index was built. */
function lacksEntries(own: Catalog, tableId: number, indexId: number): boolean {
  const indexes = own.byId(tableId)?.schema.indexes;
  return indexes !== undefined && !indexes.some(({ id, ready }) => id === indexId && ready);
}
