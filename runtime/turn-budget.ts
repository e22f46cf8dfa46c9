// How much of one turn of the event loop long work may take, all of it together, so that heartbeats and small requests
// are never far from their turn. It goes by the clock, because one step may cost many times what another does.
import type { Clock } from './clock.js';
import { Queue } from './queue.js';

const SHARE_MS = 4;
const COMMIT_SHARE_MS = 8;
/** A share also ends after this many steps, for a clock that stands still while code runs. */
const SHARE_STEPS = 1024;
const STEPS_PER_LOOK = 8;
const WAKES_PER_TURN = 128;

/** Work that has just arrived has one share of each turn, and work that has waited has another, so neither starves. */
export class TurnShare {
  readonly #clock: Clock;
  readonly #shareMs: number;
  /** Bounded by the requests that the node admits, and its background jobs. */
  readonly #waiting = new Queue<() => void>();
  #steps = 0;
  #endMs = 0;
  #hasRound = false;

  constructor(clock: Clock, shareMs: number) {
    this.#clock = clock;
    this.#shareMs = shareMs;
  }

  /** Whether this turn has had enough. It reads the clock, so ask once for some microseconds of work or more. */
  isSpent(): boolean {
    if (this.#steps++ === 0) {
      this.#endMs = this.#clock.monotonicMs() + this.#shareMs;
      this.#clock.soon(this.#renew);
    } else if (this.#clock.monotonicMs() >= this.#endMs) {
      this.#steps += SHARE_STEPS;
    }
    return this.#steps > SHARE_STEPS;
  }

  /** As `isSpent`, for steps that cost little more than reading the clock does. */
  isSpentAtAGlance(): boolean {
    return this.#steps % STEPS_PER_LOOK === 0 ? this.isSpent() : ++this.#steps > SHARE_STEPS;
  }

  /** Resolves in a later turn that has time left, after all who asked before. */
  nextTurn(): Promise<void> {
    return new Promise((resume) => {
      this.#waiting.push(resume);
      if (!this.#hasRound) this.#startRound();
    });
  }

  /** Call between pieces of work, and await what it returns. */
  pause(): Promise<void> | undefined {
    return this.isSpent() ? this.nextTurn() : undefined;
  }

  /**
   * For work that others wait behind even while it waits for the disk, and that ends instead of pausing. The function
   * says whether it may do more: the first time, so that it makes progress, and then for the length of a share.
   */
  slice(): () => boolean {
    let endMs: number | undefined;
    return () => {
      const nowMs = this.#clock.monotonicMs();
      return nowMs < (endMs ??= nowMs + this.#shareMs);
    };
  }

  /** Each waiter is woken by a callback of its own, so that what it then does is seen before the next is woken. */
  #startRound(): void {
    this.#hasRound = true;
    this.#clock.soon(this.#renew);
    for (let left = Math.min(this.#waiting.length, WAKES_PER_TURN); left > 0; left--) this.#clock.soon(this.#wake);
    this.#clock.soon(this.#endRound);
  }

  readonly #endRound = (): void => {
    this.#renew();
    this.#hasRound = false;
    if (this.#waiting.length > 0) this.#startRound();
  };

  readonly #renew = (): void => {
    this.#steps = 0;
  };

  readonly #wake = (): void => {
    if (!this.isSpent()) this.#waiting.shift()?.();
  };
}

export class TurnBudget extends TurnShare {
  /** For making and applying commits, which never wait in line with reads and background work. */
  readonly commits: TurnShare;

  constructor(clock: Clock) {
    super(clock, SHARE_MS);
    this.commits = new TurnShare(clock, COMMIT_SHARE_MS);
  }
}

const budgets = new WeakMap<Clock, TurnBudget>();

/** A clock stands for an event loop, so all who share one share its budget. */
export function turnBudgetOf(clock: Clock): TurnBudget {
  let budget = budgets.get(clock);
  if (!budget) budgets.set(clock, (budget = new TurnBudget(clock)));
  return budget;
}
