// This store's own puts and deletes in a multi-region table.
import type { Counter } from '../../../model/table.js';
import type { CatalogTable } from '../catalog/table.js';
import type { WriteScope } from '../operations/point-writes.js';
import { StoredRecord } from '../stored/stored-record.js';
import type { Row, StoredRow } from '../stored/stored-row.js';
import { clearedShares, withRowValues } from './counters.js';
import { stampAfter, stateOf, storeRow, storeTombstone } from './key-state.js';

interface Content {
  readonly row: Row;
  readonly data: Buffer;
  readonly metadata: Buffer | undefined;
  readonly expiresAtMs: number;
}

interface Circumstances {
  readonly previous: StoredRow | undefined;
  /** It matters only without `previous`. */
  readonly tombstone: Buffer | undefined;
  readonly omitted: readonly Counter[];
}

export function putRegionalRow(
  scope: WriteScope,
  table: CatalogTable,
  key: Buffer,
  { row, data, metadata, expiresAtMs }: Content,
  { previous, tombstone, omitted }: Circumstances,
): StoredRow {
  const { nowMs } = scope;
  const region = scope.state.catalog.regionId;
  const record = previous ?? (tombstone && new StoredRecord(tombstone));
  const last = record && stateOf(record, region);
  const stamp = stampAfter(last, region, nowMs);
  // A new row counts from zero, whatever was added to the row before it after that was deleted.
  const inherited = previous ? (last?.shares ?? []) : clearedShares(last?.shares ?? []);
  const shares = withRowValues(table.schema, inherited, row, { region, nowMs, omitted });
  const state = { ...stamp, createdMs: previous?.createdMs ?? stamp.modifiedMs, expiresAtMs, metadata, shares };
  return storeRow(scope, table, key, state, { row, data, previous });
}

export function buryRow(scope: WriteScope, row: StoredRow, metadata: Buffer | undefined): void {
  const region = scope.state.catalog.regionId;
  const last = stateOf(row, region);
  const stamp = stampAfter(last, region, scope.nowMs);
  const state = { ...stamp, createdMs: stamp.modifiedMs, expiresAtMs: 0, metadata, shares: clearedShares(last.shares) };
  storeTombstone(scope, row.table, row.key, state);
}
