// Turns a password into a token, on any node, whether or not the first shard is up.
import { KVStoreError } from '../../model/errors.js';
import { AccountServiceService } from '../../proto/gen/kvstore/internal/v1/accounts.js';
import type { LoginRequest, LoginResponse } from '../../proto/gen/kvstore/v1/login.js';
import type { SecureAccountContext } from './account-service.js';
import type { AccountSource } from './account-source.js';
import type { User } from './accounts.js';
import { isAdminPassword } from './admin-keeper.js';
import { Lockout } from './lockout.js';
import { MAX_PASSWORD_LENGTH } from './passwords.js';
import { type Claim, issueToken, MAX_TOKEN_LIFETIME_MS } from './tokens.js';

const COUNT_TIMEOUT_MS = 1000;
const LOGOUT_WAIT_MS = 1000;

export class Logins {
  readonly #context: SecureAccountContext;
  readonly #source: AccountSource;
  /** This node's own count, which holds when the first shard cannot be told. */
  readonly #lockout = new Lockout();

  constructor(context: SecureAccountContext, source: AccountSource) {
    this.#context = context;
    this.#source = source;
  }

  async logIn({ user: name, password, lifetimeMs }: LoginRequest, from: string, deadlineMs: number) {
    const { hasher, audit, clock, adminPasswordFile } = this.#context;
    const known = (await this.#source.latest(deadlineMs)).findUser(name);
    const hashes = known?.passwords.slice(0, known.retainsPassword ? 2 : 1) ?? [];
    // A character may take two code units.
    const matches = password.length <= 2 * MAX_PASSWORD_LENGTH && (await hasher.matchesAny(password, hashes));
    // Looked up again, because other guesses may have locked the user out while this one waited its turn.
    const user = known && this.#source.current.findUser(name);
    const locked = user && (user.locked || this.#lockout.untilMs(user) > clock.nowMs());
    if (known && user && matches && !locked) return this.tokenFor(known, lifetimeMs);
    if (known?.managed && !matches && (await isAdminPassword(adminPasswordFile, password))) {
      throw new KVStoreError('UNAVAILABLE', "The store has not taken up the administrator's password yet. Retry soon.");
    }

    // A name that is not a user's may be a password typed in the wrong place.
    const reason = user ? (locked ? 'the account is locked' : 'the password is wrong') : 'there is no such user';
    audit('login-failed', { user: user?.name, from, reason });
    if (user && !locked) this.#countFailure(user);
    throw new KVStoreError('UNAUTHENTICATED', 'The user name or the password is wrong, or the account is locked.');
  }

  /** Without a session, it starts one. */
  tokenFor(user: User, askedMs: number, session?: string): LoginResponse {
    const lifetimeMs = Math.min(askedMs || MAX_TOKEN_LIFETIME_MS, MAX_TOKEN_LIFETIME_MS);
    return { token: issueToken(user, Math.floor(this.#context.clock.nowMs()) + lifetimeMs, session), lifetimeMs };
  }

  /** Waits for every shard to hear of it, but not for long: the rest is carried out all the same. */
  async logOut({ user, session }: Claim, deadlineMs: number): Promise<void> {
    const { tables } = this.#context;
    const { endSession } = AccountServiceService;
    const { operationId } = await tables.peers.call(0, endSession, { user, session }, { deadlineMs });
    if (operationId !== '') await tables.schema.status(operationId, LOGOUT_WAIT_MS, deadlineMs).catch(() => {});
    await this.#source.latest(deadlineMs);
  }

  /** The answer does not wait for it, or its time would tell which users exist. */
  #countFailure(user: User): void {
    const { tables, clock } = this.#context;
    this.#lockout.fail(user, clock.nowMs());
    const call = { deadlineMs: clock.monotonicMs() + COUNT_TIMEOUT_MS };
    tables.peers.call(0, AccountServiceService.countFailedLogin, { user: user.name }, call).catch(() => {});
  }
}
