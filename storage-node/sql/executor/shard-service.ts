// Serves the parts of statements that run on this node's shard.
import type { Consistency } from '../../../model/consistency.js';
import { type Dialect, ORACLE_DIALECT, OWN_DIALECT } from '../../../model/dialect.js';
import type { Durability } from '../../../model/durability.js';
import { KVStoreError } from '../../../model/errors.js';
import type { Value } from '../../../model/value.js';
import type { Execution, Slice, SqlServiceService } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import type { CatalogTable } from '../../tables/catalog/table.js';
import { IndexOutOfUse } from '../../tables/indexes/stamp.js';
import type { RowTransaction } from '../../tables/interfaces/local.js';
import type { PeerHandlers } from '../../tables/peers.js';
import type { Plan } from '../planner/plan.js';
import type { MathContext, Rounding } from '../sql.js';
import { frameFor, type SqlNode } from './node.js';
import { StatementPacer } from './pacer.js';
import { pack, unpack } from './packing.js';
import { BatchMemory } from './query-memory.js';
import { readBatch } from './read-batch.js';
import { type Given, IdentitiesNeeded, type Outcome, StatementWrites } from './write-batch.js';

export const dialectOf = ({ ownDialect }: Execution): Dialect => (ownDialect ? OWN_DIALECT : ORACLE_DIALECT);

/** Has the statement begin again, without the index, if that loses nothing or waiting would not help. */
function forCaller(error: unknown, { mayReplan }: Execution): unknown {
  if (!(error instanceof IndexOutOfUse) || (error.retryable && !mayReplan)) return error;
  return new KVStoreError('CONTINUATION_EXPIRED', 'The index that the query was reading is out of use. Run it again.');
}

export const mathContextOf = ({ precision, rounding, quotientsOnly }: Execution): MathContext => ({
  precision,
  rounding: rounding as Rounding,
  quotientsOnly,
});

export function shardHandlers(node: SqlNode): Omit<PeerHandlers<typeof SqlServiceService>, 'continueQuery'> {
  const { tables, plans, context } = node;

  /** The same plan as the caller's, or STALE_CATALOG if one of the two nodes has yet to hear of a change. */
  async function planOf(execution: Execution, deadlineMs: number): Promise<Plan> {
    const { statement, namespace, indexId, schemas } = execution;
    const isCurrent = () =>
      schemas.split(',').every((schema) => {
        const [id, revision] = schema.split('.').map(Number);
        return tables.catalog.byId(id as number)?.schema.revision === revision;
      });
    if (!isCurrent()) await tables.syncCatalog(deadlineMs);
    if (!isCurrent()) throw new KVStoreError('STALE_CATALOG', 'The schema of a table is changing. Retry soon.');
    return plans.get(
      { statement, namespace: namespace || undefined, dialect: dialectOf(execution) },
      tables.catalog,
      indexId,
    );
  }

  function frameOf(execution: Execution, { dialect }: Plan) {
    const { parameters, nowMs } = execution;
    return frameFor(node, {
      parameters: unpack<Value[]>(parameters),
      dialect,
      mathContext: mathContextOf(execution),
      nowMs,
    });
  }

  return {
    async readBatch(request, deadlineMs, actor) {
      const [execution, slice] = [request.execution as Execution, request.slice as Slice];
      const consistency = JSON.parse(request.consistency) as Consistency;
      const reader = await tables.local.read(slice.partitions, { consistency, deadlineMs });
      const plan = await planOf(execution, deadlineMs);
      actor?.confirm(tables.catalog);
      if (plan.kind !== 'SELECT') throw new KVStoreError('INVALID_ARGUMENT', 'Only a SELECT can be read.');
      const pacer = new StatementPacer(context.clock, deadlineMs);
      const frame = frameOf(execution, plan);
      const memory = await BatchMemory.open(context.memory, deadlineMs);
      try {
        return { batch: pack(await readBatch(plan, slice, request.keep, { reader, frame, pacer, memory })) };
      } catch (error) {
        throw forCaller(error, execution);
      } finally {
        memory.release();
      }
    },

    async writeBatch(request, deadlineMs, actor) {
      const [execution, slice] = [request.execution as Execution, request.slice as Slice];
      const plan = await planOf(execution, deadlineMs);
      if (plan.kind === 'SELECT') throw new KVStoreError('INVALID_ARGUMENT', 'A SELECT writes nothing.');
      const options = {
        deadlineMs,
        actor,
        durability: request.durability ? (JSON.parse(request.durability) as Durability) : undefined,
        requestId: request.clientId ? { clientId: request.clientId, number: request.requestNumber, actor } : undefined,
      };
      const identities: Value[] = [];
      let ran = false;
      const write = async (transaction: RowTransaction) => {
        if (request.onlyRemember) return request.given;
        const batch = new StatementWrites(
          plan,
          slice,
          transaction,
          frameOf(execution, plan),
          new StatementPacer(context.clock, deadlineMs),
        );
        ran = true;
        return pack(await batch.run(unpack<Given>(request.given), identities));
      };
      for (;;) {
        try {
          const outcome = await tables.local.write(slice.partitions, options, write);
          const repeated = plan.kind === 'DELETE' && !ran;
          return { outcome: repeated ? pack([...unpack<Outcome>(outcome), true]) : outcome };
        } catch (error) {
          if (!(error instanceof IdentitiesNeeded)) throw forCaller(error, execution);
          for (const row of error.rows) {
            identities.push(
              (await tables.local.completeRow(plan.tables[0] as CatalogTable, row, deadlineMs)).generated as Value,
            );
          }
        }
      }
    },
  };
}
