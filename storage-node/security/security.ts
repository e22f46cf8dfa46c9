// Puts a node's users, logins, authorization and audit together.
import { KVStoreError } from '../../model/errors.js';
import { AccountServiceService } from '../../proto/gen/kvstore/internal/v1/accounts.js';
import type { LoginRequest, LoginResponse } from '../../proto/gen/kvstore/v1/login.js';
import type { Cancel } from '../../runtime/clock.js';
import type { ServiceContext } from '../service-context.js';
import type { SchemaOperation, SchemaRequest } from '../tables/interfaces/schema-requests.js';
import type { Tables } from '../tables/tables.js';
import { type AccountServiceContext, accountHandlers } from './account-service.js';
import { AccountSource } from './account-source.js';
import { keepAdmin } from './admin-keeper.js';
import { createAudit } from './audit.js';
import { type Caller, Guard } from './guard.js';
import { Logins } from './logins.js';
import { operationSeenBy } from './operation-access.js';
import { PasswordHasher } from './passwords.js';
import { publicCallFor } from './peer-calls.js';
import type { StatementReader } from './rules.js';
import { submitStatement } from './system-requests.js';
import { type Claim, claimOf } from './tokens.js';

export class Security {
  /** Absent on an open store, where users and roles can be made but every call is allowed. */
  readonly guard: Guard | undefined;
  readonly #context: AccountServiceContext;
  readonly #source: AccountSource | undefined;
  readonly #logins: Logins | undefined;
  readonly #stopKeepingAdmin: Cancel | undefined;

  constructor(services: ServiceContext, tables: Tables, reader: StatementReader) {
    const { clock, logger, self, secure } = services;
    const audit = createAudit(logger);
    const storeName = secure?.storeName ?? '';
    this.#context = { tables, clock, audit, reader, storeName, hasher: new PasswordHasher() };
    if (!secure) return;
    const context = { ...this.#context, adminPasswordFile: secure.adminPasswordFile };
    this.#source = new AccountSource(tables, clock);
    this.#logins = new Logins(context, this.#source);
    this.guard = new Guard(this.#source, reader, clock, audit);
    const { guard } = this;
    tables.peers.confirmWith((pass, catalog, path, request) =>
      guard.confirm(pass, catalog, () => publicCallFor(path, request, catalog)),
    );
    void this.#source.follow();
    if (self.shard === 0) this.#stopKeepingAdmin = keepAdmin(services, context);
  }

  register(): void {
    this.#context.tables.peers.serve(AccountServiceService, accountHandlers(this.#context));
  }

  logIn(request: LoginRequest, { from }: Caller, deadlineMs: number): Promise<LoginResponse> {
    if (!this.#logins) throw isOpen();
    return this.#logins.logIn(request, from, deadlineMs);
  }

  renewToken(lifetimeMs: number, caller: Caller): LoginResponse {
    if (!this.#logins || !this.guard) throw isOpen();
    return this.#logins.tokenFor(this.guard.principalOf(caller).user, lifetimeMs, claimOf(caller.token)?.session);
  }

  /** For a caller that the guard has admitted. */
  logOut({ token }: Caller, deadlineMs: number): Promise<void> {
    if (!this.#logins) throw isOpen();
    return this.#logins.logOut(claimOf(token) as Claim, deadlineMs);
  }

  /** A table or system request that the guard has admitted. */
  submit(request: SchemaRequest, caller: Caller, deadlineMs: number): Promise<SchemaOperation> {
    const user = this.guard?.principalOf(caller).user.name;
    return submitStatement(this.#context, { ...request, user, actor: caller.actor }, caller.from, deadlineMs);
  }

  /** Call it before the work, which may end the caller's session. */
  operationViewOf(caller: Caller): (operation: SchemaOperation) => SchemaOperation {
    const who = this.guard?.principalOf(caller);
    return (operation) => (who ? operationSeenBy(who, operation, this.#context.tables.catalog) : operation);
  }

  close(): void {
    this.#stopKeepingAdmin?.();
    this.#source?.close();
  }
}

const isOpen = () => new KVStoreError('FAILED_PRECONDITION', 'This store is open, and has no logins.');
