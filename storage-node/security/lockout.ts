// Counts failed logins. Only users that exist are counted, which bounds it.
import type { User } from './accounts.js';

const MAX_FAILURES = 10;
const WINDOW_MS = 10 * 60 * 1000;
const LOCKOUT_MS = 30 * 60 * 1000;

interface Tally {
  readonly id: number;
  readonly unlocks: number;
  readonly failuresMs: readonly number[];
  readonly untilMs: number;
}

export class Lockout {
  readonly #tallies = new Map<string, Tally>();

  /** When the user may log in again, by this count or by the user's record. In the past if there is no lockout. */
  untilMs(user: User): number {
    return Math.max(user.lockedOutUntilMs, this.#tallyOf(user)?.untilMs ?? 0);
  }

  /** Says whether this failure locks the user out. Those during a lockout do not lengthen it. */
  fail(user: User, nowMs: number): boolean {
    // Anyone could otherwise shut out the one user who can let the others back in.
    if (user.managed || this.untilMs(user) > nowMs) return false;
    const failuresMs = [...(this.#tallyOf(user)?.failuresMs ?? []).filter((atMs) => atMs > nowMs - WINDOW_MS), nowMs];
    const locks = failuresMs.length >= MAX_FAILURES;
    const { id, unlocks } = user;
    this.#tallies.set(user.name, { id, unlocks, failuresMs, untilMs: locks ? nowMs + LOCKOUT_MS : 0 });
    return locks;
  }

  #tallyOf({ name, id, unlocks }: User): Tally | undefined {
    const tally = this.#tallies.get(name);
    return tally?.id === id && tally.unlocks === unlocks ? tally : undefined;
  }
}
