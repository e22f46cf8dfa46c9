// What other nodes ask of the first shard's master: statements, their outcome, and identity values.
import { ABSOLUTE } from '../../../model/consistency.js';
import { KVStoreError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import type { CatalogServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { ShardTransaction } from '../../replication/shard.js';
import { tableNameKey } from '../catalog/catalog.js';
import { Draft } from '../catalog/draft.js';
import { exactlyOnce } from '../exactly-once.js';
import type { DdlParser, NamespaceChange, RegionChange, TableChange } from '../interfaces/ddl.js';
import type { SchemaRequest } from '../interfaces/schema-requests.js';
import type { PeerHandlers } from '../peers.js';
import { applyStatement } from '../schema/apply-statement.js';
import { tableInfoOf } from '../schema/schema-requests.js';
import type { ShardState } from '../shard-state.js';
import { packJson, unpackText } from '../stored/json-record.js';
import type { TableContext } from '../table-context.js';
import type { CatalogEdit } from '../tables.js';
import type { Coordinator } from './coordinator.js';
import {
  activeOperations,
  type Effect,
  noSuchOperation,
  type OperationRecord,
  saveOperation,
} from './operation-record.js';
import { durably } from './term.js';

/** Leaves time for the answer to arrive. */
const ANSWER_MS = 100;
const MAX_OPERATION_ID_LENGTH = 64;

/** Lets a higher layer add to the changes of a statement that has made some. */
export type Amend = (draft: Draft, ddl: TableChange | NamespaceChange, request: SchemaRequest) => void;

export function catalogHandlers(
  context: TableContext,
  coordinator: Coordinator,
  parseDdl: DdlParser,
  amend: Amend | undefined,
): PeerHandlers<typeof CatalogServiceService> {
  const { states, clock } = context;
  return {
    async submitOperation({ request: text }, deadlineMs, actor) {
      const request = { ...(JSON.parse(text) as SchemaRequest), actor };
      const ddl = request.statement === '' ? limitsOnly(request) : parseDdl(request.statement);
      if (ddl.kind === 'inspect') throw new KVStoreError('INTERNAL', 'SHOW and DESCRIBE are answered by any node.');
      await coordinator.duties.recovery.await('catalog', deadlineMs - ANSWER_MS);
      const operation = await once(context, request, deadlineMs, (transaction, state) =>
        submit(context, transaction, state, ddl, request, amend),
      );
      return { operation };
    },

    async awaitOperation({ id, waitMs }, deadlineMs) {
      await states.read(ABSOLUTE, deadlineMs);
      const mayWaitMs = Math.min(waitMs, deadlineMs - clock.monotonicMs() - ANSWER_MS);
      const record =
        id.length > MAX_OPERATION_ID_LENGTH ? undefined : await coordinator.duties.operations.await(id, mayWaitMs);
      if (!record) throw noSuchOperation();
      return { operation: JSON.stringify(record) };
    },

    async lookUpTable({ name, defaultNamespace }, deadlineMs) {
      const active = await activeOperations(await states.read(ABSOLUTE, deadlineMs));
      const operation = operationOn(active, tableNameKey(name, defaultNamespace));
      const { catalog } = states.applied;
      const schema = operation?.dropped ?? catalog.table(name, defaultNamespace).schema;
      return { info: JSON.stringify(tableInfoOf(catalog, schema, operation?.tableState ?? 'ACTIVE')) };
    },

    async nextIdentities(request, deadlineMs, actor) {
      const { recovery, sequences } = coordinator.duties;
      await recovery.await('sequences', deadlineMs - ANSWER_MS);
      return await sequences.serve(request, deadlineMs, actor);
    },
  };
}

export async function editCatalog(
  context: TableContext,
  coordinator: Coordinator,
  request: SchemaRequest,
  deadlineMs: number,
  edit: CatalogEdit,
): Promise<OperationRecord> {
  await coordinator.duties.recovery.await('catalog', deadlineMs - ANSWER_MS);
  const operation = await once(context, request, deadlineMs, async (transaction, state) => {
    state.checkLaidOut();
    checkRoom(await activeOperations(transaction));
    const draft = new Draft(state.catalog);
    await edit(draft, transaction);
    return start(
      context,
      transaction,
      state,
      draft,
      request,
      request.table ? { table: request.table, tableState: 'UPDATING' } : {},
    );
  });
  return JSON.parse(operation) as OperationRecord;
}

/** Gives the operation as JSON, and the same one if the request is a repeat. */
async function once(
  { states, shard }: TableContext,
  { requestId, actor }: SchemaRequest,
  deadlineMs: number,
  body: (transaction: ShardTransaction, state: ShardState) => Promise<OperationRecord>,
): Promise<string> {
  const answer = await states.write((transaction, state) => {
    actor?.confirm(state.catalog);
    const run = async () => packJson(await body(transaction, state));
    return requestId ? exactlyOnce(transaction, { ...requestId, actor }, shard.time.stampMs(), run) : run();
  }, durably(deadlineMs));
  return unpackText(answer);
}

function limitsOnly({ table, limits }: SchemaRequest): TableChange {
  if (!table || !limits) throw new KVStoreError('INVALID_ARGUMENT', 'Give a statement, or a table and its new limits.');
  return { kind: 'alter-options', table, options: {} };
}

const userIdsOf = ({ actor }: SchemaRequest) => (actor?.userId ? [actor.userId] : undefined);

const operationOn = (active: readonly OperationRecord[], key: string) =>
  active.find(({ table }) => table?.toLowerCase() === key);

async function submit(
  context: TableContext,
  transaction: ShardTransaction,
  state: ShardState,
  ddl: TableChange | NamespaceChange | RegionChange,
  request: SchemaRequest,
  amend: Amend | undefined,
): Promise<OperationRecord> {
  state.checkLaidOut();
  const active = await activeOperations(transaction);
  const { statement, defaultNamespace } = request;
  const draft = new Draft(state.catalog);
  const rival =
    'table' in ddl
      ? operationOn(active, tableNameKey(ddl.table, defaultNamespace))
      : active.find(
          ({ table }) =>
            ddl.kind === 'drop-namespace' && table?.toLowerCase().startsWith(`${ddl.namespace.toLowerCase()}:`),
        );
  // Several instances of an application often start together, each with the same IF NOT EXISTS.
  if (rival?.statement === statement && 'ifNotExists' in ddl && ddl.ifNotExists) {
    const userIds = rival.userIds && [...new Set([...rival.userIds, ...(userIdsOf(request) ?? [])])];
    saveOperation(transaction, { ...rival, userIds }, context.shard.time.stampMs());
    return { ...rival, userIds };
  }
  if (rival) {
    throw new KVStoreError(
      'TABLE_BUSY',
      `Table ${rival.table} is busy with operation ${rival.id}. Retry when that has ended.`,
    );
  }
  checkRoom(active);
  const effect = applyStatement(draft, ddl, request);
  if (draft.changed && !('region' in ddl)) amend?.(draft, ddl, request);
  return start(context, transaction, state, draft, request, effect);
}

function checkRoom({ length }: readonly OperationRecord[]): void {
  if (length < LIMITS.activeOperations) return;
  throw new KVStoreError('OVERLOADED', `${length} operations are under way. Retry when some have ended.`);
}

function start(
  { states, shard }: TableContext,
  transaction: ShardTransaction,
  state: ShardState,
  draft: Draft,
  request: SchemaRequest,
  effect: Effect,
): OperationRecord {
  const { statement } = request;
  if (!draft.changed) return { id: '', statement, ended: true, table: effect.table };
  draft.checkSize();
  const catalog = draft.finish();
  const record: OperationRecord = {
    id: `op-${catalog.version}`,
    statement,
    ended: false,
    userIds: userIdsOf(request),
    ...effect,
  };
  saveOperation(transaction, record, shard.time.stampMs());
  states.change(transaction, state, catalog);
  return record;
}
