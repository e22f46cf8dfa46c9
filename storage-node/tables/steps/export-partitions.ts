// The side of a move that partitions leave. It keeps nothing between calls: the other shard holds the cursor.
import { ABSOLUTE } from '../../../model/consistency.js';
import type {
  ExportPartitionsRequest,
  ExportPartitionsResponse,
  MoveCursor,
  MovedRecord,
} from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { StoreReader } from '../../engine/replicated-store.js';
import { placeOf } from '../catalog/layout.js';
import { durably } from '../coordinator/term.js';
import { REQUESTS } from '../exactly-once.js';
import type { ShardState } from '../shard-state.js';
import { JOURNAL, NO_BYTES } from '../stored/databases.js';
import { keyAfter } from '../stored/key-span.js';
import type { TableContext } from '../table-context.js';
import { lastRelease, recordRelease } from './handover.js';
import { getWithHidden } from './hidden.js';
import { readNote } from './journal.js';
import { cursorAfter, partitionIn, START } from './move-order.js';

const KEYS_PER_SLICE = 512;
/** Many more keys than writers can add during one round trip, so that the journal shrinks under any load. */
const SLICES_PER_CALL = 16;
const JOURNAL_BATCH_BYTES = 8 * 1024 * 1024;

export async function exportPartitions(
  { states, turns, shard }: TableContext,
  { moveId, cursor = START, maxBytes, release }: ExportPartitionsRequest,
  deadlineMs: number,
): Promise<ExportPartitionsResponse> {
  if (release) {
    await states.write((transaction, state, origin) => {
      state.move(moveId, 'copying');
      if (state.handedOver === moveId) return;
      recordRelease(transaction, placeOf(state.catalog.layout, origin));
      states.change(transaction, state, state.catalog, moveId);
    }, durably(deadlineMs));
  }
  const reader = await states.read(ABSOLUTE, deadlineMs);
  // With the move in the applied catalog, each write has either been applied by now or goes in the journal.
  const state = states.applied;
  const leaving = new Set(state.move(moveId, 'copying').partitions);
  const batch = new Batch(reader, cursor, cursor.database === JOURNAL ? JOURNAL_BATCH_BYTES : maxBytes);
  for (let slice = 0; slice < SLICES_PER_CALL && !batch.finished; slice++) {
    if (slice > 0) await turns.nextTurn();
    await batch.fill(() => states.applied, leaving);
  }
  const releasedAt = state.handedOver === moveId ? await lastRelease(reader) : undefined;
  // The data may have been replaced by a copy meanwhile, which reads as empty until it is complete.
  await states.read(ABSOLUTE, deadlineMs);
  states.applied.move(moveId, 'copying');
  const { records, caughtUp } = batch;
  const catalogVersion = states.applied.catalog.version;
  return {
    catalogVersion,
    records,
    cursor: batch.cursor,
    caughtUp,
    releasedAt,
    appliedSeq: shard.log?.appliedSeq ?? 0,
  };
}

class Batch {
  readonly records: MovedRecord[] = [];
  cursor: MoveCursor;
  caughtUp = false;
  readonly #reader: StoreReader;
  /** Each record is read as it is now, so once is enough however often the journal has it. */
  readonly #seen = new Set<string>();
  #roomBytes: number;

  constructor(reader: StoreReader, cursor: MoveCursor, maxBytes: number) {
    this.#reader = reader;
    this.cursor = cursor;
    this.#roomBytes = Math.max(1, maxBytes);
  }

  get finished(): boolean {
    return this.caughtUp || this.#roomBytes <= 0;
  }

  async fill(applied: () => ShardState, leaving: ReadonlySet<number>): Promise<void> {
    const { database: scanned, from } = this.cursor;
    const page = await this.#reader.scan(scanned, {
      from,
      keysOnly: true,
      withHidden: true,
      maxRecords: KEYS_PER_SLICE,
      maxBytes: 1 << 20,
    });
    // Taken after the scan, so that it knows every table that the scan has seen a write to.
    const state = applied();
    // A repeat in a later slice may stand for a write that came after the record was read.
    this.#seen.clear();
    for (const { key: position } of page.records) {
      if (this.finished) return;
      const { database, key } = scanned === JOURNAL ? readNote(position) : { database: scanned, key: position };
      // A client's last request may have been for another partition, yet it is what refuses an older one.
      const moves = database === REQUESTS || leaving.has(partitionIn(state, database, key) ?? -1);
      if (moves && (scanned !== JOURNAL || this.#isNew(database, key))) await this.#add(database, key);
      this.cursor = { database: scanned, from: keyAfter(position) };
    }
    if (page.next) this.cursor = { database: scanned, from: page.next };
    else if (scanned === JOURNAL) this.caughtUp = true;
    else this.cursor = cursorAfter(state.catalog, scanned);
  }

  #isNew(database: string, key: Buffer): boolean {
    return this.#seen.size < this.#seen.add(`${database}/${key.toString('latin1')}`).size;
  }

  async #add(database: string, key: Buffer): Promise<void> {
    const value = (await getWithHidden(this.#reader, database, key)) ?? NO_BYTES;
    this.records.push({ database, key, value });
    this.#roomBytes -= key.length + value.length;
  }
}
