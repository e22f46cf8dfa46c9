// Writes each committed version of the catalog into the other shards' logs. One that is behind skips to the latest.
import { StepServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import { type Catalog, changesBetween } from '../catalog/catalog.js';
import { listOf } from '../steps/apply-catalog.js';
import type { TableContext } from '../table-context.js';
import type { Recovery } from './recovery.js';
import type { Term } from './term.js';

export class Publisher {
  readonly #context: TableContext;
  readonly #term: Term;
  readonly #recovery: Recovery;
  /** A shard may have lost data in an election, so what it had counts only for the epoch in which it said so. */
  readonly #delivered = new Map<number, { catalog: Catalog; epoch: number | undefined }>();
  readonly #busy = new Set<number>();
  #started = false;

  constructor(context: TableContext, term: Term, recovery: Recovery) {
    this.#context = context;
    this.#term = term;
    this.#recovery = recovery;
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
    // It is ahead if this term is over, or if shard 0 has lost data and was not told so.
    else {
      this.#recovery.offer(theirs);
      await this.#recovery.await('catalog', deadlineMs);
    }
  }
}
