// Sends a batch of one table's rows to one replica, a part at a time.
import { KVStoreError } from '../../model/errors.js';
import type { RegionRow } from '../../proto/gen/kvstore/v1/regions.js';
import type { CatalogTable } from '../tables/catalog/table.js';
import type { TableContext } from '../tables/table-context.js';
import { PartSize } from './part-size.js';
import { outgoingRow, type StoredEntry, schemaDigest } from './region-rows.js';
import type { RemoteStores } from './remote-stores.js';

export const MAX_PART_ROWS = 2000;
/** A row that was read longer ago than this may have been deleted since, and its tombstones removed. */
export const STALE_MS = 5 * 60 * 60 * 1000;
/** What a row's times and region take on the wire, roughly. */
const ROW_OVERHEAD_BYTES = 32;

export interface Batch {
  readonly entries: readonly StoredEntry[];
  /** How many of them the replica has taken. */
  sent: number;
  /** Of the table that took each part. */
  readonly identities: Set<string | undefined>;
  /** They are tombstones that are about to be removed. */
  readonly parting?: boolean;
}

export class PartSender {
  readonly size = new PartSize();

  constructor(
    private readonly context: TableContext,
    private readonly remotes: RemoteStores,
    private readonly region: string,
    private readonly signal: AbortSignal,
  ) {}

  /** Sends the next part, even if that is empty, and gives the number of its rows. */
  async send(table: CatalogTable, batch: Batch): Promise<number> {
    const { states, shard, clock } = this.context;
    const { localRegion: fromRegion = '', regionId } = states.applied.catalog;
    const rows: RegionRow[] = [];
    let [next, bytes] = [batch.sent, 0];
    for (; next < batch.entries.length && rows.length < MAX_PART_ROWS && bytes < this.size.bytes; next++) {
      const row = outgoingRow(table, batch.entries[next] as StoredEntry, regionId, shard.time.nowMs());
      if (!row) continue;
      rows.push(row);
      bytes += ROW_OVERHEAD_BYTES + (row.value?.length ?? 0) + (row.metadata?.length ?? 0);
    }
    const request = {
      table: table.fullName,
      fromRegion,
      toRegion: this.region,
      schemaDigest: schemaDigest(table),
      rows,
      parting: batch.parting === true,
    };
    const options = { timeoutMs: this.size.timeoutMs(bytes), signal: this.signal };
    const startMs = clock.monotonicMs();
    try {
      batch.identities.add((await this.remotes.to(this.region).send('mergeRows', request, {}, options)).tableIdentity);
    } catch (error) {
      if (error instanceof KVStoreError && error.retryable) this.size.unanswered();
      throw error;
    }
    this.size.answered(bytes, clock.monotonicMs() - startMs);
    batch.sent = next;
    return rows.length;
  }
}
