// Sends each table or system statement to what carries it out, and writes it to the audit trail.
import { randomUUID } from 'node:crypto';
import { KVStoreError } from '../../model/errors.js';
import { AccountServiceService } from '../../proto/gen/kvstore/internal/v1/accounts.js';
import { operationOf } from '../tables/coordinator/operation-record.js';
import type { SchemaOperation, SchemaRequest } from '../tables/interfaces/schema-requests.js';
import type { AccountServiceContext } from './account-service.js';
import { Accounts } from './accounts.js';
import { showAccounts } from './show-accounts.js';
import { redacted } from './statements.js';

export async function submitStatement(
  context: AccountServiceContext,
  request: SchemaRequest,
  from: string,
  deadlineMs: number,
): Promise<SchemaOperation> {
  const { tables, reader, clock, audit } = context;
  const { statement, user, table, limits } = request;
  const system = statement === '' ? undefined : reader.system(statement);
  if (system?.parsed.kind === 'inspect') return tables.schema.submit(request, deadlineMs);
  if (system?.parsed.kind === 'show-accounts') {
    const accounts = new Accounts((await tables.syncCatalog(deadlineMs)).entries);
    const result = showAccounts(accounts, system.parsed, clock.nowMs());
    return operationOf({ id: '', statement, ended: true, result });
  }
  const ofAccounts = system?.about === 'accounts';
  const shown = ofAccounts ? redacted(statement) : statement || `limits of ${table}: ${JSON.stringify(limits)}`;
  let outcome = 'accepted';
  try {
    if (ofAccounts) return await changeAccounts(context, request, shown, deadlineMs);
    return await tables.schema.submit(request, deadlineMs);
  } catch (error) {
    outcome = error instanceof KVStoreError ? error.code : 'INTERNAL';
    throw error;
  } finally {
    audit('statement', { user, from, statement: shown, outcome });
  }
}

async function changeAccounts(
  { tables, clock }: AccountServiceContext,
  { statement, defaultNamespace = '', limits, actor, requestId = { clientId: randomUUID(), number: 1 } }: SchemaRequest,
  shown: string,
  deadlineMs: number,
): Promise<SchemaOperation> {
  if (limits) throw new KVStoreError('INVALID_ARGUMENT', 'Limits go with a table, not with a user or a role.');
  const request = { statement, namespace: defaultNamespace, clientId: requestId.clientId, number: requestId.number };
  const { changeAccounts: method } = AccountServiceService;
  const { operationId: id } = await tables.peers.call(0, method, request, { deadlineMs, actor });
  const started = operationOf({ id, statement: shown, ended: id === '' });
  if (id === '') return started;
  // It is awaited here because a caller who has changed its own password has no token left to ask with.
  const waitMs = Math.max(0, Math.floor((deadlineMs - clock.monotonicMs()) * 0.8));
  const { state } = await tables.schema.status(id, waitMs, deadlineMs).catch(() => started);
  return { ...started, state };
}
