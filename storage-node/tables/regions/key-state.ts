// What a multi-region table holds under one key: the write that has won so far, and every region's counter shares.
import type { CatalogTable } from '../catalog/table.js';
import type { WriteScope } from '../operations/point-writes.js';
import { packRecord, StoredRecord } from '../stored/stored-record.js';
import { type Row, StoredRow } from '../stored/stored-row.js';
import { packValue } from '../stored/value-codec.js';
import { packShares, type Shares, showShares, unpackShares, withRowValues } from './counters.js';
import { putTombstone } from './tombstones.js';

export interface Stamp {
  readonly modifiedMs: number;
  /** In lower case. */
  readonly region: string;
  readonly tick: number;
}

export interface KeyState extends Stamp {
  readonly createdMs: number;
  readonly expiresAtMs: number;
  readonly metadata: Buffer | undefined;
  readonly shares: Shares;
}

/** The later write wins, and of two at one time the one whose region's name sorts later. */
export function isLater(a: Stamp, b: Stamp): boolean {
  if (a.modifiedMs !== b.modifiedMs) return a.modifiedMs > b.modifiedMs;
  return a.region === b.region ? a.tick > b.tick : a.region > b.region;
}

/** A write always wins over what it replaces, even if that came from a region whose clock is ahead. */
export function stampAfter(last: Stamp | undefined, region: string, nowMs: number): Stamp {
  if (!last || nowMs > last.modifiedMs) return { modifiedMs: nowMs, region, tick: 0 };
  if (last.region === region) return { modifiedMs: last.modifiedMs, region, tick: last.tick + 1 };
  return { modifiedMs: last.modifiedMs + 1, region, tick: 0 };
}

/** Takes a row or a tombstone. A row from before its table had replicas is wholly the work of the local region. */
export function stateOf(record: StoredRecord, localRegion: string): KeyState {
  const { modifiedMs, createdMs, expiresAtMs, metadataBytes: metadata, regional } = record;
  const { region, tick } = regional ?? { region: localRegion, tick: 0 };
  const shares =
    !regional && record instanceof StoredRow && record.table.schema.counters.length > 0
      ? withRowValues(record.table.schema, [], record.row, { region, nowMs: createdMs, omitted: [] })
      : unpackShares(regional?.shares);
  return { modifiedMs, region, tick, createdMs, expiresAtMs, metadata, shares };
}

function pack({ origin }: WriteScope, state: KeyState, data: Buffer | undefined): Buffer {
  const { modifiedMs, createdMs, expiresAtMs, region, tick, shares, metadata } = state;
  const regional = { region, tick, shares: packShares(shares) };
  return packRecord({ origin, modifiedMs, createdMs, expiresAtMs, regional }, data, metadata);
}

export function storeTombstone(scope: WriteScope, table: CatalogTable, key: Buffer, state: KeyState): void {
  putTombstone(scope.writer, table, key, new StoredRecord(pack(scope, state, undefined)));
}

/** `data` is `row` as it would be stored, if the caller has that. The row's counters are changed in place. */
export function storeRow(
  scope: WriteScope,
  table: CatalogTable,
  key: Buffer,
  state: KeyState,
  { row, data, previous }: { row: Row; data: Buffer | undefined; previous: StoredRow | undefined },
): StoredRow {
  const { schema, shape } = table;
  showShares(schema, row, state.shares);
  const bytes = pack(scope, state, data && schema.counters.length === 0 ? data : packValue(row, shape));
  const stored = new StoredRow(table, key, bytes, row);
  scope.writer.putRow(stored, previous);
  if (state.expiresAtMs > 0) storeTombstone(scope, table, key, { ...state, metadata: undefined });
  return stored;
}
