// A short wait that many callers share, with one timer, and that news can end early.
import { type Clock, sleep } from './clock.js';

export class SharedPause {
  readonly #clock: Clock;
  readonly #durationMs: number;
  #current: { readonly wake: AbortController; readonly over: Promise<unknown> } | undefined;

  constructor(clock: Clock, durationMs: number) {
    this.#clock = clock;
    this.#durationMs = durationMs;
  }

  /** `onStart` is called if no pause is under way yet. */
  wait(onStart?: () => void): Promise<unknown> {
    if (!this.#current) {
      const wake = new AbortController();
      const over = sleep(this.#clock, this.#durationMs, wake.signal).then(() => (this.#current = undefined));
      this.#current = { wake, over };
      onStart?.();
    }
    return this.#current.over;
  }

  end(): void {
    this.#current?.wake.abort();
  }
}
