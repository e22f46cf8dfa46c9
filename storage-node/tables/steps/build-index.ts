// Indexes the rows that a shard had before an index was created; writes look after the others. It takes in the rows of
// partitions that are arriving or leaving too, so an index always matches its table's database.
import { KVStoreError } from '../../../model/errors.js';
import { rowProblem } from '../../../model/row-problem.js';
import type { BuildIndexRequest, BuildIndexResponse } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { ShardTransaction } from '../../replication/shard.js';
import type { Index } from '../catalog/table.js';
import { durably } from '../coordinator/term.js';
import { RecordWriter } from '../record-writer.js';
import { staleCatalog } from '../shard-state.js';
import { buildKey, NO_BYTES, PROGRESS, tableDatabase } from '../stored/databases.js';
import { packJson, unpackJson } from '../stored/json-record.js';
import { StoredRow } from '../stored/stored-row.js';
import type { TableContext } from '../table-context.js';

export const PAGE = { maxRecords: 512, maxBytes: 512 * 1024, withHidden: true };
const STEP_MS = 500;
const WRITE_BYTES = 4 * 1024 * 1024;

export async function buildIndex(
  { states, shard, clock, turns }: TableContext,
  { tableId, indexId }: BuildIndexRequest,
  deadlineMs: number,
): Promise<BuildIndexResponse> {
  const endMs = clock.monotonicMs() + STEP_MS;
  let from: Buffer | undefined = await cursorOf(shard.local, indexId);
  try {
    do {
      await shard.local.scan(tableDatabase(tableId), { from, ...PAGE });
      from = await states.write((transaction, state) => {
        const index = state.catalog.byId(tableId)?.indexWithId(indexId);
        if (!index) throw staleCatalog('The index');
        return index.schema.ready ? undefined : buildSlice(transaction, index, turns.commits.slice());
      }, durably(deadlineMs));
    } while (from && clock.monotonicMs() < endMs);
  } catch (error) {
    if (error instanceof Violation) return { done: true, violation: error.message };
    throw error;
  }
  return { done: !from, violation: '' };
}

class Violation extends Error {}

/** Undefined when the build is complete. */
async function cursorOf(reader: Pick<ShardTransaction, 'get'>, indexId: number): Promise<Buffer | undefined> {
  const saved = unpackJson<{ from?: string }>(await reader.get(PROGRESS, buildKey(indexId)));
  if (!saved) return NO_BYTES;
  return saved.from === undefined ? undefined : Buffer.from(saved.from, 'base64');
}

async function buildSlice(
  transaction: ShardTransaction,
  index: Index,
  allowsMore: () => boolean,
): Promise<Buffer | undefined> {
  const from = await cursorOf(transaction, index.schema.id);
  if (!from) return undefined;
  const { next, problem, rows } = await indexSlice(transaction, index, from, allowsMore);
  if (problem) throw new Violation(problem);
  // An empty table needs no write at all.
  if (from.length === 0 && rows === 0 && !next) return undefined;
  transaction.put(PROGRESS, buildKey(index.schema.id), packJson({ from: next?.toString('base64') }));
  return next;
}

/** Writes the entries of some rows. `next` is absent at the table's end. `problem` says why that row cannot have any. */
export async function indexSlice(
  transaction: ShardTransaction,
  index: Index,
  from: Buffer,
  allowsMore: () => boolean,
): Promise<{ rows: number; next: Buffer | undefined; problem?: string }> {
  const page = await transaction.scan(index.table.database, { from, ...PAGE });
  const writer = new RecordWriter(transaction, Number.POSITIVE_INFINITY);
  for (const [rows, { key, value }] of page.records.entries()) {
    if (writer.writtenBytes >= WRITE_BYTES || !allowsMore()) return { rows, next: key };
    const row = new StoredRow(index.table, key, value);
    try {
      writer.indexRow(index, row);
    } catch (error) {
      if (!(error instanceof KVStoreError)) throw error;
      if (!(await transaction.get(index.table.database, key))) continue;
      return { rows, next: key, problem: rowProblem(index.table.describeKey(key), 'cannot be indexed', error.message) };
    }
  }
  return { rows: page.records.length, next: page.next };
}
