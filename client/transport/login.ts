// Keeps a client logged in: one login for all the requests that wait on it, and a renewal at half the token's life.
import { isDeepStrictEqual } from 'node:util';
import { KVStoreError } from '../../model/errors.js';
import type { LoginResponse } from '../../proto/gen/kvstore/v1/login.js';
import { type Clock, sleep } from '../../runtime/clock.js';
import type { Account } from '../access.js';
import { type CallOptions, cancelled } from '../../rpc/connection.js';

/** A refused password is not sent again for this long, so that one client with a stale one locks nobody out. */
const FIRST_HOLD_MS = 1000;
const MAX_HOLD_MS = 120_000;
const RENEW_RETRY_MS = 60_000;
/** Lets the login's own account of a delay arrive first. */
const GRACE_MS = 200;

export interface LoginCalls {
  logIn(account: Account, timeoutMs: number): Promise<LoginResponse>;
  renew(): Promise<LoginResponse>;
}

export class Login {
  readonly #clock: Clock;
  readonly #account: () => Account;
  readonly #calls: LoginCalls;
  #held: { token: string; renewAtMs: number; expiresMs: number } | undefined;
  #pending: Promise<string> | undefined;
  #refused: { account: Account; error: KVStoreError; holdMs: number; untilMs: number } | undefined;

  constructor(clock: Clock, account: () => Account, calls: LoginCalls) {
    this.#clock = clock;
    this.#account = account;
    this.#calls = calls;
  }

  /** The token, if there is one that is still good. */
  current(): string | undefined {
    const held = this.#held;
    if (!held) return undefined;
    const nowMs = this.#clock.monotonicMs();
    if (nowMs < held.renewAtMs) return held.token;
    if (nowMs >= held.expiresMs) return undefined;
    held.renewAtMs = Math.min(nowMs + RENEW_RETRY_MS, held.expiresMs);
    this.#calls.renew().then(
      (response) => this.#hold(response, nowMs),
      // The token serves until the next try.
      () => {},
    );
    return held.token;
  }

  async obtain({ deadlineMs, signal }: CallOptions): Promise<string> {
    const leftMs = Math.max(1, deadlineMs - this.#clock.monotonicMs());
    this.#pending ??= this.#logIn(leftMs).finally(() => (this.#pending = undefined));
    const done = new AbortController();
    const givenUp = sleep(
      this.#clock,
      leftMs + GRACE_MS,
      AbortSignal.any(signal ? [signal, done.signal] : [done.signal]),
    );
    const token = await Promise.race([this.#pending, givenUp]).finally(() => done.abort());
    if (token) return token;
    throw signal?.aborted ? cancelled(signal, false) : new KVStoreError('TIMEOUT', 'The login did not end in time.');
  }

  /** The store has refused this token. */
  forget(token: string): void {
    if (this.#held?.token === token) this.#held = undefined;
  }

  async #logIn(timeoutMs: number): Promise<string> {
    const account = this.#account();
    const startMs = this.#clock.monotonicMs();
    const refused = isDeepStrictEqual(this.#refused?.account, account) ? this.#refused : undefined;
    if (refused && startMs < refused.untilMs) throw refused.error;
    try {
      const response = await this.#calls.logIn(account, timeoutMs);
      this.#refused = undefined;
      return this.#hold(response, startMs);
    } catch (error) {
      if (error instanceof KVStoreError && error.code === 'UNAUTHENTICATED') {
        const holdMs = refused ? Math.min(4 * refused.holdMs, MAX_HOLD_MS) : FIRST_HOLD_MS;
        this.#refused = { account, error, holdMs, untilMs: this.#clock.monotonicMs() + holdMs };
      }
      throw error;
    }
  }

  #hold({ token, lifetimeMs }: LoginResponse, askedMs: number): string {
    this.#held = { token, renewAtMs: askedMs + lifetimeMs / 2, expiresMs: askedMs + lifetimeMs };
    return token;
  }
}
