import type { Cancel } from './clock.js';

/** Callbacks to be told that something changed. */
export class Listeners {
  readonly #listeners = new Set<() => void>();

  add(listener: () => void): Cancel {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  notify(): void {
    for (const listener of [...this.#listeners]) listener();
  }
}
