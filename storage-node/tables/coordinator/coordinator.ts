// Runs the background work of the first shard's master, for as long as this node is that.
import type { Cancel } from '../../../runtime/clock.js';
import { notMaster } from '../../replication/refusals.js';
import type { TableContext } from '../table-context.js';
import { giveKey } from './give-key.js';
import { Mover } from './mover.js';
import { OperationRunner } from './operation-runner.js';
import { Publisher } from './publisher.js';
import { Recovery } from './recovery.js';
import { Sequences } from './sequences.js';
import { Term } from './term.js';

interface Duties {
  readonly term: Term;
  readonly recovery: Recovery;
  readonly publisher: Publisher;
  readonly operations: OperationRunner;
  readonly mover: Mover;
  readonly sequences: Sequences;
}

export class Coordinator {
  readonly #context: TableContext;
  readonly #subscriptions: Cancel[];
  #duties: Duties | undefined;

  constructor(context: TableContext) {
    this.#context = context;
    const changed = () => {
      this.#duties?.publisher.publish();
      this.#duties?.term.wake();
    };
    this.#subscriptions = [
      context.shard.onRoleChange(() => this.#follow(context.shard.masterEpoch)),
      context.states.onChange(changed),
      context.topology.onChange(changed),
    ];
    this.#follow(context.shard.masterEpoch);
  }

  /** Fails with NOT_MASTER on any other node. */
  get duties(): Duties {
    if (!this.#duties) throw notMaster(0);
    return this.#duties;
  }

  get copiedBytes(): number {
    return this.#duties?.mover.copiedBytes ?? 0;
  }

  close(): void {
    for (const cancel of this.#subscriptions) cancel();
    this.#follow(undefined);
  }

  #follow(epoch: number | undefined): void {
    const context = this.#context;
    if (context.shard.id !== 0 || epoch === this.#duties?.term.epoch) return;
    this.#duties?.term.end();
    this.#duties = undefined;
    if (epoch === undefined) return;
    const term = new Term(epoch, context.clock, context.logger);
    const recovery = new Recovery(context, term);
    const publisher = new Publisher(context, term, recovery);
    const operations = new OperationRunner(context, term, publisher);
    const mover = new Mover(context, term, publisher);
    this.#duties = { term, recovery, publisher, operations, mover, sequences: new Sequences(context) };
    term.spawn(this.#start(this.#duties));
  }

  async #start({ term, recovery, publisher, operations, mover }: Duties): Promise<void> {
    term.spawn(recovery.run());
    await term.until(() => recovery.has('catalog'));
    publisher.start();
    term.spawn(operations.run());
    term.spawn(giveKey(this.#context, term, recovery));
    await term.until(() => recovery.has('sequences'));
    term.spawn(mover.run());
  }
}
