// What a user may see of an operation, and of a problem that concerns a row.
import { withoutRowData } from '../../model/row-problem.js';
import { KVStoreError } from '../../model/errors.js';
import type { Catalog } from '../tables/catalog/catalog.js';
import { noSuchOperation } from '../tables/coordinator/operation-record.js';
import type { SchemaOperation } from '../tables/interfaces/schema-requests.js';
import type { Principal } from './principal.js';

export function operationSeenBy(who: Principal, operation: SchemaOperation, catalog: Catalog): SchemaOperation {
  const { userIds, builtTableId = 0, error } = operation;
  const isOwn = userIds?.includes(who.user.id) ?? who.user.region === undefined;
  if (!isOwn && who.lacks('SYSVIEW')) throw noSuchOperation();
  if (!error) return operation;
  // By its id, since the name may have passed to another table with another owner.
  const table = catalog.byId(builtTableId);
  const lack = table ? who.lacksOn('read', table.fullName) : who.lacks('READ_ANY_TABLE');
  return lack ? { ...operation, error: new KVStoreError(error.code, withoutRowData(error.message), error) } : operation;
}
