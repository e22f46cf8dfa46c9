// Writes each committed version of the catalog into the other shards' logs. One that is behind skips to the latest.
import { type ApplyCatalogResponse, StepServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import { type Catalog, changesBetween } from '../catalog/catalog.js';
import { Draft } from '../catalog/draft.js';
import { changesToWhole, listOf } from '../steps/apply-catalog.js';
import type { TableContext } from '../table-context.js';
import { durably, type Term } from './term.js';

export class Publisher {
  readonly #context: TableContext;
  readonly #term: Term;
  /** A shard may have lost data in an election, so what it had counts only for the epoch in which it said so. */
  readonly #delivered = new Map<number, { catalog: Catalog; epoch: number | undefined }>();
  readonly #busy = new Set<number>();
  #started = false;

  constructor(context: TableContext, term: Term) {
    this.#context = context;
    this.#term = term;
  }

  get #catalog(): Catalog {
    return this.#context.states.applied.catalog;
  }

  /** Call it once this node has applied all that earlier masters committed. */
  start(): void {
    this.#started = true;
    this.publish();
  }

  /** Call it when the catalog or the topology has changed. */
  publish(): void {
    if (!this.#started) return;
    const { shards } = this.#catalog.layout;
    for (const shard of this.#delivered.keys()) if (!shards.includes(shard)) this.#delivered.delete(shard);
    for (const shard of shards) if (!this.#busy.has(shard) && this.#lacks(shard)) this.#term.spawn(this.#feed(shard));
  }

  /** Waits until the given shards, or all of them, have the version. */
  reach(version: number, shards?: readonly number[]): Promise<void> {
    const has = (shard: number) => shard === 0 || (this.#delivered.get(shard)?.catalog.version ?? 0) >= version;
    return this.#term.until(
      () => this.#catalog.version >= version && (shards ?? this.#catalog.layout.shards).every(has),
    );
  }

  #lacks(shard: number): boolean {
    if (shard === 0 || !this.#catalog.layout.shards.includes(shard)) return false;
    const delivered = this.#delivered.get(shard);
    return delivered?.catalog.version !== this.#catalog.version || delivered.epoch !== this.#epochOf(shard);
  }

  #epochOf(shard: number): number | undefined {
    return this.#context.topology.current.shards.find((route) => route.shard === shard)?.epoch;
  }

  async #feed(shard: number): Promise<void> {
    this.#busy.add(shard);
    while (this.#lacks(shard)) {
      await this.#term.persist(`give shard ${shard} the catalog`, async (deadlineMs) => {
        if (this.#lacks(shard)) await this.#deliver(shard, deadlineMs);
      });
      this.#term.wake();
    }
    this.#busy.delete(shard);
  }

  async #deliver(shard: number, deadlineMs: number): Promise<void> {
    const catalog = this.#catalog;
    const epoch = this.#epochOf(shard);
    const send = (base: Catalog | undefined) => {
      const entries = listOf(base ? changesBetween(base.entries, catalog.entries) : catalog.entries);
      const request = { version: catalog.version, baseVersion: base?.version ?? 0, entries };
      return this.#context.peers.call(shard, StepServiceService.applyCatalog, request, { deadlineMs });
    };
    // With nothing known, the first call only asks: most likely the shard is up to date.
    let theirs = await send(this.#delivered.get(shard)?.catalog ?? catalog);
    if (theirs.version < catalog.version) theirs = await send(undefined);
    if (theirs.version === catalog.version) this.#delivered.set(shard, { catalog, epoch });
    else await this.#adopt(theirs, deadlineMs);
  }

  /**
   * Another shard is ahead if this term is over, and then the write fails; or if the user has chosen to go on after
   * shard 0 lost data. Without the lost versions, their table ids would be given out again.
   */
  async #adopt({ version, entries }: ApplyCatalogResponse, deadlineMs: number): Promise<void> {
    const { states, logger } = this.#context;
    await states.write((transaction, state) => {
      const { catalog } = state;
      if (catalog.version >= version) return;
      logger.warn({ from: catalog.version, to: version }, 'Restoring the catalog from another shard');
      const draft = new Draft(catalog.with(version, changesToWhole(catalog, entries)));
      // The operations that were building them may be lost too.
      for (const { schema } of draft.base.tables) {
        const indexes = schema.indexes.filter(({ ready }) => ready);
        if (indexes.length < schema.indexes.length) draft.putTable({ ...schema, indexes });
      }
      states.change(transaction, state, draft.changed ? draft.finish() : draft.base);
    }, durably(deadlineMs));
  }
}
