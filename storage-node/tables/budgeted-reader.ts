// Reads within the node's budgets. A read of much waits for memory before it takes any, and its result is handed over
// in a turn of its own, because decoding and sending it takes long. Transactions do not read this way: they run one at
// a time, and must not wait for the memory of the writes behind them.
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import type { Reservation } from '../../runtime/memory-budget.js';
import type { ScanOptions, ScanPage, StoreReader } from '../engine/replicated-store.js';
import type { ServiceContext } from '../service-context.js';

/** Up to this size, the number of requests under way is bound enough. */
const SMALL_READ_BYTES = 4 * 1024;
const OWN_TURN_BYTES = 256 * 1024;
/** As it was read, as text or values, as a reply, and as a message. */
const COPIES = 4;

type Budgets = Pick<ServiceContext, 'memory' | 'replyMemory' | 'turns' | 'clock'>;

export class BudgetedReader implements StoreReader {
  constructor(
    private readonly store: StoreReader,
    private readonly budgets: Budgets,
    private readonly deadlineMs: number,
  ) {}

  get(database: string, key: Buffer): Awaitable<Buffer | undefined> {
    const read = new Read(this.budgets, this.deadlineMs);
    return read.finish(this.store.get(database, key, read));
  }

  scan(database: string, options: ScanOptions): Awaitable<ScanPage> {
    const read = new Read(this.budgets, this.deadlineMs);
    return read.finish(this.store.scan(database, { ...options, gate: read }));
  }
}

/** Holds its memory until the turn in which its result is used has ended. By then a reply is counted as a reply. */
class Read {
  /** In the budget for replies, and then in the whole one. */
  #held: Reservation[] | undefined;
  #sizeBytes = 0;

  constructor(
    private readonly budgets: Budgets,
    private readonly deadlineMs: number,
  ) {}

  admit(sizeBytes: number): Promise<void> | undefined {
    if (sizeBytes <= SMALL_READ_BYTES) return undefined;
    const { memory, replyMemory, turns } = this.budgets;
    const bytes = replyMemory.claimFor(COPIES * sizeBytes);
    this.#sizeBytes = sizeBytes;
    if (!this.#held && turns.isSpent()) {
      this.#held = [];
      return turns.nextTurn();
    }
    const held = (this.#held ??= []);
    // A page may have grown during the wait. It keeps its place, or steady writes could starve it.
    for (const reservation of held) reservation.resize(bytes);
    for (const budget of [replyMemory, memory].slice(held.length)) {
      const reservation = budget.tryReserve(bytes);
      if (!reservation) return budget.wait(bytes, 'The read', this.deadlineMs).then((late) => void held.push(late));
      held.push(reservation);
    }
    return undefined;
  }

  finish<T>(reading: Awaitable<T>): Awaitable<T> {
    if (!(reading instanceof Promise) && !this.#held) return reading;
    const paced = andThen(reading, (result) => {
      const { turns } = this.budgets;
      const waits = this.#sizeBytes > OWN_TURN_BYTES || (this.#held && reading instanceof Promise && turns.isSpent());
      return waits ? turns.nextTurn().then(() => result) : result;
    });
    if (paced instanceof Promise) return paced.finally(() => this.#releaseSoon());
    this.#releaseSoon();
    return paced;
  }

  #releaseSoon(): void {
    const held = this.#held;
    if (held) this.budgets.clock.soon(() => held.forEach((reservation) => reservation.release()));
  }
}
