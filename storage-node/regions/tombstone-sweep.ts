// Removes a multi-region table's old tombstones from one shard. A tombstone is first sent to every replica once more,
// so that none can still hold the row, and goes only when whatever they had read before that is too old to be sent.
import { parseVersion } from '../../model/version.js';
import type { CatalogTable } from '../tables/catalog/table.js';
import { durably } from '../tables/coordinator/term.js';
import { TOMBSTONE_MS } from '../tables/regions/tombstones.js';
import { staleCatalog } from '../tables/shard-state.js';
import { NO_BYTES } from '../tables/stored/databases.js';
import { StoredRecord } from '../tables/stored/stored-record.js';
import type { TableContext } from '../tables/table-context.js';
import { type Batch, PartSender, STALE_MS } from './part-sender.js';
import type { RemoteStores } from './remote-stores.js';

const PAGE = { maxRecords: 500, maxBytes: 256 * 1024 };
const PAGE_REST_MS = 50;
const WRITE_TIMEOUT_MS = 30_000;
/** Longer than a replica may hold a row that it has read, and the longest request after that. */
const GRACE_MS = STALE_MS + 60 * 60 * 1000;

export interface SweepRun {
  readonly context: TableContext;
  readonly remotes: RemoteStores;
  readonly signal: AbortSignal;
  /** Fails once this node has stopped being master. */
  sleep(delayMs: number): Promise<void>;
}

/** Fails, and may be run again, if a replica cannot be reached or the catalog changes in a way that matters. */
export async function sweepTombstones(run: SweepRun, table: CatalogTable): Promise<void> {
  const { context, remotes, signal } = run;
  const { shard, states, clock } = context;
  const { layout } = states.applied.catalog;
  const replicas = table.schema.replicas ?? [];
  const [epoch, startSeq] = [shard.masterEpoch, shard.log?.appliedSeq ?? 0];
  const beforeMs = shard.time.removableMs() - TOMBSTONE_MS;
  if (layout.move) return;

  /** One that has arrived since the start is old by its time, but has not been sent. */
  const isDue = (value: Buffer) => {
    const { modifiedMs, expiresAtMs, version } = new StoredRecord(value);
    const origin = parseVersion(version);
    const isNew = origin.shard === shard.id && origin.epoch === epoch && origin.seq > startSeq;
    return Math.max(modifiedMs, expiresAtMs) <= beforeMs && !isNew;
  };
  async function* duePages() {
    for (let from: Buffer | undefined = NO_BYTES; from; await run.sleep(PAGE_REST_MS)) {
      const page = await shard.local.scan(table.tombstones, { from, ...PAGE });
      const due = page.records.filter(({ value }) => isDue(value));
      if (due.length > 0) yield due;
      from = page.next as Buffer | undefined;
    }
  }

  const senders = replicas.map(({ region }) => new PartSender(context, remotes, region, signal));
  let found = false;
  for await (const due of duePages()) {
    found = true;
    const entries = due.map((record) => ({ ...record, isTombstone: true }));
    for (const sender of senders) {
      const batch: Batch = { entries, sent: 0, identities: new Set(), parting: true };
      while (batch.sent < entries.length) await sender.send(table, batch);
    }
  }
  if (!found) return;
  await run.sleep(GRACE_MS);

  const linksOf = (each: CatalogTable | undefined) => each?.schema.replicas?.map(({ linkId }) => linkId).join();
  for await (const due of duePages()) {
    await states.write(
      async (transaction, { catalog }, origin) => {
        const moved = catalog.layout.version !== layout.version || catalog.layout.move;
        if (origin.epoch !== epoch || moved || linksOf(catalog.byId(table.id)) !== linksOf(table))
          throw staleCatalog('The table');
        for (const { key, value } of due) {
          if ((await transaction.get(table.tombstones, key))?.equals(value)) transaction.delete(table.tombstones, key);
        }
      },
      durably(clock.monotonicMs() + WRITE_TIMEOUT_MS),
    );
  }
}
