// The table layer of one node, as the request layer and the SQL executor see it.
import type { LayoutStatus } from '../../proto/gen/kvstore/internal/v1/control.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Cancel } from '../../runtime/clock.js';
import type { ShardTransaction } from '../replication/shard.js';
import type { Catalog } from './catalog/catalog.js';
import type { Draft } from './catalog/draft.js';
import type { CatalogTable } from './catalog/table.js';
import type { LocalTables } from './interfaces/local.js';
import type { KeyOperations, RowOperations } from './interfaces/operations.js';
import type { SchemaOperation, SchemaRequest, SchemaRequests } from './interfaces/schema-requests.js';
import type { Peers } from './peers.js';
import type { PartitionMap } from './shard-state.js';
import type { TableContext } from './table-context.js';

export type CatalogEdit = (draft: Draft, transaction: ShardTransaction) => Awaitable<void>;

export interface Tables {
  /** What this node has applied. It may lag on a replica. */
  readonly catalog: Catalog;
  readonly partitionMap: PartitionMap;
  /** Fires when either of the two has changed. */
  onChange(listener: () => void): Cancel;
  /** Waits until `catalog` has every change that had finished before the call. Quick on a master. */
  syncCatalog(deadlineMs: number): Awaitable<Catalog>;
  /** Takes `[namespace:]name`. Fails with TABLE_NOT_FOUND only after `syncCatalog`. */
  table(name: string, defaultNamespace: string | undefined, deadlineMs: number): Awaitable<CatalogTable>;
  /** Changes the catalog as an operation, whose id is empty if nothing changed. For shard 0's master. */
  editCatalog(request: SchemaRequest, deadlineMs: number, edit: CatalogEdit): Promise<SchemaOperation>;

  readonly rows: RowOperations;
  readonly keys: KeyOperations;
  readonly schema: SchemaRequests;
  readonly local: LocalTables;
  readonly peers: Peers;
  /** For change streams and table replicas, which work on the shard's log and state themselves. */
  readonly context: TableContext;

  /** Adds the layout service and the service that nodes call on each other. */
  register(): void;
  layoutStatus(): LayoutStatus | undefined;
  close(): Promise<void>;
}
