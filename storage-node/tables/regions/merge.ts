// Takes in a row or a tombstone from another region. The outcome depends neither on the order in which they come nor on
// how often, and one that brings nothing new writes nothing.
import type { ShardTransaction } from '../../replication/shard.js';
import type { CatalogTable } from '../catalog/table.js';
import type { WriteScope } from '../operations/point-writes.js';
import { noteChange } from '../stored/notes.js';
import { StoredRecord } from '../stored/stored-record.js';
import { type Row, StoredRow } from '../stored/stored-row.js';
import { mergedShares, packShares, type Shares } from './counters.js';
import { isLater, type KeyState, stateOf, storeRow, storeTombstone } from './key-state.js';

export interface IncomingRow {
  readonly key: Buffer;
  readonly state: KeyState;
  /** Absent for a tombstone. */
  readonly row: Row | undefined;
}

const sameShares = (a: Shares, b: Shares) => a === b || packShares(a)?.toString() === packShares(b)?.toString();

/** False if it changed nothing. */
export async function mergeRow(
  transaction: ShardTransaction,
  scope: WriteScope,
  table: CatalogTable,
  incoming: IncomingRow,
  { parting }: { parting: boolean },
): Promise<boolean> {
  const { key } = incoming;
  const bytes = await transaction.get(table.database, key);
  const previous = bytes && new StoredRow(table, key, bytes);
  if (!previous) await scope.writer.findHidden(table, key);
  const tombstone = previous ? undefined : await transaction.get(table.tombstones, key);
  const record = previous ?? (tombstone && new StoredRecord(tombstone));
  // Or the stores would hand an old tombstone back and forth for ever.
  if (parting && !record && !incoming.row) return false;
  const ours = record && stateOf(record, scope.state.catalog.regionId);
  const shares = mergedShares(ours?.shares ?? [], incoming.state.shares);
  const holds = ours && !isLater(incoming.state, ours);
  if (holds && sameShares(shares, ours.shares)) return false;

  const state = { ...(holds ? ours : incoming.state), shares };
  // Decoded afresh, since its counters are about to change and the index entries of `previous` are still needed.
  const row = holds ? bytes && new StoredRow(table, key, bytes).row : incoming.row;
  if (row || previous) noteChange(scope, table, previous, row ? undefined : state.metadata);
  if (row) {
    storeRow(scope, table, key, state, { row, data: undefined, previous });
  } else {
    if (previous) scope.writer.deleteRow(previous);
    storeTombstone(scope, table, key, state);
  }
  return true;
}
