// The side of a move that receives partitions. It fetches their records, follows the journal, has the other shard
// let go, fetches the rest and takes over. Until then the rows are there but are not seen.
import { ABSOLUTE } from '../../../model/consistency.js';
import {
  type ExportPartitionsRequest,
  type ExportPartitionsResponse,
  type MoveCursor,
  type MovedRecord,
  type PullPartitionsRequest,
  type PullPartitionsResponse,
  StepServiceService,
} from '../../../proto/gen/kvstore/internal/v1/table.js';
import { notMaster } from '../../replication/refusals.js';
import type { ShardTransaction } from '../../replication/shard.js';
import { placeOf } from '../catalog/layout.js';
import { durably } from '../coordinator/term.js';
import { REQUEST_MEMORY_MS, REQUESTS, keyForMovedRequest } from '../exactly-once.js';
import { RecordWriter } from '../record-writer.js';
import { putTombstone } from '../regions/tombstones.js';
import { type ShardState, staleCatalog } from '../shard-state.js';
import { JOURNAL, PROGRESS, RAW_KEYS, tableIdOf, tombstoneIdOf } from '../stored/databases.js';
import { packJson, unpackJson } from '../stored/json-record.js';
import { noteGroup } from '../stored/notes.js';
import { StoredRecord } from '../stored/stored-record.js';
import { StoredRow } from '../stored/stored-row.js';
import type { TableContext } from '../table-context.js';
import { lastTakeover, recordTakeover } from './handover.js';
import { START } from './move-order.js';
import { getWithHidden } from './hidden.js';

interface Progress {
  readonly moveId: number;
  readonly database: string;
  /** In base64. */
  readonly from: string;
  readonly copiedBytes: number;
}

const PROGRESS_KEY = Buffer.from('pull');
/** Requests wait while the last batch is fetched, so the hand-over waits, for a while, until batches are small. */
const SMALL_BATCH_RECORDS = 128;
const MAX_CATCH_UP_ROUNDS = 8;
const WRITE_BYTES = 4 * 1024 * 1024;

export class PartitionPuller {
  readonly #context: TableContext;
  #last: Promise<unknown> = Promise.resolve();

  constructor(context: TableContext) {
    this.#context = context;
  }

  /** One at a time, and each within one epoch: otherwise a record read earlier could overwrite one read later. */
  pull(request: PullPartitionsRequest, deadlineMs: number): Promise<PullPartitionsResponse> {
    const next = this.#last.then(() => new Pull(this.#context, request, deadlineMs).run());
    this.#last = next.catch(() => {});
    return next;
  }
}

class Pull {
  readonly #context: TableContext;
  readonly #request: PullPartitionsRequest;
  readonly #deadlineMs: number;
  readonly #epoch: number | undefined;
  #cursor: MoveCursor = START;
  #copiedBytes = 0;

  constructor(context: TableContext, request: PullPartitionsRequest, deadlineMs: number) {
    this.#context = context;
    this.#request = request;
    this.#deadlineMs = deadlineMs;
    this.#epoch = context.shard.masterEpoch;
  }

