// Brings the first shard back into line with the others after it has lost data, as it has when the user accepts a loss.
// It takes the newest catalog that any shard has, and then moves each sequence past the identities that rows hold.
// Until the first is done the catalog must not change, and until the second no identity may be given out.
import { ABSOLUTE } from '../../../model/consistency.js';
import { KVStoreError } from '../../../model/errors.js';
import { type ApplyCatalogResponse, StepServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import { LAYOUT_KEY } from '../catalog/catalog.js';
import type { Layout } from '../catalog/layout.js';
import { PROGRESS } from '../stored/databases.js';
import { packJson, unpackJson } from '../stored/json-record.js';
import type { TableContext } from '../table-context.js';
import { adoptCatalog } from './adopt-catalog.js';
import { advanceSequences } from './advance-sequences.js';
import { durably, type Term } from './term.js';

const RECOVERY_KEY = Buffer.from('recovery');
const ASK_MS = 5000;
const ASK_AGAIN_MS = 250;

/** Stored, so that the next master takes up what this one has begun. */
interface Progress {
  /** The losses up to this epoch have been dealt with, as far as the catalog goes. */
  readonly epoch: number;
  readonly sequencesLag: boolean;
}

const WAITING_FOR = {
  catalog: 'Shard 0 is making sure of its catalog, for which it needs every shard after a loss of data.',
  sequences: 'Shard 0 has lost data, and is looking through the tables for the identity values that are in use.',
};

export class Recovery {
  readonly #context: TableContext;
  readonly #term: Term;
  /** Undefined until it has been read, and while it is being changed. */
  #progress: Progress | undefined;
  /** A catalog that another shard has turned out to have, and this one has not. */
  #offered: ApplyCatalogResponse | undefined;

  constructor(context: TableContext, term: Term) {
    this.#context = context;
    this.#term = term;
  }

  get #lossEpoch(): number {
    return this.#context.topology.current.shards.find(({ shard }) => shard === 0)?.lossEpoch ?? 0;
  }

  get #isEmpty(): boolean {
    return this.#context.states.applied.catalog.version === 0;
  }

  /** Whether it can be relied on. */
  has(part: keyof typeof WAITING_FOR): boolean {
    const progress = this.#progress;
    if (!progress || this.#offered || this.#lossEpoch > progress.epoch) return false;
    return part === 'catalog' || !progress.sequencesLag;
  }

  async await(part: keyof typeof WAITING_FOR, deadlineMs: number): Promise<void> {
    if (this.has(part)) return;
    await this.#term.until(() => this.has(part), deadlineMs - this.#context.clock.monotonicMs());
    if (!this.has(part)) throw new KVStoreError('UNAVAILABLE', `${WAITING_FOR[part]} Retry later.`);
  }

  offer(theirs: ApplyCatalogResponse): void {
    this.#offered = theirs;
    this.#term.wake();
  }

  async run(): Promise<void> {
    const term = this.#term;
    const stored = await term.persist('read the catalog', async (deadlineMs) =>
      (await this.#context.states.read(ABSOLUTE, deadlineMs)).get(PROGRESS, RECOVERY_KEY),
    );
    this.#progress = unpackJson<Progress>(stored) ?? { epoch: 0, sequencesLag: false };
    for (;;) {
      term.wake();
      await term.until(() => this.#isEmpty || !this.has('sequences'));
      if (this.#isEmpty || !this.has('catalog')) await this.#takeCatalog();
      else await this.#advanceSequences();
    }
  }

  /** In a new store no shard has one, and the operator is about to lay it out. */
  async #takeCatalog(): Promise<void> {
    const { states } = this.#context;
    const term = this.#term;
    const epoch = Math.max(term.epoch, this.#lossEpoch);
    const newest = await this.#findNewest();
    if (!newest && this.#isEmpty) return await term.until(() => !this.#isEmpty, ASK_AGAIN_MS);
    // It was laid out meanwhile.
    if (this.has('catalog') && (newest?.version ?? 0) <= states.applied.catalog.version) return;
    const progress = { epoch, sequencesLag: true };
    this.#progress = undefined;
    await term.persist('take the catalog back', async (deadlineMs) => {
      await states.write((transaction, state, origin) => {
        transaction.put(PROGRESS, RECOVERY_KEY, packJson(progress));
        adoptCatalog(this.#context, transaction, state, origin, newest);
      }, durably(deadlineMs));
      await states.read(ABSOLUTE, deadlineMs);
    });
    this.#progress = progress;
    this.#offered = undefined;
  }

  /** Every shard that the newest catalog names is heard, since any one of them may know of a later DROP or REVOKE. */
  async #findNewest(): Promise<ApplyCatalogResponse | undefined> {
    const { states, peers, topology, clock } = this.#context;
    const heard = new Set([0]);
    let newest = this.#offered;
    const ask = async (shard: number) => {
      const request = { version: newest?.version ?? 0, baseVersion: Number.MAX_SAFE_INTEGER, entries: [] };
      const deadlineMs = clock.monotonicMs() + ASK_MS;
      const theirs = await peers.call(shard, StepServiceService.applyCatalog, request, { deadlineMs });
      if (theirs.version > (newest?.version ?? 0)) newest = theirs;
      heard.add(shard);
    };
    for (;;) {
      const running = topology.current.shards.filter(({ shard, master }) => master !== '' && !heard.has(shard));
      await Promise.allSettled(running.map(({ shard }) => ask(shard)));
      const own = states.applied.catalog;
      const { shards } = newest && newest.version > own.version ? layoutIn(newest) : own.layout;
      if (shards.every((shard) => heard.has(shard))) return newest;
      await this.#term.sleep(ASK_AGAIN_MS);
    }
  }

  async #advanceSequences(): Promise<void> {
    const { states, logger } = this.#context;
    const progress = { epoch: this.#progress?.epoch ?? 0, sequencesLag: false };
    await advanceSequences(this.#context, this.#term);
    await this.#term.persist('end a recovery', (deadlineMs) =>
      states.write((transaction) => transaction.put(PROGRESS, RECOVERY_KEY, packJson(progress)), durably(deadlineMs)),
    );
    this.#progress = progress;
    logger.info('The catalog and the sequences agree with the other shards');
  }
}

const layoutIn = ({ entries }: ApplyCatalogResponse) =>
  JSON.parse(entries.find(({ key }) => key === LAYOUT_KEY)?.value ?? '') as Layout;
