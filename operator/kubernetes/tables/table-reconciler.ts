// Keeps each KVTable's table as its spec says, one request at a time, looking at the table again after each.
import { isDeepStrictEqual } from 'node:util';
import type { Operation, Store } from '../../../client/index.js';
import { KVStoreError } from '../../../model/errors.js';
import { withoutRowData } from '../../../model/row-problem.js';
import { fullTableName, splitTableName } from '../../../model/table.js';
import type { Verdict } from '../../api/fields.js';
import type { KVTableStatus, ReplicaStatus } from '../../api/kvtable.js';
import { keyOf, refOf } from '../client/resource.js';
import { conditionOf, judge } from '../conditions.js';
import type { Context } from '../context.js';
import { setFinalizer } from '../finalizers.js';
import { type KVTable, tableKind } from '../kinds.js';
import { parseLiveTable } from './live-table.js';
import { judgeReplicas, TableReplicas } from './replicas.js';
import { SpecRefusal } from './spec-text.js';
import { type Access, followWithStore, reach, storeOf, withClient } from './store-access.js';
import { parseSpec, planTable } from './table-plan.js';

const FINALIZER = 'kvstore.dev/drop-table';
const POLL_MS = 2_000;
/** How often a table is compared with its spec, since SQL can change it too. Also the pause after a failed request. */
const RECHECK_MS = 5 * 60_000;
/** How often the lag of replicas is measured, and a changed Secret is passed on. */
const LAG_MS = 30_000;

/** What has been tried for one generation of a KVTable. */
interface Attempt {
  version: string;
  /** The request under way. */
  operationId?: string;
  /** After a failure, which may have taken a whole index build to find, or a status whose own write wakes us. */
  notBeforeMs?: number;
  /** The requests sent since the table last matched. If one is called for again, sending it would never end. */
  sent: Set<string>;
}

export function runTables(context: Context): void {
  const attempts = new Map<string, Attempt>();
  followWithStore(context, context.cache.tables, async (key) => {
    const table = context.cache.tables.get(refOf(key));
    if (!table) return void attempts.delete(key);
    const version = `${table.metadata.uid}/${table.metadata.generation}`;
    const earlier = attempts.get(key);
    const attempt = earlier?.version === version ? earlier : { version, sent: new Set<string>() };
    attempts.set(key, attempt);
    return new Reconciliation(context, table, attempt).run();
  });
}

class Reconciliation {
  constructor(
    private readonly context: Context,
    private table: KVTable,
    private readonly attempt: Attempt,
  ) {}

  /** Returns when to look again. */
  async run(): Promise<number | void> {
    const { context, attempt } = this;
    const { deletionTimestamp } = this.table.metadata;
    const store = storeOf(context, this.table);
    const rivals = this.#rivals();
    const nothingToDrop = !store || store.metadata.deletionTimestamp || rivals.length > 0;
    if (this.table.spec.whenDeleted !== 'Delete' || (deletionTimestamp && nothingToDrop))
      await this.#holdFinalizer(false);
    if (deletionTimestamp && !this.table.metadata.finalizers?.includes(FINALIZER)) return;

    const owner = rivals.find((rival) => ageOf(rival) < ageOf(this.table));
    if (owner) return this.#report('Duplicate', `KVTable ${owner.metadata.name} already has this table.`, 5 * POLL_MS);
    const access = reach(context, this.table);
    if ('waiting' in access) {
      attempt.notBeforeMs = undefined;
      return this.#report('StoreNotReady', access.waiting);
    }
    const pauseMs = (attempt.notBeforeMs ?? 0) - context.clock.monotonicMs();
    if (pauseMs > 0) return pauseMs;
    try {
      return await withClient<number | void>(context, access, (client) =>
        deletionTimestamp ? this.#drop(access, client) : this.#advance(access, client),
      );
    } catch (error) {
      if (error instanceof SpecRefusal) return this.#report(error.reason, error.message, RECHECK_MS);
      if (!(error instanceof KVStoreError)) throw error;
      attempt.operationId = undefined;
      attempt.sent.clear();
      // A namespace, a parent or the dropping of a child may be on its way in another resource.
      const waits =
        error.retryable || deletionTimestamp || error.code === 'NOT_FOUND' || error.code === 'TABLE_NOT_FOUND';
      const retryMs = waits ? 2 * POLL_MS : RECHECK_MS;
      attempt.notBeforeMs = context.clock.monotonicMs() + retryMs;
      return this.#report(waits ? 'Waiting' : 'Failed', error.message, retryMs);
    }
  }

