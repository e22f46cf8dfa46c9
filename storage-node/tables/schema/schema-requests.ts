// Takes table and system requests on any node. Changes go to the first shard's master; the rest is answered here.
import { KVStoreError } from '../../../model/errors.js';
import type { TableSchema } from '../../../model/table.js';
import { CatalogServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import type { Catalog } from '../catalog/catalog.js';
import { type OperationRecord, operationOf } from '../coordinator/operation-record.js';
import type { DdlParser } from '../interfaces/ddl.js';
import type {
  SchemaOperation,
  SchemaRequest,
  SchemaRequests,
  TableInfo,
  TableState,
  TableUsage,
} from '../interfaces/schema-requests.js';
import type { OperationContext } from '../operations/operation-context.js';
import { inspect } from './inspect.js';
import { tableDdl } from './table-ddl.js';
import { tableJson } from './table-json.js';

/** How long a description waits for the first shard, which knows the table's state, before it does without. */
const STATE_WAIT_MS = 1000;

export function tableInfoOf(catalog: Catalog, schema: TableSchema, state: TableState): TableInfo {
  return { schema, state, json: tableJson(catalog, schema), ddl: tableDdl(catalog, schema) };
}

export class SchemaFront implements SchemaRequests {
  readonly #context: OperationContext;
  readonly #parseDdl: DdlParser;

  constructor(context: OperationContext, parseDdl: DdlParser) {
    this.#context = context;
    this.#parseDdl = parseDdl;
  }

  async submit(request: SchemaRequest, deadlineMs: number): Promise<SchemaOperation> {
    const { states, peers, random } = this.#context;
    const { statement, defaultNamespace } = request;
    const ddl = statement === '' ? undefined : this.#parseDdl(statement);
    if (ddl?.kind === 'inspect') {
      const state = await states.sync(deadlineMs);
      state.checkLaidOut();
      return operationOf({ id: '', statement, ended: true, result: inspect(state.catalog, ddl, defaultNamespace) });
    }
    // The call below may be repeated, and the repeat must not find its own table there.
    const { clientId, number } = request.requestId ?? { clientId: random.bytes(12).toString('base64url'), number: 1 };
    const { actor, ...plain } = request;
    const message = { request: JSON.stringify({ ...plain, requestId: { clientId, number } }) };
    const { operation } = await peers.call(0, CatalogServiceService.submitOperation, message, {
      deadlineMs,
      failsIfOverloaded: true,
      actor,
    });
    return operationOf(JSON.parse(operation) as OperationRecord);
  }

  async status(id: string, waitMs: number, deadlineMs: number): Promise<SchemaOperation> {
    const { operation } = await this.#context.peers.call(
      0,
      CatalogServiceService.awaitOperation,
      { id, waitMs },
      { deadlineMs },
    );
    return operationOf(JSON.parse(operation) as OperationRecord);
  }

  async getTable(name: string, defaultNamespace: string | undefined, deadlineMs: number): Promise<TableInfo> {
    const { states, peers, clock, shard } = this.#context;
    const request = { name, defaultNamespace: defaultNamespace ?? '' };
    const byMs = shard.id === 0 ? deadlineMs : Math.min(deadlineMs, clock.monotonicMs() + STATE_WAIT_MS);
    try {
      return JSON.parse(
        (await peers.call(0, CatalogServiceService.lookUpTable, request, { deadlineMs: byMs })).info,
      ) as TableInfo;
    } catch (error) {
      const { catalog } = states.applied;
      const table = catalog.find(name, defaultNamespace);
      if (!table || !(error instanceof KVStoreError && error.retryable)) throw error;
      return tableInfoOf(
        catalog,
        table.schema,
        table.schema.indexes.every(({ ready }) => ready) ? 'ACTIVE' : 'UPDATING',
      );
    }
  }

  usage(
    table: TableSchema,
    { startMs, endMs }: { startMs: number; endMs: number },
    deadlineMs: number,
  ): Promise<TableUsage> {
    return this.#context.usage.total(table.id, startMs, Math.min(endMs, Number.MAX_SAFE_INTEGER), deadlineMs);
  }
}
