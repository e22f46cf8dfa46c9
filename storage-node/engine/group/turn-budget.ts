// How much of one turn of the event loop applying may take, however many commits it comes in. It goes by the clock,
// because a write that loads a leaf, owes one to a checkpoint or runs cold code costs many times what others do.
import type { Clock } from '../../../runtime/clock.js';

const TURN_MS = 8;
const STEPS_PER_LOOK = 8;
/** For a clock that stands still while code runs. */
const TURN_STEPS = 1024;

export class TurnBudget {
  private steps = 0;
  private endMs = 0;

  constructor(private readonly clock: Clock) {}

  /** Counts one step. False if it is to wait for the next turn. */
  take(): boolean {
    if (this.steps++ === 0) {
      this.endMs = this.clock.monotonicMs() + TURN_MS;
      this.clock.soon(this.renew);
    } else if (this.steps % STEPS_PER_LOOK === 0 && this.clock.monotonicMs() > this.endMs) {
      this.steps += TURN_STEPS;
    }
    return this.steps <= TURN_STEPS;
  }

  private readonly renew = (): void => {
    this.steps = 0;
  };
}
