// Each table's usage and size, on this node and summed over the store.
import { KVStoreError } from '../../../model/errors.js';
import {
  type ReportUsageRequest,
  type ReportUsageResponse,
  UsageServiceService,
  type UsageSlice,
} from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { CatalogTable } from '../catalog/table.js';
import type { TableUsage } from '../interfaces/schema-requests.js';
import type { TableContext } from '../table-context.js';
import { emptySlice, Meter, SLICE_MS } from './meter.js';

/** Expiry and overwrites make a running total drift, so a size is measured by reading the table, this share of the time at most. */
const MEASURING_SHARE = 0.02;
/** How long a report waits for a measurement before it gives the one before. */
const MEASURE_WAIT_MS = 500;
const REPORT_MS = 1500;
const STORAGE_CHECK_MS = 1000;
const PAGE = { maxRecords: 1000, maxBytes: 1024 * 1024 };

interface Account {
  readonly meter: Meter;
  /** The table on this shard. */
  shardBytes?: number;
  measuring?: Promise<void> | undefined;
  measureAfterMs: number;
  /** The table on all shards, which is kept only if it has a storage limit. */
  storeBytes: number;
  checkAfterMs: number;
}

export class UsageTracker {
  readonly #context: TableContext;
  readonly #accounts = new Map<number, Account>();
  #closed = false;

  constructor(context: TableContext) {
    this.#context = context;
    context.states.onChange(() => {
      const { catalog } = context.states.applied;
      for (const id of this.#accounts.keys()) if (catalog.version > 0 && !catalog.byId(id)) this.#accounts.delete(id);
    });
  }

  meterOf(table: CatalogTable): Meter {
    return this.#accountOf(table.id).meter;
  }

  /** Before a put. It goes by the last measurement, so a table can overshoot its limit by what was written since. */
  checkStorage(table: CatalogTable): void {
    const limit = table.schema.limits?.storageBytes;
    if (!limit) return;
    const { clock } = this.#context;
    const account = this.#accountOf(table.id);
    if (clock.monotonicMs() >= account.checkAfterMs) {
      account.checkAfterMs = Number.POSITIVE_INFINITY;
      void this.total(table.id, 0, 0, clock.monotonicMs() + REPORT_MS).then(({ storageBytes }) => {
        account.storeBytes = storageBytes;
        account.checkAfterMs = clock.monotonicMs() + STORAGE_CHECK_MS;
      });
    }
    if (account.storeBytes < limit) return;
    account.meter.slice.storageThrottles++;
    const message = `Table ${table.fullName} takes ${account.storeBytes} bytes, and its limit is ${limit}.`;
    throw new KVStoreError('LIMIT_EXCEEDED', `${message} Delete rows, or raise the limit.`, { limit: 'TABLE_STORAGE' });
  }

  /** From the nodes that answer. */
  async total(tableId: number, startMs: number, endMs: number, deadlineMs: number): Promise<TableUsage> {
    const { peers, clock } = this.#context;
    const request = { tableId, startMs, endMs };
    const byMs = Math.min(deadlineMs, clock.monotonicMs() + REPORT_MS);
    const sums = new Map<number, UsageSlice>();
    const sizes = new Map<number, number>();
    for (const { shard, response } of await peers.callEveryNode(UsageServiceService.reportUsage, request, byMs)) {
      if (response.storageBytes !== undefined) sizes.set(shard, response.storageBytes);
      for (const slice of response.slices)
        sums.set(slice.startMs, add(sums.get(slice.startMs) ?? emptySlice(slice.startMs), slice));
    }
    return {
      slices: [...sums.values()]
        .sort((a, b) => a.startMs - b.startMs)
        .map((slice) => ({ ...slice, seconds: SLICE_MS / 1000 })),
      storageBytes: [...sizes.values()].reduce((sum, bytes) => sum + bytes, 0),
    };
  }

  async report({ tableId, startMs, endMs }: ReportUsageRequest): Promise<ReportUsageResponse> {
    const { states, shard, clock } = this.#context;
    const table = states.applied.catalog.byId(tableId);
    if (!table) return { slices: [] };
    const account = this.#accountOf(tableId);
    const slices = account.meter.slicesBetween(startMs, endMs);
    if (shard.masterEpoch === undefined) return { slices };
    // During a move some rows are on two shards, and would be counted twice.
    const due = account.shardBytes === undefined || !states.applied.hasStrays;
    if (due && clock.monotonicMs() >= account.measureAfterMs) account.measuring ??= this.#measure(table, account);
    await new Promise<void>((resolve) => {
      const cancel = clock.after(MEASURE_WAIT_MS, resolve);
      void Promise.resolve(account.measuring).then(cancel).then(resolve);
    });
    return { slices, storageBytes: account.shardBytes };
  }

  close(): void {
    this.#closed = true;
  }

  #accountOf(tableId: number): Account {
    let account = this.#accounts.get(tableId);
    if (!account) {
      account = { meter: new Meter(this.#context.clock), measureAfterMs: 0, storeBytes: 0, checkAfterMs: 0 };
      this.#accounts.set(tableId, account);
    }
    return account;
  }

  async #measure(table: CatalogTable, account: Account): Promise<void> {
    const { shard, clock, turns, logger } = this.#context;
    let busyMs = 0;
    let bytes = 0;
    try {
      for (const { database } of [table, ...table.indexes]) {
        let from: Buffer | undefined;
        do {
          await turns.nextTurn();
          if (this.#closed) return;
          const startMs = clock.monotonicMs();
          const page = await shard.local.scan(database, { from, keysOnly: database !== table.database, ...PAGE });
          for (const { key, value } of page.records) bytes += key.length + value.length;
          busyMs += clock.monotonicMs() - startMs;
          from = page.next;
        } while (from);
      }
      account.shardBytes = bytes;
    } catch (error) {
      logger.warn({ err: error, table: table.fullName }, 'Cannot measure a table');
    } finally {
      account.measuring = undefined;
      account.measureAfterMs = clock.monotonicMs() + busyMs / MEASURING_SHARE;
    }
  }
}

const add = (a: UsageSlice, b: UsageSlice): UsageSlice => ({
  startMs: a.startMs,
  readUnits: a.readUnits + b.readUnits,
  writeUnits: a.writeUnits + b.writeUnits,
  readThrottles: a.readThrottles + b.readThrottles,
  writeThrottles: a.writeThrottles + b.writeThrottles,
  storageThrottles: a.storageThrottles + b.storageThrottles,
});