  async #advance(access: Access, client: Store): Promise<number> {
    const { attempt } = this;
    const { name, whenDeleted } = this.table.spec;
    if (attempt.operationId && this.#isWorking(await client.operation(attempt.operationId))) return POLL_MS;
    const description = await client
      .table(name)
      .describe()
      .catch((error: KVStoreError) => (error.code === 'TABLE_NOT_FOUND' ? undefined : Promise.reject(error)));
    if (description && (description.state !== 'ACTIVE' || description.indexes.some(({ ready }) => !ready))) {
      return this.#report('Updating', 'The store is working on the table.', POLL_MS);
    }
    const [step] = planTable(this.table.spec, description && parseLiveTable(description.json));
    if (!step) {
      attempt.sent.clear();
      // Only now, so that a spec which never matched someone else's table cannot take that table with it.
      await this.#holdFinalizer(whenDeleted === 'Delete');
      await this.#report('Ready', 'The table is as the spec says.');
      if (!this.table.spec.replicas?.length && !conditionOf(this.table.status, 'Replicating')) return RECHECK_MS;
      const againMs = await this.#tendReplicas(new TableReplicas(this.context, this.table, access, client));
      attempt.notBeforeMs = this.context.clock.monotonicMs() + againMs;
      return againMs;
    }
    const summary = step.statement ?? 'Changing the limits.';
    if (attempt.sent.has(summary))
      throw new KVStoreError('INTERNAL', `This left the table unlike its spec: ${summary}`);
    // The write fails if the spec has changed meanwhile, so nothing is dropped on the word of an old one.
    if (description) await this.#report('Updating', summary, undefined, true);
    if (step.statement) this.#isWorking(await client.submit(step.statement, { limits: step.limits }));
    else await client.table(name).setLimits(step.limits ?? {}, { timeoutMs: 5 * POLL_MS });
    attempt.sent.add(summary);
    this.context.events.record(tableKind, this.table, {
      type: 'Normal',
      reason: 'Requested',
      message: summary,
    });
    return attempt.operationId && this.#isWorking(await client.operation(attempt.operationId, { waitMs: POLL_MS }))
      ? POLL_MS
      : 0;
  }

  /** What goes wrong with another store says nothing against this one's table. Returns when to look again. */
  async #tendReplicas(replicas: TableReplicas): Promise<number> {
    const wanted = this.table.spec.replicas ?? [];
    const listed = () => this.table.status?.replicas ?? [];
    try {
      await this.#listReplicas(await replicas.dropAllBut(wanted));
      if (wanted.length === 0) return await this.#write('Replicating', undefined).then(() => RECHECK_MS);
      await replicas.add(wanted, (adding) => this.#listReplicas(adding));
      const measured = await replicas.measure(listed());
      const verdict = judgeReplicas(measured);
      await this.#write('Replicating', verdict, measured);
      return verdict.holds ? LAG_MS : 2 * POLL_MS;
    } catch (error) {
      if (!(error instanceof SpecRefusal || error instanceof KVStoreError)) throw error;
      const reason = error instanceof SpecRefusal ? error.reason : error.retryable ? 'Waiting' : 'Failed';
      // The lag matters most when the other store is down.
      const measured = await replicas.measure(listed()).catch(listed);
      await this.#write('Replicating', { holds: false, reason, message: error.message }, measured);
      return reason === 'Waiting' ? 2 * POLL_MS : LAG_MS;
    }
  }

