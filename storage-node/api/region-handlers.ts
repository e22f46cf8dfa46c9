// Regions, and the replicas of tables in them.
import { KVStoreError } from '../../model/errors.js';
import { withoutRowData } from '../../model/row-problem.js';
import type { GetReplicaStatsRequest, MergeRowsRequest } from '../../proto/gen/kvstore/v1/regions.js';
import type { Regions } from '../regions/regions.js';
import { replicaStatistics } from '../regions/statistics.js';
import { createAudit } from '../security/audit.js';
import type { Caller, Guard } from '../security/guard.js';
import { regionsOf } from '../tables/catalog/regions.js';
import type { SchemaOperation, SchemaRequest } from '../tables/interfaces/schema-requests.js';
import type { Tables } from '../tables/tables.js';
import { anywhere, type Handlers } from './handler.js';
import { responseOf } from './schema-handlers.js';

const MAX_STATEMENT_LENGTH = 1000;

type RegionMethod = 'setRegion' | 'listRegions' | 'addReplica' | 'dropReplica' | 'getReplicaStats' | 'mergeRows';

export function regionHandlers(
  tables: Tables,
  { membership, receiver }: Regions,
  guard: Guard | undefined,
): Handlers<RegionMethod> {
  const audit = createAudit(tables.context.logger);
  /** `statement` describes the change, in the audit trail and in its operation. */
  const change = (statement: string, caller: Caller, make: (origin: SchemaRequest) => Promise<SchemaOperation>) => ({
    shard: 0,
    async run() {
      const user = guard?.principalOf(caller).user.name;
      const record = (outcome: string) => audit('statement', { user, from: caller.from, statement, outcome });
      try {
        const operation = await make({ statement: statement.slice(0, MAX_STATEMENT_LENGTH), actor: caller.actor });
        // The operator repeats these requests for as long as it runs.
        if (operation.id !== '') record('accepted');
        return responseOf(operation);
      } catch (error) {
        record(error instanceof KVStoreError ? error.code : 'INTERNAL');
        throw error;
      }
    },
  });

  return {
    setRegion(request, deadlineMs, caller) {
      const { name, local, endpoints } = request;
      const described = local ? `SET LOCAL REGION ${name}` : `region ${name} at ${endpoints.join(',')}`;
      return change(described, caller, (origin) => membership.setRegion(request, origin, deadlineMs));
    },
    addReplica: (request, deadlineMs, caller) =>
      change(`add a replica of ${request.table} in ${request.region}`, caller, (origin) =>
        membership.add(request, origin, deadlineMs),
      ),
    dropReplica: (request, deadlineMs, caller) =>
      change(`drop the replica of ${request.table} in ${request.region}`, caller, (origin) =>
        membership.drop(request, origin, deadlineMs),
      ),
    listRegions: anywhere(async (_: unknown, deadlineMs) => {
      const catalog = await tables.syncCatalog(deadlineMs);
      const regions = regionsOf(catalog).map(({ name, connection }) => ({
        name,
        endpoints: [...(connection?.endpoints ?? [])],
        user: connection?.user ?? '',
      }));
      return { local: catalog.localRegion ?? '', regions };
    }),
    getReplicaStats: anywhere(async (request: GetReplicaStatsRequest, deadlineMs, caller) => {
      const statistics = await replicaStatistics(tables.context, request, deadlineMs);
      if (!guard?.principalOf(caller).lacksOn('read', request.table)) return statistics;
      const replicas = statistics.replicas.map((each) => ({ ...each, problem: withoutRowData(each.problem) }));
      return { ...statistics, replicas };
    }),
    mergeRows: anywhere((request: MergeRowsRequest, deadlineMs, { actor }) =>
      receiver.receive(request, deadlineMs, actor),
    ),
  };
}
