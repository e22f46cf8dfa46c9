// The requests by which this store readies a table in another region, and changes its replicas there.
import { errorOf } from '../../rpc/failures.js';
import type { Method, RequestOf, ResponseOf } from '../../rpc/methods.js';
import { type ErrorCode, KVStoreError } from '../../model/errors.js';
import { withoutRowData } from '../../model/row-problem.js';
import { type Operation, OperationState, SubmitRequest, type TableLimits } from '../../proto/gen/kvstore/v1/schema.js';
import type { Clock } from '../../runtime/clock.js';
import type { Catalog } from '../tables/catalog/catalog.js';
import type { CatalogTable } from '../tables/catalog/table.js';
import { sameName } from '../tables/schema/checks.js';
import { localRegionOf } from '../tables/schema/regions.js';
import { indexDdl, tableDdl } from '../tables/schema/table-ddl.js';
import { schemaDigest } from './region-rows.js';
import type { StoreFinder } from './remote-stores.js';

/** A request that hangs says less than one that names the region at fault. */
const MAX_CALL_MS = 10_000;
const ANSWER_MS = 200;
const POLL_MS = 1000;

export class RemoteSchema {
  readonly #find: StoreFinder;
  readonly #region: string;
  readonly #clock: Clock;
  readonly #deadlineMs: number;

  constructor(find: StoreFinder, region: string, clock: Clock, deadlineMs: number) {
    this.#find = find;
    this.#region = region;
    this.#clock = clock;
    this.#deadlineMs = deadlineMs;
  }

  /** Makes the table there, with its namespace and indexes, or checks that the one there can hold the same rows. */
  async prepare(catalog: Catalog, table: CatalogTable, limits: TableLimits | undefined): Promise<void> {
    const { schema, fullName } = table;
    const fromRegion = localRegionOf(catalog);
    const { local } = await this.#send('listRegions', {});
    if (!sameName(local, this.#region)) {
      throw this.#failure(
        new Error(local ? `The store at its endpoint is region ${local}.` : 'It has no local region yet.'),
      );
    }
    const found = await this.#send('getTable', { table: fullName }, 'TABLE_NOT_FOUND');
    if (!found) {
      const { names } = await this.#send('listNamespaces', {});
      if (!names.some((name) => sameName(name, schema.namespace)))
        await this.#execute(`CREATE NAMESPACE IF NOT EXISTS ${schema.namespace}`);
      await this.#execute(
        tableDdl(catalog, { ...schema, replicas: undefined }),
        'TABLE_EXISTS',
        limits ?? schema.limits,
      );
    }
    const nothing = {
      table: fullName,
      fromRegion,
      toRegion: this.#region,
      schemaDigest: schemaDigest(table),
      rows: [],
      parting: false,
    };
    // Once it is a replica, its indexes are its own affair.
    if (await this.#send('mergeRows', nothing, 'NOT_FOUND')) return;
    for (const index of schema.indexes) await this.#execute(indexDdl(schema, index), 'INDEX_EXISTS');
  }

  async change(method: 'addReplica' | 'dropReplica', { fullName: table }: CatalogTable, region: string): Promise<void> {
    const request = { table, region, localOnly: true, limits: undefined, logins: [] };
    const response = await this.#send(method, request, method === 'dropReplica' ? 'TABLE_NOT_FOUND' : undefined);
    await this.#finish(response?.operation);
  }

  async #execute(statement: string, allowed?: ErrorCode, limits?: TableLimits): Promise<void> {
    await this.#finish(
      (await this.#send('submit', SubmitRequest.fromPartial({ statement, limits }), allowed))?.operation,
    );
  }

  async #finish(started: Operation | undefined): Promise<void> {
    let operation = started;
    while (operation?.state === OperationState.WORKING) {
      ({ operation } = await this.#send('getOperation', { id: operation.id, waitMs: POLL_MS }));
    }
    if (operation?.failure) throw this.#failure(errorOf(operation.failure));
  }

  #send<M extends Method>(method: M, request: RequestOf<M>): Promise<ResponseOf<M>>;
  /** Gives nothing for the error that is `allowed`. */
  #send<M extends Method>(
    method: M,
    request: RequestOf<M>,
    allowed: ErrorCode | undefined,
  ): Promise<ResponseOf<M> | undefined>;
  async #send<M extends Method>(method: M, request: RequestOf<M>, allowed?: ErrorCode) {
    const timeoutMs = Math.min(this.#deadlineMs - this.#clock.monotonicMs() - ANSWER_MS, MAX_CALL_MS);
    if (timeoutMs <= 0) throw this.#failure(new Error('It did not finish in time.'));
    const store = this.#find(this.#region);
    try {
      return await store.send(method, request, {}, { timeoutMs });
    } catch (error) {
      if (error instanceof KVStoreError && error.code === allowed) return undefined;
      throw this.#failure(error as Error);
    }
  }

  /** The other store's code would have the caller log in again here, or try another of this store's nodes. */
  #failure({ message }: Error): KVStoreError {
    return new KVStoreError('FAILED_PRECONDITION', `Region ${this.#region}: ${withoutRowData(message)}`, {
      mayHaveApplied: true,
    });
  }
}
