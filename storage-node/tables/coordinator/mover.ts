// Drives the partition move in the catalog to its end: copy, hand over, publish the new map, sweep.
import { StepServiceService } from '../../../proto/gen/kvstore/internal/v1/table.js';
import { Draft } from '../catalog/draft.js';
import { type Handover, type Move, withNextPhase } from '../catalog/layout.js';
import type { TableContext } from '../table-context.js';
import type { Publisher } from './publisher.js';
import { durably, type Term } from './term.js';

const MAX_BATCH_BYTES = 512 * 1024;
/** Under a rate limit, a batch is what the limit allows in this time. */
const BATCH_SECONDS = 0.1;

export class Mover {
  /** Of the move under way. */
  copiedBytes = 0;
  readonly #context: TableContext;
  readonly #term: Term;
  readonly #publisher: Publisher;

  constructor(context: TableContext, term: Term, publisher: Publisher) {
    this.#context = context;
    this.#term = term;
    this.#publisher = publisher;
  }

  async run(): Promise<void> {
    const { states, logger } = this.#context;
    for (;;) {
      await this.#term.until(() => states.applied.catalog.layout.move !== undefined);
      const { version, layout } = states.applied.catalog;
      const { move } = layout;
      if (!move) continue;
      logger.info({ ...move, partitions: move.partitions.length }, 'Moving partitions');
      await this.#publisher.reach(version, [move.from, move.to]);
      await this.#endPhase(move, await (move.phase === 'copying' ? this.#copy(move) : this.#sweep(move)));
      await this.#term.until(() => states.applied.catalog.layout.version > layout.version);
      if (move.phase === 'sweeping') this.copiedBytes = 0;
    }
  }

  async #copy({ id: moveId, to, bytesPerSecond }: Move): Promise<Handover> {
    const { peers, clock } = this.#context;
    const maxBytes = Math.min(Math.ceil(bytesPerSecond * BATCH_SECONDS) || MAX_BATCH_BYTES, MAX_BATCH_BYTES);
    for (;;) {
      const startMs = clock.monotonicMs();
      const { releasedAt, takenAt, copiedBytes, limitedBytes } = await this.#term.persist(
        'copy partitions',
        (deadlineMs) => peers.call(to, StepServiceService.pullPartitions, { moveId, maxBytes }, { deadlineMs }),
      );
      this.copiedBytes = copiedBytes;
      if (releasedAt && takenAt) return { releasedAt, takenAt };
      const waitMs = bytesPerSecond > 0 ? startMs + (1000 * limitedBytes) / bytesPerSecond - clock.monotonicMs() : 0;
      if (waitMs > 0) await this.#term.sleep(waitMs);
    }
  }

  async #sweep({ id: moveId, from }: Move): Promise<undefined> {
    const step = (deadlineMs: number) =>
      this.#context.peers.call(from, StepServiceService.sweepPartitions, { moveId }, { deadlineMs });
    for (let done = false; !done; ) ({ done } = await this.#term.persist('remove the rows of moved partitions', step));
  }

  #endPhase(move: Move, handover: Handover | undefined): Promise<void> {
    const { states } = this.#context;
    return this.#term.persist('update the partition map', (deadlineMs) =>
      states.write((transaction, state) => {
        const { layout } = state.catalog;
        if (layout.move?.id !== move.id || layout.move.phase !== move.phase) return;
        const draft = new Draft(state.catalog);
        draft.putLayout(withNextPhase(layout, move, handover));
        states.change(transaction, state, draft.finish());
      }, durably(deadlineMs)),
    );
  }
}
