// Takes the rows that another region sends: any node sorts them by shard, and each shard's master merges its own.
import { Counter } from 'prom-client';
import { KVStoreError } from '../../model/errors.js';
import { checkLimit, LIMITS } from '../../model/limits.js';
import { partitionOfKey } from '../../model/partitioning.js';
import { rowProblem } from '../../model/row-problem.js';
import { type MergeShardRowsRequest, TableReplicaServiceService } from '../../proto/gen/kvstore/internal/v1/changes.js';
import type { MergeRowsRequest, MergeRowsResponse, RegionRow } from '../../proto/gen/kvstore/v1/regions.js';
import type { Actor } from '../tables/actor.js';
import type { Catalog } from '../tables/catalog/catalog.js';
import type { CatalogTable } from '../tables/catalog/table.js';
import { durably } from '../tables/coordinator/term.js';
import { writePartitions } from '../tables/operations/partition-write.js';
import { RecordWriter } from '../tables/record-writer.js';
import { type IncomingRow, mergeRow } from '../tables/regions/merge.js';
import { sameName } from '../tables/schema/checks.js';
import { hasReplica } from '../tables/schema/regions.js';
import { staleCatalog } from '../tables/shard-state.js';
import { NO_BYTES } from '../tables/stored/databases.js';
import { noteGroup } from '../tables/stored/notes.js';
import type { TableContext } from '../tables/table-context.js';
import { incomingRow, keyOfIncoming, schemaDigest } from './region-rows.js';

const WRITE_BYTES = 4 * 1024 * 1024;

/** In this order, so that NOT_FOUND says that nothing else stands in the way. */
function checkSender(
  { localRegion }: Catalog,
  table: CatalogTable,
  { fromRegion, toRegion, schemaDigest: theirs }: MergeRowsRequest,
): void {
  const [from, to] = [fromRegion, toRegion].map((name) => name.slice(0, LIMITS.regionNameLength));
  if (!sameName(localRegion, toRegion)) {
    const name = localRegion ? `is region ${localRegion}` : 'has no region name yet';
    throw new KVStoreError('FAILED_PRECONDITION', `The store at the endpoint of region ${to} ${name}.`);
  }
  if (schemaDigest(table) !== theirs) {
    const message = `${table.fullName} has other columns or keys in ${to} than in ${from}. Changes wait until they are the same.`;
    throw new KVStoreError('FAILED_PRECONDITION', message);
  }
  if (!hasReplica(table.schema, fromRegion)) {
    throw new KVStoreError('NOT_FOUND', `In ${to}, ${table.fullName} does not have ${from} among its replicas.`);
  }
}

function aboutRow(error: unknown, table: CatalogTable, { key }: IncomingRow): unknown {
  if (!(error instanceof KVStoreError) || error.retryable) return error;
  const problem = rowProblem(table.describeKey(key), 'cannot be written', error.message);
  return new KVStoreError(error.code, `The replica of ${table.fullName} refuses a change. ${problem}`, error);
}

export class Receiver {
  readonly #context: TableContext;
  readonly #applied: Counter;

  constructor(context: TableContext) {
    this.#context = context;
    this.#applied = new Counter({
      name: 'kvstore_table_replica_applied_total',
      help: 'Rows and deletes from other regions that changed something here.',
      registers: [context.metrics],
    });
  }

  async receive(request: MergeRowsRequest, deadlineMs: number, actor?: Actor): Promise<MergeRowsResponse> {
    const { states, peers, self } = this.#context;
    checkLimit(request.rows.length, LIMITS.pageRecords, 'The request', 'rows');
    const state = await states.sync(deadlineMs);
    const table = state.catalog.table(request.table);
    checkSender(state.catalog, table, request);
    const byShard = new Map<number, RegionRow[]>();
    for (const row of request.rows) {
      const shard = state.ownerOf(
        partitionOfKey(keyOfIncoming(table, row), table.schema.shardKeyLength, state.partitions),
      );
      if (!byShard.get(shard)?.push(row)) byShard.set(shard, [row]);
    }
    const { mergeShardRows } = TableReplicaServiceService;
    await Promise.all(
      [...byShard].map(([shard, rows]) =>
        peers.call(shard, mergeShardRows, { tableId: table.id, merge: { ...request, rows } }, { deadlineMs, actor }),
      ),
    );
    return { tableIdentity: `${self.storeUid}/${table.id}` };
  }

  /** In as many writes as it takes, each short, since the shard's own writes wait behind it. */
  async mergeHere({ tableId, merge }: MergeShardRowsRequest, deadlineMs: number, actor?: Actor): Promise<void> {
    const context = this.#context;
    const { states, shard, turns } = context;
    const known = states.applied.catalog.byId(tableId);
    if (!known || !merge) throw staleCatalog('The table');
    checkSender(states.applied.catalog, known, merge);
    const rows = merge.rows.map((row) => incomingRow(known, row));
    const count = states.applied.partitions;
    const partitions = [...new Set(rows.map(({ key }) => partitionOfKey(key, known.schema.shardKeyLength, count)))];
    for (const { key } of rows)
      if (!(await shard.local.get(known.database, key))) await shard.local.get(known.tombstones, key);

    for (let next = 0; next < rows.length; ) {
      const applied = await writePartitions(
        context,
        partitions,
        { ...durably(deadlineMs), actor },
        {
          async run(transaction, state, origin, nowMs) {
            const table = state.withSameColumns(known);
            checkSender(state.catalog, table, merge);
            const scope = { state, writer: new RecordWriter(transaction, Number.POSITIVE_INFINITY), origin, nowMs };
            let changed = 0;
            for (
              const allowsMore = turns.commits.slice();
              next < rows.length && scope.writer.writtenBytes < WRITE_BYTES && allowsMore();
            ) {
              const row = rows[next++] as IncomingRow;
              try {
                if (await mergeRow(transaction, scope, table, row, merge)) changed++;
              } catch (error) {
                throw aboutRow(error, table, row);
              }
            }
            // This is what keeps them from being sent on.
            if (changed > 0) noteGroup(transaction, { region: merge.fromRegion });
            return changed;
          },
          pack: () => NO_BYTES,
          unpack: () => 0,
        },
      );
      this.#applied.inc(applied);
    }
  }
}