  async #drop(access: Access, client: Store): Promise<void> {
    await this.#report('Dropping', 'The table is being dropped.', undefined, true);
    await this.#listReplicas(await new TableReplicas(this.context, this.table, access, client).dropAllBut([]));
    await client.execute(`DROP TABLE IF EXISTS ${parseSpec(this.table.spec).name}`, { timeoutMs: 5 * POLL_MS });
    await this.#holdFinalizer(false);
  }

  /** Remembers an operation for as long as it works. Throws if it has failed. */
  #isWorking({ id, state, error }: Operation): boolean {
    this.attempt.operationId = state === 'WORKING' ? id : undefined;
    if (error) {
      this.attempt.sent.clear();
      // More people may read a status or an Event than the table.
      throw new KVStoreError(error.code, withoutRowData(error.message), error);
    }
    return state === 'WORKING';
  }

  /** The other KVTables that name the same table. */
  #rivals(): KVTable[] {
    const { metadata, spec } = this.table;
    const nameIn = (table: KVTable) => fullTableName(splitTableName(table.spec.name.toLowerCase()));
    return this.context.cache.tables
      .group(keyOf({ namespace: metadata.namespace, name: spec.store }))
      .filter(
        (other) =>
          other.metadata.uid !== metadata.uid &&
          !other.metadata.deletionTimestamp &&
          nameIn(other) === nameIn(this.table),
      );
  }

  async #holdFinalizer(held: boolean): Promise<void> {
    this.table = await setFinalizer(this.context, tableKind, this.table, FINALIZER, held);
  }

  /** Passes `againMs` on, for the caller to return. */
  async #report<T extends number | undefined>(
    reason: string,
    message: string,
    againMs?: T,
    always = false,
  ): Promise<T> {
    await this.#write('Ready', { holds: reason === 'Ready', reason, message }, this.table.status?.replicas, always);
    return againMs as T;
  }

  /** A list that has not changed leaves the condition as it is, so that a standing failure does not flicker. */
  async #listReplicas(replicas: ReplicaStatus[]): Promise<void> {
    if (isDeepStrictEqual(replicas, this.table.status?.replicas ?? [])) return;
    await this.#write(
      'Replicating',
      { holds: false, reason: 'Updating', message: 'The replicas are changing.' },
      replicas,
    );
  }

  /** Sets one condition, or with no verdict removes it. */
  async #write(type: string, verdict: Verdict | undefined, replicas: ReplicaStatus[] = [], always = false) {
    const { api, cache, clock, events, term } = this.context;
    term.throwIfAborted();
    const others = this.table.status?.conditions.filter((condition) => condition.type !== type) ?? [];
    const conditions = [...others, ...(verdict ? [judge(this.table, type, verdict, clock.nowMs())] : [])];
    const status: KVTableStatus = {
      observedGeneration: this.table.metadata.generation ?? 0,
      conditions: conditions.sort((a, b) => a.type.localeCompare(b.type)),
      ...(replicas.length > 0 && { replicas }),
    };
    if (!always && isDeepStrictEqual(status, this.table.status)) return;
    const isNews = conditionOf(this.table.status, type)?.message !== verdict?.message;
    this.table = cache.tables.observe(await api.replace(tableKind, { ...this.table, status }, 'status'));
    if (!verdict || !isNews || !WARNINGS.includes(verdict.reason)) return;
    events.record(tableKind, this.table, { type: 'Warning', reason: verdict.reason, message: verdict.message });
  }
}

const WARNINGS = ['InvalidSpec', 'CannotChange', 'WouldLoseData', 'Duplicate', 'Failed', 'ReplicaFailing'];

const ageOf = ({ metadata }: KVTable) => `${metadata.creationTimestamp} ${metadata.name}`;