  async run(): Promise<PullPartitionsResponse> {
    const { states, peers } = this.#context;
    const { moveId, maxBytes } = this.#request;
    const deadlineMs = this.#deadlineMs;
    const reader = await states.read(ABSOLUTE, deadlineMs);
    const progress = unpackJson<Progress>(await reader.get(PROGRESS, PROGRESS_KEY));
    if (progress?.moveId === moveId) {
      this.#cursor = { database: progress.database, from: Buffer.from(progress.from, 'base64') };
      this.#copiedBytes = progress.copiedBytes;
    }
    const outcome = async (done: boolean, limitedBytes: number): Promise<PullPartitionsResponse> => {
      const handover = done ? await lastTakeover(reader) : undefined;
      return { releasedAt: undefined, takenAt: undefined, ...handover, copiedBytes: this.#copiedBytes, limitedBytes };
    };
    if (states.applied.handedOver === moveId) return outcome(true, 0);
    const { from } = states.applied.move(moveId, 'copying');
    // The journal is exempt from the rate limit, or a busy partition would never finish moving.
    const limited = this.#cursor.database !== JOURNAL;
    const bytesBefore = this.#copiedBytes;
    for (let round = 1, release = false; ; round++) {
      const request: ExportPartitionsRequest = { moveId, cursor: this.#cursor, maxBytes, release };
      const batch = await peers.call(from, StepServiceService.exportPartitions, request, { deadlineMs });
      await this.#store(batch);
      const released = batch.releasedAt !== undefined;
      const done = released && batch.caughtUp;
      if (done || (!released && (limited || !batch.caughtUp))) {
        return outcome(done, limited ? this.#copiedBytes - bytesBefore : 0);
      }
      release = !released && (batch.records.length <= SMALL_BATCH_RECORDS || round >= MAX_CATCH_UP_ROUNDS);
    }
  }

  /** In as many writes as it takes. The cursor goes with the last, so a batch that is cut short is fetched again. */
  async #store({
    records,
    cursor = START,
    catalogVersion,
    releasedAt,
    caughtUp,
    appliedSeq,
  }: ExportPartitionsResponse): Promise<void> {
    const { states, shard, turns } = this.#context;
    const { moveId } = this.#request;
    const copiedBytes = records.reduce((sum, { key, value }) => sum + key.length + value.length, this.#copiedBytes);
    for (const { database, key } of records) await shard.local.get(database, key);
    let next = 0;
    do {
      await states.write(async (transaction, state, origin) => {
        if (origin.epoch !== this.#epoch) throw notMaster(shard.id);
        const { from } = state.move(moveId, 'copying');
        if (state.handedOver === moveId || state.catalog.version < catalogVersion) throw staleCatalog('The catalog');
        noteGroup(transaction, { moved: true, copiedFrom: { shard: from, seq: appliedSeq } });
        const writer = new RecordWriter(transaction, Number.POSITIVE_INFINITY);
        const allowsMore = turns.commits.slice();
        while (next < records.length && writer.writtenBytes < WRITE_BYTES && allowsMore()) {
          await this.#storeRecord(transaction, state, writer, records[next++] as MovedRecord);
        }
        if (next < records.length) return;
        const progress: Progress = {
          moveId,
          database: cursor.database,
          from: cursor.from.toString('base64'),
          copiedBytes,
        };
        transaction.put(PROGRESS, PROGRESS_KEY, packJson(progress));
        if (!releasedAt || !caughtUp) return;
        recordTakeover(transaction, { releasedAt, takenAt: placeOf(state.catalog.layout, origin) });
        states.change(transaction, state, state.catalog, moveId);
      }, durably(this.#deadlineMs));
    } while (next < records.length);
    this.#cursor = cursor;
    this.#copiedBytes = copiedBytes;
  }

  async #storeRecord(transaction: ShardTransaction, state: ShardState, writer: RecordWriter, record: MovedRecord) {
    const { database, key, value } = record;
    const gone = value.length === 0;
    if (database === RAW_KEYS) return gone ? writer.delete(database, key) : writer.putKey(key, new StoredRecord(value));
    const buriedIn = state.catalog.byId(tombstoneIdOf(database) ?? 0);
    if (buriedIn) return gone ? undefined : putTombstone(writer, buriedIn, key, new StoredRecord(value));
    if (database === REQUESTS) {
      const place = gone ? undefined : await keyForMovedRequest(transaction, key, value);
      return place && writer.put(database, place, value, this.#context.shard.time.stampMs() + REQUEST_MEMORY_MS);
    }
    const old = await getWithHidden(transaction, database, key);
    const table = state.catalog.byId(tableIdOf(database) ?? 0);
    if (!table) return;
    const previous = old && new StoredRow(table, key, old);
    if (!gone) writer.putMovedRow(new StoredRow(table, key, value), previous);
    else if (previous) writer.deleteRow(previous);
  }
}
