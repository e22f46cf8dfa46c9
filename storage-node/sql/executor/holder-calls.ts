// Has a page served by the node that holds the query's state, so that a long sort ends wherever its pages are sent.
import type { Consistency } from '../../../model/consistency.js';
import type { MapValue, Value } from '../../../model/value.js';
import { type Execution, SqlServiceService } from '../../../proto/gen/kvstore/internal/v1/sql.js';
import { errorOf, failureOf } from '../../../rpc/failures.js';
import { asStoreError } from '../../replication/refusals.js';
import type { PeerHandlers } from '../../tables/peers.js';
import type { Query, QueryContext, QueryPage } from '../sql.js';
import type { SqlNode } from './node.js';
import { pack, unpack } from './packing.js';
import type { Run } from './run.js';
import { dialectOf, mathContextOf } from './shard-service.js';

type Variables = readonly [named: MapValue | undefined, positional: readonly Value[] | undefined];

/** Undefined if no other node holds the state, or the one that did has lost it or does not answer. */
export async function askHolder(run: Run): Promise<QueryPage | undefined> {
  const { node, query, context, execution } = run;
  const { self, clock } = node.context;
  const [shard = self.shard, name = self.name] = run.progress.holder ?? [];
  if (shard === self.shard && name === self.name) return undefined;
  const request = {
    execution: { ...execution, parameters: pack([query.variables as MapValue, query.positional] satisfies Variables) },
    heldId: run.heldId,
    continuation: query.continuation as Buffer,
    consistency: JSON.stringify(context.consistency),
    limit: query.limit ?? 0,
    maxReadBytes: query.maxReadBytes ?? 0,
    maxMemoryBytes: query.maxMemoryBytes ?? 0,
  };
  // A holder that is frozen must leave this node the time to start again.
  const deadlineMs = context.deadlineMs - (context.deadlineMs - clock.monotonicMs()) / 4;
  const answer = await node.tables.peers
    .callNode(shard, name, SqlServiceService.continueQuery, request, deadlineMs, context.actor)
    .catch(() => undefined);
  if (answer?.failure) throw errorOf(answer.failure);
  if (!answer?.page.length) return undefined;
  const [rows, continuation, readBytes] = unpack<[MapValue[], Buffer | undefined, number]>(answer.page);
  return { rows, continuation, readBytes, writtenBytes: 0 };
}

export function holderHandlers(
  { held, tables }: SqlNode,
  execute: (query: Query, context: QueryContext) => Promise<QueryPage>,
): Pick<PeerHandlers<typeof SqlServiceService>, 'continueQuery'> {
  return {
    async continueQuery({ execution, heldId, consistency, ...paging }, deadlineMs, actor) {
      const nothing = { page: Buffer.alloc(0), failure: undefined };
      if (!held.get(heldId)) return nothing;
      const { statement, namespace, parameters } = execution as Execution;
      const [variables, positional] = unpack<Variables>(parameters);
      const query = {
        ...paging,
        source: { statement, namespace: namespace || undefined },
        dialect: dialectOf(execution as Execution),
        mathContext: mathContextOf(execution as Execution),
        variables,
        positional,
      };
      try {
        actor?.confirm(tables.catalog);
        const page = await execute(query, { consistency: JSON.parse(consistency) as Consistency, deadlineMs, actor });
        return { ...nothing, page: pack([page.rows, page.continuation, page.readBytes]) };
      } catch (error) {
        return { ...nothing, failure: failureOf(asStoreError(error)) };
      }
    },
  };
}
