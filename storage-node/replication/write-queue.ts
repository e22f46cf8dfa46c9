// Runs write bodies one at a time, in the order they came, which is all the concurrency control they need.
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Clock } from '../../runtime/clock.js';
import { Queue } from '../../runtime/queue.js';
import { type TurnShare, turnBudgetOf } from '../../runtime/turn-budget.js';

export interface WriteJob {
  readonly deadlineMs: number;
  /** Must not throw. The next job starts when it is done. */
  run(): Awaitable<void>;
  /** Called instead of `run`. */
  refuse(error: Error): void;
}

export class WriteQueue {
  readonly #turn: TurnShare;
  readonly #jobs = new Queue<WriteJob>();
  #running: Promise<void> | undefined;
  #held = false;

  constructor(clock: Clock) {
    this.#turn = turnBudgetOf(clock).commits;
  }

  get length(): number {
    return this.#jobs.length;
  }

  push(job: WriteJob): void {
    this.#jobs.push(job);
    this.#start();
  }

  /** Starts no more jobs until `resume`, and resolves when the one under way is done. */
  hold(): Promise<void> {
    this.#held = true;
    return this.#running ?? Promise.resolve();
  }

  resume(): void {
    this.#held = false;
    this.#start();
  }

  /** Refuses the waiting jobs whose deadline is at or before `nowMs`: all of them, for Infinity. */
  expire(nowMs: number, reason: () => Error): void {
    if (this.#jobs.length === 0) return;
    let error: Error | undefined;
    for (const job of this.#jobs.remove(({ deadlineMs }) => deadlineMs <= nowMs)) job.refuse((error ??= reason()));
  }

  #start(): void {
    if (!this.#running && !this.#held && this.#jobs.length > 0) this.#running = this.#run();
  }

  async #run(): Promise<void> {
    // Lets the caller finish queueing its batch, and keeps bodies from running inside their own `write` call.
    await Promise.resolve();
    while (!this.#held && this.#jobs.length > 0) {
      const running = this.#jobs.shift()?.run();
      if (running) await running;
      if (this.#jobs.length > 0 && this.#turn.isSpent()) await this.#turn.nextTurn();
    }
    this.#running = undefined;
  }
}
