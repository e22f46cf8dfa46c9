// The order in which a move goes through a shard's databases, and the partition of a key in each.
import { partitionOfKey, partitionOfRawKey } from '../../../model/partitioning.js';
import type { MoveCursor } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { Catalog } from '../catalog/catalog.js';
import { REQUESTS } from '../exactly-once.js';
import type { ShardState } from '../shard-state.js';
import { JOURNAL, NO_BYTES, ownerIdOf, RAW_KEYS, tableDatabase, tableIdOf } from '../stored/databases.js';

export const START: MoveCursor = { database: RAW_KEYS, from: NO_BYTES };

/** Raw keys, the tables by id with their tombstones, the request records, and last the journal. Later ids are higher. */
export function cursorAfter(catalog: Catalog, database: string): MoveCursor {
  if (database === REQUESTS) return { database: JOURNAL, from: NO_BYTES };
  const table = catalog.byId(tableIdOf(database) ?? 0);
  if (table?.schema.replicas) return { database: table.tombstones, from: NO_BYTES };
  const last = ownerIdOf(database) ?? 0;
  const next = catalog.tables.reduce(
    (least, { id }) => (id > last && id < least ? id : least),
    Number.POSITIVE_INFINITY,
  );
  return { database: Number.isFinite(next) ? tableDatabase(next) : REQUESTS, from: NO_BYTES };
}

/** Undefined for a table that has been dropped. */
export function partitionIn(state: ShardState, database: string, key: Buffer): number | undefined {
  if (database === RAW_KEYS) return partitionOfRawKey(key, state.partitions);
  const table = state.catalog.byId(ownerIdOf(database) ?? 0);
  return table && partitionOfKey(key, table.schema.shardKeyLength, state.partitions);
}
