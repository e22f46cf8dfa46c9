// For each call that one node makes on another for a user, the public call that needs the same privileges.
import type { Request } from '../../rpc/methods.js';
import { KVStoreError } from '../../model/errors.js';
import { AccountServiceService, type ChangeAccountsRequest } from '../../proto/gen/kvstore/internal/v1/accounts.js';
import { type MergeShardRowsRequest, TableReplicaServiceService } from '../../proto/gen/kvstore/internal/v1/changes.js';
import { type ReadBatchRequest, SqlServiceService } from '../../proto/gen/kvstore/internal/v1/sql.js';
import {
  CatalogServiceService,
  RangeServiceService,
  type ReadRangeRequest,
  type SubmitOperationRequest,
} from '../../proto/gen/kvstore/internal/v1/table.js';
import { Call } from '../../proto/gen/kvstore/v1/store.js';
import type { Catalog } from '../tables/catalog/catalog.js';
import type { SchemaRequest } from '../tables/interfaces/schema-requests.js';
import { staleCatalog } from '../tables/shard-state.js';

type Equivalent = NonNullable<Parameters<typeof Call.fromPartial>[0]['request']>;

const query = ({ execution }: Pick<ReadBatchRequest, 'execution'>): Equivalent => ({
  $case: 'query',
  value: { source: { $case: 'statement', value: execution?.statement ?? '' }, namespace: execution?.namespace ?? '' },
});

function scan({ tableId }: ReadRangeRequest, catalog: Catalog): Equivalent {
  if (tableId === 0) return { $case: 'keyScan', value: {} };
  const table = catalog.byId(tableId);
  if (!table) throw staleCatalog('The table');
  return { $case: 'scan', value: { table: table.fullName } };
}

function submit({ request }: SubmitOperationRequest): Equivalent {
  const { statement, defaultNamespace: namespace = '', table = '' } = JSON.parse(request) as SchemaRequest;
  return { $case: 'submit', value: { statement, namespace, table } };
}

const EQUIVALENTS = new Map<string, (request: never, catalog: Catalog) => Equivalent>([
  [SqlServiceService.readBatch.path, query],
  [SqlServiceService.writeBatch.path, query],
  [SqlServiceService.continueQuery.path, query],
  [RangeServiceService.readRange.path, scan],
  [CatalogServiceService.submitOperation.path, submit],
  [
    AccountServiceService.changeAccounts.path,
    ({ statement, namespace }: ChangeAccountsRequest) => ({ $case: 'submit', value: { statement, namespace } }),
  ],
  [
    TableReplicaServiceService.mergeShardRows.path,
    ({ merge }: MergeShardRowsRequest) => ({ $case: 'mergeRows', value: { ...merge, rows: [] } }),
  ],
]);

export function publicCallFor(path: string, request: unknown, catalog: Catalog): Request {
  const equivalent = EQUIVALENTS.get(path);
  if (!equivalent) throw new KVStoreError('PERMISSION_DENIED', `No rule allows ${path} for a user.`);
  return Call.fromPartial({ request: equivalent(request as never, catalog) }).request as Request;
}
