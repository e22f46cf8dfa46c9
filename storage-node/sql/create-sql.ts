// Puts one node's SQL layer together.
import { KVStoreError } from '../../model/errors.js';
import { SqlServiceService } from '../../proto/gen/kvstore/internal/v1/sql.js';
import { waitToPlanAgain } from '../routing/plan-again.js';
import type { ServiceContext } from '../service-context.js';
import type { Tables } from '../tables/tables.js';
import { runBlockingSelect } from './executor/blocking-select.js';
import { HeldResults } from './executor/held-results.js';
import { askHolder, holderHandlers } from './executor/holder-calls.js';
import type { SqlNode } from './executor/node.js';
import { inWrittenOrder } from './executor/parameters.js';
import { Run } from './executor/run.js';
import { shardHandlers } from './executor/shard-service.js';
import { runStreamingSelect } from './executor/streaming-select.js';
import { packPrepared, sourceOf } from './executor/tokens.js';
import { runDelete, runInsert, runUpdate } from './executor/writes.js';
import { explain } from './planner/explain.js';
import { canSplit, detourOf, type Plan } from './planner/plan.js';
import { PlanCache } from './planner/plan-cache.js';
import { describeResult } from './planner/result-type.js';
import type { Query, QueryContext, QueryPage, Sql, StatementSource } from './sql.js';

export function createSql(context: ServiceContext, tables: Tables): Sql {
  const node: SqlNode = { context, tables, plans: new PlanCache(), held: new HeldResults(context) };

  /** A statement is refused only against a catalog that is known to be current. A stale plan is caught by the shards. */
  async function planOf(source: StatementSource, deadlineMs: number): Promise<Plan> {
    try {
      return node.plans.get(source, tables.catalog);
    } catch (error) {
      if (!(error instanceof KVStoreError) || error.code === 'SYNTAX_ERROR') throw error;
      const known = tables.catalog;
      if ((await tables.syncCatalog(deadlineMs)) === known) throw error;
      return node.plans.get(source, tables.catalog);
    }
  }

  async function runPage(plan: Plan, query: Query, request: QueryContext): Promise<QueryPage> {
    const start = <P extends Plan>(chosen: P) => new Run(node, chosen, query, request);
    if (plan.kind === 'SELECT') {
      const run = start(plan);
      const elsewhere = run.progress.holder && (await askHolder(run));
      if (elsewhere) return elsewhere;
      return run.plan.blocking ? runBlockingSelect(run) : runStreamingSelect(run);
    }
    if (plan.kind === 'DELETE') return runDelete(start(plan));
    return plan.kind === 'UPDATE' ? runUpdate(start(plan)) : runInsert(start(plan));
  }

  /** A statement that has only begun goes round an index that some shard cannot serve. */
  async function runOrDetour(plan: Plan, query: Query, request: QueryContext): Promise<QueryPage> {
    try {
      return await runPage(plan, query, request);
    } catch (error) {
      const isRefused = error instanceof KVStoreError && error.code === 'CONTINUATION_EXPIRED';
      const detour = isRefused && !query.continuation ? detourOf(plan) : undefined;
      if (detour === undefined) throw error;
      return runPage(node.plans.get(plan.source, tables.catalog, detour), query, request);
    }
  }

  async function execute(query: Query, request: QueryContext): Promise<QueryPage> {
    const { statement, namespace } = sourceOf(query.source);
    const source = { statement, namespace, dialect: query.dialect };
    for (;;) {
      try {
        return await runOrDetour(await planOf(source, request.deadlineMs), query, request);
      } catch (error) {
        await waitToPlanAgain(error, 'catalog', context.clock, request.deadlineMs);
        await tables.syncCatalog(request.deadlineMs);
      }
    }
  }

  return {
    async prepare(source, deadlineMs) {
      await tables.syncCatalog(deadlineMs);
      const plan = await planOf(source, deadlineMs);
      return {
        prepared: packPrepared(source),
        plan: explain(plan),
        resultType: describeResult(plan),
        maxParts: canSplit(plan) ? tables.partitionMap.owners.length : 0,
        variables: inWrittenOrder(plan.parameters).map(({ name }) => name),
        writes: plan.kind !== 'SELECT',
      };
    },
    execute,
    register: () => tables.peers.serve(SqlServiceService, { ...shardHandlers(node), ...holderHandlers(node, execute) }),
    close: () => node.held.close(),
  };
}
