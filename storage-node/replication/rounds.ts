// Heartbeat rounds. When a majority echoes a round, no later epoch had a master at the moment it began, so one
// round proves the master's authority to every read that was waiting by then. No clock is involved in that.
import type { Clock } from '../../runtime/clock.js';
import { Queue } from '../../runtime/queue.js';
import { Watermark } from './watermark.js';

/** More would only split the waiting reads into smaller batches. */
const MAX_ROUNDS_IN_FLIGHT = 2;
/** Unanswered rounds whose start is remembered. Forgetting one only makes the master seem less fresh. */
const MAX_REMEMBERED = 64;
/** Reads whose deadlines are this close wait as one. */
const SAME_DEADLINE_MS = 5;

export class Rounds {
  readonly confirmed = new Watermark();
  /** The latest round begun. */
  current = 0;
  /** When the latest confirmed round began. */
  confirmedAsOfMs = Number.NEGATIVE_INFINITY;
  readonly #clock: Clock;
  readonly #starts = new Queue<{ readonly round: number; readonly atMs: number }>();
  #wanted = false;
  /** The latest wait for the round that has not begun. */
  #shared: { readonly deadlineMs: number; readonly confirmed: Promise<void> } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Resolves when a round that begins after this call is confirmed. */
  next(deadlineMs: number): Promise<void> {
    this.#wanted = true;
    const shared = this.#shared;
    if (shared && Math.abs(shared.deadlineMs - deadlineMs) <= SAME_DEADLINE_MS) return shared.confirmed;
    this.#shared = { deadlineMs, confirmed: this.confirmed.reach(this.current + 1, deadlineMs) };
    return this.#shared.confirmed;
  }

  get due(): boolean {
    return this.#wanted && this.current - this.confirmed.value < MAX_ROUNDS_IN_FLIGHT;
  }

  begin(): void {
    this.#wanted = false;
    this.#shared = undefined;
    this.#starts.push({ round: ++this.current, atMs: this.#clock.monotonicMs() });
    if (this.#starts.length > MAX_REMEMBERED) this.#starts.shift();
  }

  confirm(round: number): void {
    for (let start = this.#starts.first; start && start.round <= round; start = this.#starts.first) {
      this.confirmedAsOfMs = start.atMs;
      this.#starts.shift();
    }
    this.confirmed.raise(Math.min(round, this.current));
  }
}
