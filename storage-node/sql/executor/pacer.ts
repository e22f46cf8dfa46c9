// Lets a statement give way when the node's turn is spent, and tells it when its page has taken long enough.
import { KVStoreError } from '../../../model/errors.js';
import type { Clock } from '../../../runtime/clock.js';
import { type TurnBudget, turnBudgetOf } from '../../../runtime/turn-budget.js';

/** How much work may pass between two looks at the clock. A unit is about one step of an expression. */
const UNITS_PER_LOOK = 500;
/** Leaves the caller time to use the answer, and a client a sign of life. */
const MAX_SHARE_MS = 2000;

export class StatementPacer {
  readonly enoughAtMs: number;
  private readonly turns: TurnBudget;
  private units = 0;
  /** Half of the time has gone: work that can be resumed should stop. */
  hasHadEnough = false;

  constructor(
    private readonly clock: Clock,
    private readonly deadlineMs: number,
  ) {
    const nowMs = clock.monotonicMs();
    this.turns = turnBudgetOf(clock);
    this.enoughAtMs = nowMs + Math.min((deadlineMs - nowMs) / 2, MAX_SHARE_MS);
  }

  /** Counts work, and tells whether it is time to `pause`. */
  isDue(units = UNITS_PER_LOOK): boolean {
    this.units += units;
    if (this.units < UNITS_PER_LOOK) return false;
    this.units = 0;
    this.hasHadEnough = this.clock.monotonicMs() >= this.enoughAtMs;
    return this.turns.isSpent();
  }

  async pause(): Promise<void> {
    await this.turns.nextTurn();
    if (this.clock.monotonicMs() >= this.deadlineMs)
      throw new KVStoreError('TIMEOUT', 'The statement ran out of time. Give it a longer timeout.');
  }
}
