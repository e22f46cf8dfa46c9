// Scans a table, an index or the raw keys over all shards, merged into key order. The continuation is only a position
// in that order, so it stays right on any node, across failover and while partitions move.
import type { Consistency } from '../../../model/consistency.js';
import { LIMITS } from '../../../model/limits.js';
import {
  type RangeRecord,
  RangeServiceService,
  type ReadRangeRequest,
  type ReadRangeResponse,
} from '../../../proto/gen/kvstore/internal/v1/table.js';
import { type Reservation, SMALL_BYTES } from '../../../runtime/memory-budget.js';
import { waitToPlanAgain } from '../../routing/plan-again.js';
import type { Actor } from '../actor.js';
import { ScanContinuations, type ScanSource } from '../continuations/scan-continuations.js';
import type { Page, Paging, ReadContext } from '../interfaces/operations.js';
import { staleCatalog } from '../shard-state.js';
import { NO_BYTES } from '../stored/databases.js';
import { hasDepth } from '../stored/key-span.js';
import type { OperationContext } from './operation-context.js';
import { PartitionReader } from './partition-reader.js';

const DEFAULT_LIMIT = 1000;
/** A page is given as it is after this many rounds of calls. */
const MAX_ROUNDS = 8;

const positionOf = ({ position, key }: RangeRecord) => (position.length > 0 ? position : key);

/** `schemaVersion` is the highest that any shard had. */
export async function scanStore(
  context: OperationContext,
  source: ScanSource,
  { reverse = false, limit, continuation }: Paging,
  options: ReadContext,
): Promise<Page<RangeRecord> & { schemaVersion: number }> {
  const continuations = new ScanContinuations(context, source, reverse, options);
  const maxRecords = Math.min(limit || DEFAULT_LIMIT, LIMITS.pageRecords);
  const order = (a: Buffer, b: Buffer) => (reverse ? b.compare(a) : a.compare(b));
  const items: RangeRecord[] = [];
  let after = continuation?.length ? continuations.positionIn(continuation) : undefined;
  let schemaVersion = 0;
  let roomBytes = LIMITS.pageBytes;
  // The page of a single partition is one read, so that it is atomic.
  for (let rounds = source.partition === undefined ? MAX_ROUNDS : 1; rounds > 0; rounds--) {
    const pages = await readShards(
      context,
      source,
      { after, reverse, maxRecords: maxRecords - items.length, maxBytes: roomBytes },
      options,
    );
    schemaVersion = Math.max(schemaVersion, ...pages.map((page) => page.schemaVersion));
    // Past the first place where some shard stopped, the order is not known yet.
    const [bound] = pages.flatMap(({ resume }) => resume ?? []).sort(order);
    const records = pages
      .flatMap((page) => page.records)
      .filter((record) => !bound || order(positionOf(record), bound) <= 0);
    if (pages.length > 1) records.sort((a, b) => order(positionOf(a), positionOf(b)));
    after = bound;
    for (const [i, record] of records.entries()) {
      items.push(record);
      roomBytes -= record.key.length + record.value.length;
      if ((items.length < maxRecords && roomBytes > 0) || i === records.length - 1) continue;
      after = positionOf(record);
      break;
    }
    if (!after || items.length >= maxRecords || roomBytes <= 0) break;
  }
  return { items, continuation: after && continuations.at(after), schemaVersion };
}

async function readShards(
  { states, peers, clock, memory }: OperationContext,
  { span, partition, ...source }: ScanSource,
  page: Pick<ReadRangeRequest, 'after' | 'reverse' | 'maxRecords' | 'maxBytes'>,
  { consistency, deadlineMs, actor }: ReadContext,
): Promise<ReadRangeResponse[]> {
  for (;;) {
    const state = states.applied;
    const owner = state.ownerOf(partition ?? 0);
    const shards = partition === undefined ? [...state.map.byShard] : [[owner, [partition]] as const];
    // Rows are spread evenly, so each shard is asked for a little more than its share.
    const share = (total: number, least: number) => Math.min(total, Math.ceil((1.2 * total) / shards.length) + least);
    const request = {
      minComponents: 0,
      maxComponents: 0,
      ...source,
      ...span,
      ...page,
      maxRecords: share(page.maxRecords, 8),
      maxBytes: share(page.maxBytes, 0),
      consistency: JSON.stringify(consistency),
    };
    // A page from another node has not waited for memory here, and is held until the slowest shard has answered.
    const held: Reservation[] = [];
    let isOver = false;
    const keep = (response: ReadRangeResponse) => {
      if (isOver) return response;
      const bytes = response.records.reduce((sum, { value }) => sum + value.length, 0);
      if (bytes > SMALL_BYTES && memory.isOverdrawn) throw memory.refusal(memory.claimFor(bytes), 'The page');
      held.push(memory.charge(bytes));
      return response;
    };
    const read = ([shard, partitions]: readonly [number, readonly number[]]) =>
      peers.call(
        shard,
        RangeServiceService.readRange,
        { ...request, partitions: [...partitions] },
        { deadlineMs, consistency, actor },
      );
    try {
      return await Promise.all(shards.length === 1 ? shards.map(read) : shards.map((shard) => read(shard).then(keep)));
    } catch (error) {
      await waitToPlanAgain(error, 'partitions', clock, deadlineMs);
    } finally {
      isOver = true;
      for (const page of held) page.release();
    }
  }
}

/** One shard's part of a scan. */
export async function readRange(
  { states, shard, usage, turns }: OperationContext,
  request: ReadRangeRequest,
  deadlineMs: number,
  actor: Actor | undefined,
): Promise<ReadRangeResponse> {
  const { tableId, indexId, from, to, partitions, minComponents, maxComponents } = request;
  const store = await states.read(JSON.parse(request.consistency) as Consistency, deadlineMs);
  // One heartbeat round may release hundreds of scans together.
  if (turns.isSpent()) await turns.nextTurn();
  actor?.confirm(states.applied.catalog);
  const reader = new PartitionReader(store, () => states.applied, partitions, { shard, usage });
  const scan = { ...request, span: { from, to } };
  if (tableId === 0) {
    const { items, resume } = await reader.scanKeys(scan);
    const chosen = items.filter(({ key }) => hasDepth(key, minComponents, maxComponents));
    return { records: chosen.map(({ key, value }) => ({ key, value, position: NO_BYTES })), resume, schemaVersion: 0 };
  }
  const table = states.applied.catalog.byId(tableId);
  const index = table?.indexes.find(({ readId }) => readId === indexId);
  if (!table || (indexId !== 0 && !index)) throw staleCatalog('The table');
  const { schemaVersion } = table.schema;
  if (!index) {
    const { items, resume } = await reader.scanRows(table, scan);
    return {
      records: items.map(({ key, bytes }) => ({ key, value: bytes, position: NO_BYTES })),
      resume,
      schemaVersion,
    };
  }
  const { items, resume } = await reader.scanIndex(index, scan, true);
  const records = items.flatMap(({ position, row }) => (row ? { key: row.key, value: row.bytes, position } : []));
  return { records, resume, schemaVersion };
}
