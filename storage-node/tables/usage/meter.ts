// Counts one table's reads and writes on one node, by the minute, and throttles them at the shard's share of its limits.
import { KVStoreError } from '../../../model/errors.js';
import type { UsageSlice } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { Clock } from '../../../runtime/clock.js';
import type { CatalogTable } from '../catalog/table.js';
import type { ShardState } from '../shard-state.js';

export const SLICE_MS = 60_000;
const KEPT_SLICES = 24 * 60;

/** A unit is a started KiB. */
export const unitsOf = (bytes: number): number => Math.max(1, Math.ceil(bytes / 1024));

/** A request's cost is known only afterwards, so one is let in whenever there is no debt. */
class Budget {
  #debt = Number.NEGATIVE_INFINITY;
  #atMs = 0;

  /** Up to a second's worth can be saved. */
  admits(unitsPerSecond: number, nowMs: number): boolean {
    this.#debt = Math.max(-unitsPerSecond, this.#debt - (unitsPerSecond * (nowMs - this.#atMs)) / 1000);
    this.#atMs = nowMs;
    return this.#debt < 0;
  }

  charge(units: number): void {
    this.#debt += units;
  }
}

export class Meter {
  readonly #clock: Clock;
  readonly #slices: UsageSlice[] = [];
  readonly #reads = new Budget();
  readonly #writes = new Budget();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Takes a request's first unit at once, so that those that arrive together cannot all slip through. */
  admitRead(table: CatalogTable, state: ShardState): void {
    const limit = table.schema.limits?.readUnitsPerSecond;
    if (limit && !this.#reads.admits(shareOf(limit, state), this.#clock.monotonicMs())) {
      this.slice.readThrottles++;
      throw throttled(table, limit, 'read');
    }
    this.chargeRead(table, 1);
  }

  admitWrite(table: CatalogTable, state: ShardState): void {
    const limit = table.schema.limits?.writeUnitsPerSecond;
    if (limit && !this.#writes.admits(shareOf(limit, state), this.#clock.monotonicMs())) {
      this.slice.writeThrottles++;
      throw throttled(table, limit, 'write');
    }
  }

  chargeRead(table: CatalogTable, units: number): void {
    if (units <= 0) return;
    this.slice.readUnits += units;
    if (table.schema.limits?.readUnitsPerSecond) this.#reads.charge(units);
  }

  /** Writes run one at a time, so each is charged before the next is admitted. */
  chargeWrite(table: CatalogTable, bytes: number): void {
    this.slice.writeUnits += unitsOf(bytes);
    if (table.schema.limits?.writeUnitsPerSecond) this.#writes.charge(unitsOf(bytes));
  }

  /** This minute's. */
  get slice(): UsageSlice {
    const nowMs = this.#clock.nowMs();
    const last = this.#slices[this.#slices.length - 1];
    if (last && nowMs < last.startMs + SLICE_MS) return last;
    const slice = emptySlice(nowMs - (nowMs % SLICE_MS));
    if (this.#slices.push(slice) > KEPT_SLICES) this.#slices.shift();
    return slice;
  }

  slicesBetween(startMs: number, endMs: number): UsageSlice[] {
    return this.#slices.filter((slice) => slice.startMs + SLICE_MS > startMs && slice.startMs <= endMs);
  }
}

export const emptySlice = (startMs: number): UsageSlice => ({
  startMs,
  readUnits: 0,
  writeUnits: 0,
  readThrottles: 0,
  writeThrottles: 0,
  storageThrottles: 0,
});

const shareOf = (limit: number, state: ShardState) => (limit * Math.max(1, state.ownedCount)) / state.partitions;

const throttled = (table: CatalogTable, limit: number, kind: 'read' | 'write') =>
  new KVStoreError(
    'THROTTLED',
    `Table ${table.fullName} is over its limit of ${limit} ${kind} units a second. Retry later, or raise the limit.`,
    { limit: kind === 'read' ? 'TABLE_READS' : 'TABLE_WRITES' },
  );
