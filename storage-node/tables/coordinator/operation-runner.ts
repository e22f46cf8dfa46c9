// Finishes table and system requests: waits until every shard has the change, and builds a new index on each.
import { StepServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import { notMaster } from '../../replication/refusals.js';
import { Draft } from '../catalog/draft.js';
import { OPERATIONS } from '../stored/databases.js';
import type { TableContext } from '../table-context.js';
import { activeOperations, findOperation, type OperationRecord, saveOperation } from './operation-record.js';
import type { Publisher } from './publisher.js';
import { durably, type Term } from './term.js';

export class OperationRunner {
  readonly #context: TableContext;
  readonly #term: Term;
  readonly #publisher: Publisher;
  readonly #running = new Set<string>();
  #changes = 0;

  constructor(context: TableContext, term: Term, publisher: Publisher) {
    this.#context = context;
    this.#term = term;
    this.#publisher = publisher;
  }

  /** Takes up the operations that earlier masters left, and then each new one as it commits. */
  async run(): Promise<void> {
    const { shard } = this.#context;
    const stopWatching = shard.addTrigger(OPERATIONS, () => {
      this.#changes++;
      this.#term.wake();
    });
    try {
      for (;;) {
        const seen = this.#changes;
        for (const record of await this.#term.persist('read the operations', () => activeOperations(shard.local))) {
          if (!this.#running.has(record.id)) this.#term.spawn(this.#finish(record));
        }
        await this.#term.until(() => this.#changes !== seen);
      }
    } finally {
      stopWatching();
    }
  }

  /** The operation as it is once it has ended, or after `waitMs`. */
  async await(id: string, waitMs: number): Promise<OperationRecord | undefined> {
    const { clock, shard } = this.#context;
    for (const endMs = clock.monotonicMs() + waitMs; ; ) {
      const seen = this.#changes;
      const record = await findOperation(shard.local, id);
      const leftMs = endMs - clock.monotonicMs();
      if (!record || record.ended || leftMs <= 0) return record;
      await this.#term.until(() => this.#changes !== seen, leftMs);
    }
  }

  async #finish({ id, build }: OperationRecord): Promise<void> {
    const { states, shard } = this.#context;
    this.#running.add(id);
    await this.#publisher.reach(states.applied.catalog.version);
    if (build) await this.#publisher.reach(await this.#endBuild(id, build, await this.#build(build)));
    await this.#term.persist('end an operation', (deadlineMs) =>
      states.write(async (transaction) => {
        const record = await findOperation(transaction, id);
        if (record && !record.ended) saveOperation(transaction, { ...record, ended: true }, shard.time.stampMs());
      }, durably(deadlineMs)),
    );
    this.#running.delete(id);
  }

  /** Gives the reason why the index cannot be built, if there is one. A shard added later has it from the start. */
  async #build(build: { tableId: number; indexId: number }): Promise<string | undefined> {
    const { states, peers } = this.#context;
    let violation: string | undefined;
    const wanted = (shard: number) => {
      const { catalog } = states.applied;
      const index = catalog.byId(build.tableId)?.schema.indexes.find(({ id }) => id === build.indexId);
      return !violation && index?.ready === false && catalog.layout.shards.includes(shard);
    };
    const buildOn = async (shard: number) => {
      for (let done = false; !done; ) {
        done = await this.#term.persist(`build an index on shard ${shard}`, async (deadlineMs) => {
          if (!wanted(shard)) return true;
          const step = await peers.call(shard, StepServiceService.buildIndex, build, { deadlineMs });
          violation ||= step.violation;
          return step.done;
        });
      }
    };
    await Promise.all(states.applied.catalog.layout.shards.map(buildOn));
    return violation || undefined;
  }

  /** Makes the index ready, or removes it. Gives the catalog version that shows which. */
  #endBuild(id: string, build: { tableId: number; indexId: number }, violation: string | undefined): Promise<number> {
    const { states, shard } = this.#context;
    return this.#term.persist('end an index build', (deadlineMs) =>
      states.write(async (transaction, state, origin) => {
        const schema = state.catalog.byId(build.tableId)?.schema;
        const index = schema?.indexes.find((candidate) => candidate.id === build.indexId);
        const record = await findOperation(transaction, id);
        if (!schema || !record || index?.ready !== false) return state.catalog.version;
        // Once the term is over, the applied catalog may have been emptied, which ends a build early.
        if (origin.epoch !== this.#term.epoch) throw notMaster(shard.id);
        const draft = new Draft(state.catalog);
        const outcome = violation ? [] : [{ ...index, ready: true }];
        draft.putTable({ ...schema, indexes: schema.indexes.flatMap((other) => (other === index ? outcome : other)) });
        if (violation) {
          const failure = { code: 'FAILED_PRECONDITION', message: `Index ${index.name} was not created. ${violation}` };
          saveOperation(transaction, { ...record, failure }, shard.time.stampMs());
        }
        states.change(transaction, state, draft.finish());
        return state.catalog.version + 1;
      }, durably(deadlineMs)),
    );
  }
}
