// Decides whether a call may go ahead. The request layer asks about every call, so nothing outlives a revoke: not a
// token, an open stream, a prepared statement or a continuation.
import type { Request } from '../../rpc/methods.js';
import { KVStoreError } from '../../model/errors.js';
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Clock } from '../../runtime/clock.js';
import type { Pass } from '../routing/pass.js';
import type { Actor } from '../tables/actor.js';
import type { Catalog } from '../tables/catalog/catalog.js';
import type { AccountSource } from './account-source.js';
import { Accounts, revisionIn } from './accounts.js';
import { AdmittedCall } from './admitted-call.js';
import type { Audit } from './audit.js';
import { Principal } from './principal.js';
import { CALL_RULES, EXPIRED_PASSWORD_RULES, REGION_USER_RULES, type Rule, type StatementReader } from './rules.js';
import { claimOf, isGenuine } from './tokens.js';

/** Past this, signatures are checked afresh. */
const MAX_REMEMBERED_TOKENS = 10_000;
const MAX_LACK_LENGTH = 500;

export interface Caller {
  /** Empty if none was sent. */
  readonly token: string;
  /** Where the call came from, for the audit trail. */
  readonly from: string;
  /** Set once the call has been let in. */
  readonly actor?: Actor | undefined;
}

interface Session {
  readonly principal: Principal;
  readonly expiresMs: number;
}

const unauthenticated = (message: string) => new KVStoreError('UNAUTHENTICATED', message);
const invalidToken = () => unauthenticated('The token has expired or is not valid. Log in again.');

export class Guard {
  readonly #source: AccountSource;
  readonly #reader: StatementReader;
  readonly #clock: Clock;
  readonly #audit: Audit;
  /** What the two maps below were worked out from. */
  #accounts: Accounts | undefined;
  readonly #sessions = new Map<string, Session>();
  readonly #principals = new Map<string, Principal>();

  constructor(source: AccountSource, reader: StatementReader, clock: Clock, audit: Audit) {
    this.#source = source;
    this.#reader = reader;
    this.#clock = clock;
    this.#audit = audit;
  }

  /** Fails with UNAUTHENTICATED or PERMISSION_DENIED. A call that is allowed stays within the current tick. */
  admit(request: Request, caller: Caller, deadlineMs: number): Awaitable<Actor> {
    const verdict = this.#judge(request, caller.token);
    return verdict instanceof AdmittedCall ? verdict : this.#reconsider(request, caller, deadlineMs);
  }

  /** For `Actor.confirm`. Within a write the catalog may not have committed, so nothing of it is kept. */
  confirm({ token, revision }: Pass, { entries }: Catalog, requestOf: () => Request): void {
    const [heard, logged] = [this.#source.current.revision, revisionIn(entries)];
    if (revision >= heard && revision >= logged) return;
    const request = requestOf();
    const who = logged > heard ? sessionOf(token, new Accounts(entries))?.principal : this.#identify(token);
    const refusal = this.#refusal(request, who);
    if (!refusal) return;
    this.#audit('refused', { user: who?.user.name, call: request.$case, reason: refusal.message });
    throw refusal;
  }

  /** The user of a call that has been admitted. */
  principalOf({ token }: Caller): Principal {
    const principal = this.#identify(token);
    if (!principal) throw invalidToken();
    return principal;
  }

  /** The user or the privilege may be newer than what this node has heard of. */
  async #reconsider(request: Request, { token, from }: Caller, deadlineMs: number): Promise<Actor> {
    if ((claimOf(token)?.expiresMs ?? 0) > this.#clock.nowMs()) await this.#source.latest(deadlineMs);
    const refusal = this.#judge(request, token);
    if (refusal instanceof AdmittedCall) return refusal;
    const user = this.#sessions.get(token)?.principal.user.name;
    this.#audit('refused', { user, from, call: request.$case, reason: refusal.message });
    throw refusal;
  }

  #judge(request: Request, token: string): AdmittedCall | KVStoreError {
    if (CALL_RULES[request.$case] === 'anyone') return new AdmittedCall(request);
    if (token === '') return unauthenticated('This store is secure. Connect with credentials, or send a token.');
    const who = this.#identify(token);
    const { revision } = this.#source.current;
    return this.#refusal(request, who) ?? new AdmittedCall(request, this, who?.user.id, token, revision);
  }

  #refusal({ $case: method, value }: Request, who: Principal | undefined): KVStoreError | undefined {
    if (!who) return invalidToken();
    const { name, region } = who.user;
    if (region !== undefined && !REGION_USER_RULES[method]?.(region, value as never)) {
      const advice = 'To add or drop replicas, give that request a login of its own.';
      return new KVStoreError('PERMISSION_DENIED', `User ${name} can only replicate for region ${region}. ${advice}`);
    }
    if (this.#clock.nowMs() >= who.passwordExpiryMs) {
      const exception = EXPIRED_PASSWORD_RULES[method] as Rule<unknown> | undefined;
      if (exception && !exception(who, value, this.#reader)) return undefined;
      const message = `The password of ${name} has expired. Choose another with ALTER USER ${name} IDENTIFIED BY.`;
      return new KVStoreError('PERMISSION_DENIED', message);
    }
    if (region !== undefined) return undefined;
    const lack = (CALL_RULES[method] as Rule<unknown>)(who, value, this.#reader);
    if (lack === undefined) return undefined;
    return new KVStoreError('PERMISSION_DENIED', `User ${name} lacks the privilege ${lack.slice(0, MAX_LACK_LENGTH)}.`);
  }

  #identify(token: string): Principal | undefined {
    const accounts = this.#source.current;
    if (accounts !== this.#accounts) {
      this.#accounts = accounts;
      this.#sessions.clear();
      this.#principals.clear();
    }
    const session = this.#sessions.get(token) ?? this.#verify(token, accounts);
    return session && this.#clock.nowMs() < session.expiresMs ? session.principal : undefined;
  }

  #verify(token: string, accounts: Accounts): Session | undefined {
    const session = sessionOf(token, accounts, this.#principals);
    if (!session) return undefined;
    if (this.#sessions.size >= MAX_REMEMBERED_TOKENS) this.#sessions.clear();
    this.#sessions.set(token, session);
    return session;
  }
}

/** `principals` are those that have been worked out from these accounts. */
function sessionOf(token: string, accounts: Accounts, principals = new Map<string, Principal>()): Session | undefined {
  const claim = claimOf(token);
  const user = claim && accounts.findUser(claim.user);
  if (!user || user.locked || !isGenuine(token, claim, user)) return undefined;
  if (user.endedSessions.some(([session]) => session === claim.session)) return undefined;
  const principal = principals.get(user.name) ?? new Principal(user, accounts);
  principals.set(user.name, principal);
  return { principal, expiresMs: claim.expiresMs };
}
