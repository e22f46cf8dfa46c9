// What a shard knows at one point in its log: the catalog, and from that the partitions it owns.
import { KVStoreError } from '../../model/errors.js';
import type { Catalog } from './catalog/catalog.js';
import { type Move, ownersAfter } from './catalog/layout.js';
import type { CatalogTable } from './catalog/table.js';

/** Which shard has each partition, as far as this node knows. A new object for each change. */
export interface PartitionMap {
  readonly version: number;
  /** By partition. Empty until the store has been laid out. */
  readonly owners: readonly number[];
  /** For each shard that has any, its partitions in ascending order. */
  readonly byShard: ReadonlyMap<number, readonly number[]>;
}

export class ShardState {
  readonly shard: number;
  readonly catalog: Catalog;
  /**
   * The last move in which this shard let go of partitions, or took them over. The source does so first, so they
   * never have two owners; the catalog follows later.
   */
  readonly handedOver: number;
  readonly map: PartitionMap;
  readonly ownedCount: number;
  /** Rows of partitions that it does not own may lie among its own. */
  readonly hasStrays: boolean;
  /** The partitions being copied away, whose writes go in the journal. */
  readonly leaving: ReadonlySet<number> | undefined;

  constructor(shard: number, catalog: Catalog, handedOver: number) {
    this.shard = shard;
    this.catalog = catalog;
    this.handedOver = handedOver;
    const { layout } = catalog;
    const { move } = layout;
    const ahead = move?.phase === 'copying' && move.id === handedOver;
    const owners = ahead ? ownersAfter(layout, move) : layout.owners;
    const byShard = new Map<number, number[]>();
    for (const [partition, owner] of owners.entries()) {
      if (!byShard.get(owner)?.push(partition)) byShard.set(owner, [partition]);
    }
    this.map = { version: 2 * layout.version + Number(ahead), owners, byShard };
    this.ownedCount = byShard.get(shard)?.length ?? 0;
    this.hasStrays = move?.from === shard || move?.to === shard;
    this.leaving = move?.phase === 'copying' && move.from === shard && !ahead ? new Set(move.partitions) : undefined;
  }

  checkLaidOut(): void {
    if (this.map.owners.length === 0) throw notLaidOut();
  }

  get partitions(): number {
    this.checkLaidOut();
    return this.map.owners.length;
  }

  ownerOf(partition: number): number {
    const owner = this.map.owners[partition];
    if (owner === undefined) throw notLaidOut();
    return owner;
  }

  checkOwns(partition: number): void {
    const owner = this.ownerOf(partition);
    if (owner === this.shard) return;
    throw new KVStoreError('WRONG_SHARD', `Partition ${partition} is on shard ${owner}, not ${this.shard}. Retry.`);
  }

  /** This catalog's version of a table that was looked up in another. */
  current(table: CatalogTable): CatalogTable {
    const current = this.catalog.byId(table.id);
    if (!current) throw staleCatalog(`Table ${table.fullName}`);
    return current;
  }

  /** Like `current`, for writing rows that were made with `table`'s columns. */
  withSameColumns(table: CatalogTable): CatalogTable {
    const current = this.current(table);
    if (current.schema.schemaVersion !== table.schema.schemaVersion) throw staleCatalog(`Table ${table.fullName}`);
    return current;
  }

  move(id: number, phase: Move['phase']): Move {
    const { move } = this.catalog.layout;
    if (move?.id !== id || move.phase !== phase) throw staleCatalog('The partition map');
    return move;
  }
}

export const staleCatalog = (what: string): KVStoreError =>
  new KVStoreError('STALE_CATALOG', `${what} has just changed. Retry.`);

const notLaidOut = () =>
  new KVStoreError('UNAVAILABLE', "This node does not have the store's catalog yet. Retry soon.");
