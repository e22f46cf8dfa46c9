// Removes the rows that a move has left behind, with their index entries. Nothing can see them meanwhile.
import { ABSOLUTE } from '../../../model/consistency.js';
import { KVStoreError } from '../../../model/errors.js';
import type {
  MoveCursor,
  SweepPartitionsRequest,
  SweepPartitionsResponse,
} from '../../../proto/gen/kvstore/internal/v1/table.js';
import { sleep } from '../../../runtime/clock.js';
import type { ShardTransaction } from '../../replication/shard.js';
import { durably } from '../coordinator/term.js';
import { REQUESTS } from '../exactly-once.js';
import { RecordWriter } from '../record-writer.js';
import type { ShardState } from '../shard-state.js';
import { JOURNAL, ownerIdOf, PROGRESS, RAW_KEYS, tableIdOf } from '../stored/databases.js';
import { packJson, unpackJson } from '../stored/json-record.js';
import { noteMoved } from '../stored/notes.js';
import { StoredRow } from '../stored/stored-row.js';
import type { TableContext } from '../table-context.js';
import { lastRelease } from './handover.js';
import { getWithHidden } from './hidden.js';
import { cursorAfter, partitionIn, START } from './move-order.js';

const PROGRESS_KEY = Buffer.from('sweep');
const READER_WAIT_MS = 50;
const KEYS_PER_STEP = 1024;
const WRITE_BYTES = 4 * 1024 * 1024;

export async function sweepPartitions(
  { states, clock, turns, readers }: TableContext,
  { moveId }: SweepPartitionsRequest,
  deadlineMs: number,
): Promise<SweepPartitionsResponse> {
  const reader = await states.read(ABSOLUTE, deadlineMs);
  const applied = states.applied;
  const leaving = new Set(applied.move(moveId, 'sweeping').partitions);
  // A shard with nothing left is about to be removed, and its log with it.
  const leaves = applied.ownedCount === 0 && applied.shard !== 0;
  if (leaves && readers.areBefore((await lastRelease(reader))?.seq ?? 0)) {
    await sleep(clock, READER_WAIT_MS);
    return { done: false };
  }
  const saved = unpackJson<{ moveId: number; database: string; from: string }>(
    await reader.get(PROGRESS, PROGRESS_KEY),
  );
  const { database, from } = saved?.moveId === moveId ? { ...saved, from: Buffer.from(saved.from, 'base64') } : START;
  // Request records expire by themselves.
  const done = database === REQUESTS || applied.ownedCount === 0;
  const page = await reader.scan(database, {
    from,
    keysOnly: true,
    withHidden: true,
    maxRecords: KEYS_PER_STEP,
    maxBytes: 1 << 20,
  });
  const strays = done ? [] : page.records.filter(({ key }) => leaving.has(partitionIn(applied, database, key) ?? -1));
  if (applied.catalog.byId(tableIdOf(database) ?? 0)?.indexes.length) {
    for (const { key } of strays) await reader.get(database, key);
  }

  let next = 0;
  do {
    await states.write(async (transaction, state) => {
      state.move(moveId, 'sweeping');
      checkNoBuild(state);
      if (done) return finish(transaction, state);
      noteMoved(transaction);
      const writer = new RecordWriter(transaction, Number.POSITIVE_INFINITY);
      const table = state.catalog.byId(tableIdOf(database) ?? 0);
      for (const allowsMore = turns.commits.slice(); writer.writtenBytes < WRITE_BYTES && allowsMore(); next++) {
        const key = strays[next]?.key;
        if (!key) break;
        const value = table?.indexes.length ? await getWithHidden(transaction, database, key) : undefined;
        if (table && value) writer.deleteRow(new StoredRow(table, key, value));
        else if (database === RAW_KEYS || state.catalog.byId(ownerIdOf(database) ?? 0)) writer.delete(database, key);
      }
      if (next < strays.length) return;
      const cursor: MoveCursor = page.next ? { database, from: page.next } : cursorAfter(state.catalog, database);
      transaction.put(PROGRESS, PROGRESS_KEY, packJson({ moveId, ...cursor, from: cursor.from.toString('base64') }));
    }, durably(deadlineMs));
  } while (next < strays.length);
  return { done };
}

/** A moved row that does not suit a new index may be known to no build but the one on this shard. */
function checkNoBuild({ catalog }: ShardState): void {
  const table = catalog.tables.find(({ schema }) => schema.indexes.some(({ ready }) => !ready));
  if (table) throw new KVStoreError('TABLE_BUSY', `An index of ${table.fullName} is being built.`);
}

function finish(transaction: ShardTransaction, state: ShardState): void {
  transaction.removeDatabase(JOURNAL);
  if (state.ownedCount > 0) return;
  transaction.removeDatabase(RAW_KEYS);
  for (const table of state.catalog.tables) {
    for (const { database } of [table, ...table.indexes]) transaction.removeDatabase(database);
    if (table.schema.replicas) transaction.removeDatabase(table.tombstones);
  }
}
