// On each shard's master: carries the stamps of the indexes into its epoch, and rebuilds those whose stamps have lapsed.
// It needs no other shard, and changes nothing in the catalog.
import { Gauge } from 'prom-client';
import type { Cancel } from '../../../runtime/clock.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Index } from '../catalog/table.js';
import { durably, Term } from '../coordinator/term.js';
import { PROGRESS } from '../stored/databases.js';
import type { TableContext } from '../table-context.js';
import { rebuildStep } from './rebuild-step.js';
import { putStamp, stampOf } from './stamp.js';

/** How often a row that does not suit its index is looked at again. */
const RETRY_MS = 1000;

const withRules = ({ tables }: Catalog) =>
  tables.flatMap(({ indexes }) => indexes).filter(({ compiled }) => compiled.rules);

const labelsOf = ({ table, schema }: Index) => ({ table: table.fullName, index: schema.name });

interface Stale {
  readonly index: Index;
  problem: string | undefined;
}

export class Rebuilder {
  readonly #context: TableContext;
  readonly #subscriptions: Cancel[];
  #term: Term | undefined;
  #isDue = false;
  /** By the id of the index. */
  #stale = new Map<number, Stale>();

  constructor(context: TableContext) {
    const { shard, states, metrics } = (this.#context = context);
    const wake = () => {
      this.#isDue = true;
      this.#term?.wake();
    };
    this.#subscriptions = [
      shard.onRoleChange(() => this.#follow(shard.masterEpoch)),
      states.onChange(wake),
      // A move removes a stamp when it brings a row that does not suit the index.
      shard.addTrigger(PROGRESS, (_, value) => value === undefined && wake()),
    ];
    const stale = () => this.#stale.values();
    new Gauge({
      name: 'kvstore_index_rebuilding',
      help: 'On a master, 1 for each index that is out of use. It is blocked if a row does not suit it.',
      labelNames: ['table', 'index', 'blocked'],
      registers: [metrics],
      collect() {
        this.reset();
        for (const { index, problem } of stale()) this.set({ ...labelsOf(index), blocked: String(!!problem) }, 1);
      },
    });
    this.#follow(shard.masterEpoch);
  }

  close(): void {
    for (const cancel of this.#subscriptions) cancel();
    this.#follow(undefined);
  }

  #follow(epoch: number | undefined): void {
    if (epoch === this.#term?.epoch) return;
    this.#term?.end();
    this.#stale = new Map();
    this.#term = epoch === undefined ? undefined : new Term(epoch, this.#context.clock, this.#context.logger);
    this.#term?.spawn(this.#run(this.#term, this.#stale));
  }

  async #run(term: Term, stale: Map<number, Stale>): Promise<void> {
    for (;;) {
      this.#isDue = false;
      const found = await term.persist('check the rules of the indexes', (deadlineMs) => this.#carryStamps(deadlineMs));
      for (const id of stale.keys()) if (!found.some(({ schema }) => schema.id === id)) stale.delete(id);
      for (const index of found.filter(({ schema }) => !stale.has(schema.id))) {
        stale.set(index.schema.id, { index, problem: undefined });
        this.#context.logger.info({ ...labelsOf(index), rules: index.compiled.rules }, 'Rebuilding an index');
      }
      for (const [id, each] of stale) if (await this.#rebuild(term, each)) stale.delete(id);
      await term.until(() => this.#isDue, stale.size > 0 ? RETRY_MS : undefined);
    }
  }

  /** Gives the indexes to rebuild. One that is still being created waits until it is ready. */
  async #carryStamps(deadlineMs: number): Promise<Index[]> {
    const { states, shard } = this.#context;
    if (withRules(states.applied.catalog).length === 0) return [];
    return states.write(async (transaction, { catalog }, { epoch }) => {
      const stale: Index[] = [];
      for (const index of withRules(catalog)) {
        const stamp = await stampOf(transaction, shard, index);
        if (stamp && stamp.epoch !== epoch) putStamp(transaction, index, epoch, stamp.rebuild);
        if (index.schema.ready && (!stamp || stamp.rebuild)) stale.push(index);
      }
      return stale;
    }, durably(deadlineMs));
  }

  /** False if a row is in the way. */
  async #rebuild(term: Term, stale: Stale): Promise<boolean> {
    const { logger } = this.#context;
    const { index } = stale;
    for (;;) {
      const left = await term.persist('rebuild an index', (deadlineMs) =>
        rebuildStep(this.#context, index, deadlineMs),
      );
      if (!left) break;
      if (left.problem && left.problem !== stale.problem) {
        logger.warn(
          labelsOf(index),
          'A row does not suit an index, which stays out of use. Scan the index to learn which',
        );
      }
      stale.problem = left.problem;
      if (left.problem) return false;
    }
    logger.info(labelsOf(index), 'Finished rebuilding an index');
    return true;
  }
}
