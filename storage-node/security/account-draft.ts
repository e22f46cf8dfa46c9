// Changes users and roles within a draft of the catalog.
import { ADMIN } from '../../model/credentials.js';
import { KVStoreError } from '../../model/errors.js';
import { checkLimit } from '../../model/limits.js';
import { tableNameKey } from '../tables/catalog/catalog.js';
import type { Draft } from '../tables/catalog/draft.js';
import type { NamespaceChange, TableChange } from '../tables/interfaces/ddl.js';
import type { SchemaRequest } from '../tables/interfaces/schema-requests.js';
import { checkRegionName } from '../tables/schema/regions.js';
import { Accounts, REVISION_KEY, type Role, roleKey, type User, userKey } from './accounts.js';
import { REMEMBERED_PASSWORDS } from './passwords.js';
import { BUILT_IN_ROLES, grantOn, PRIVILEGES, PUBLIC } from './privileges.js';
import type { AccountChange, UserClauses } from './statements.js';
import { MAX_TOKEN_LIFETIME_MS, newTokenKey } from './tokens.js';

const MAX_USERS = 10_000;
const MAX_ROLES = 10_000;
/** For each user. Past this all of its sessions are ended instead, so that no logout is forgotten. */
const MAX_ENDED_SESSIONS = 1000;
/** For a token that was issued by a node whose clock is ahead. */
const CLOCK_MARGIN_MS = 60 * 60 * 1000;
const ADMIN_ROLES = ['sysadmin', 'dbadmin', 'readwrite'];

export interface ChangeContext {
  readonly nowMs: number;
  readonly defaultNamespace: string;
  /** Of the statement's password, if it has one. */
  readonly passwordHash: string | undefined;
}

const union = (held: readonly string[], more: readonly string[]) => [...new Set([...held, ...more])].sort();
const without = (held: readonly string[], less: readonly string[]) => held.filter((item) => !less.includes(item));
const precondition = (message: string) => new KVStoreError('FAILED_PRECONDITION', message);
const takesNoRoles = (name: string) =>
  precondition(`${name} is for a region, and can only replicate. It takes no roles.`);
const isManaged = () =>
  precondition(
    `${ADMIN} keeps its roles and takes its password from its Secret or file. Change that, or use another user.`,
  );

export class AccountDraft {
  readonly #draft: Draft;
  /** As they were before the draft. */
  readonly #accounts: Accounts;

  constructor(draft: Draft) {
    this.#draft = draft;
    this.#accounts = new Accounts(draft.base.entries);
  }

  apply(change: AccountChange, context: ChangeContext): void {
    const accounts = this.#accounts;
    // Even if an earlier statement has taken the right away, this one is complete only once every shard knows that.
    if (change.kind.startsWith('revoke')) this.#raiseRevision();
    switch (change.kind) {
      case 'create-user':
        if (accounts.findUser(change.user)) throw exists(`User ${change.user}`);
        checkLimit(accounts.users.length + 1, MAX_USERS, 'With that one, the store', 'users');
        return this.#putUser(withClauses(this.#newUser(change.user), change.clauses, context));
      case 'alter-user':
        return this.#putUser(withClauses(this.#unmanaged(change.user), change.clauses, context));
      case 'drop-user': {
        const [table] = this.#unmanaged(change.user).tables;
        if (table && !change.cascade) {
          throw precondition(`${change.user} owns tables, such as ${table}. Add CASCADE to leave them with no owner.`);
        }
        return this.#put(userKey(change.user), undefined);
      }
      case 'create-role':
        if (accounts.findRole(change.role)) throw exists(`Role ${change.role}`);
        checkLimit(accounts.roles.length + 1, MAX_ROLES, 'With that one, the store', 'roles');
        return this.#putRole({ name: change.role, roles: [], privileges: [] });
      case 'drop-role':
        return this.#dropRole(this.#changeable(change.role));
      case 'grant-roles':
      case 'revoke-roles':
        return this.#changeRoles(change);
      case 'grant-privileges':
      case 'revoke-privileges':
        return this.#changePrivileges(change, context.defaultNamespace);
    }
  }

  /** Creates the administrator, or takes over a user of that name. */
  setAdmin(passwordHash: string, nowMs: number): void {
    const user = this.#accounts.findUser(ADMIN) ?? this.#newUser(ADMIN);
    const context = { nowMs, passwordHash, defaultNamespace: '' };
    const admin = withClauses(user, { lifetimeMs: 0, locked: false }, context);
    this.#putUser({ ...admin, roles: union(user.roles, ADMIN_ROLES), managed: true });
  }

  /** Does nothing if the user has been unlocked or replaced since the failures were counted. */
  lockOut({ name, id, unlocks }: User, untilMs: number): void {
    const user = this.#accounts.findUser(name);
    if (user?.id === id && user.unlocks === unlocks) this.#putUser({ ...user, lockedOutUntilMs: untilMs });
  }

  endSession(name: string, session: string, nowMs: number): void {
    const user = this.#accounts.findUser(name);
    if (!user) return;
    const kept = user.endedSessions.filter(([other, untilMs]) => other !== session && untilMs > nowMs);
    const ended = [session, Math.floor(nowMs) + MAX_TOKEN_LIFETIME_MS + CLOCK_MARGIN_MS] as const;
    if (kept.length < MAX_ENDED_SESSIONS) this.#putUser({ ...user, endedSessions: [...kept, ended] });
    else this.#putUser({ ...user, endedSessions: [], tokenKey: newTokenKey() });
  }

  /** For a statement that has changed the draft. What is dropped leaves no rights to a later object of its name. */
  follow(ddl: TableChange | NamespaceChange, { defaultNamespace, user }: SchemaRequest): void {
    if (ddl.kind === 'create-table') {
      const owner = user === undefined ? undefined : this.#accounts.findUser(user);
      const table = tableNameKey(ddl.table, defaultNamespace);
      if (owner) this.#putUser({ ...owner, tables: union(owner.tables, [table]) });
    } else if (ddl.kind === 'drop-table') {
      this.#forget([tableNameKey(ddl.table, defaultNamespace)], []);
    } else if (ddl.kind === 'drop-namespace') {
      const namespace = ddl.namespace.toLowerCase();
      const tables = this.#draft.base.tables.filter(({ schema }) => schema.namespace.toLowerCase() === namespace);
      this.#forget(
        tables.map(({ fullName }) => fullName.toLowerCase()),
        PRIVILEGES.namespace.map((privilege) => grantOn(privilege, namespace)),
      );
    }
  }

  #forget(tables: readonly string[], grants: readonly string[]): void {
    const onTables = tables.flatMap((table) => PRIVILEGES.table.map((privilege) => grantOn(privilege, table)));
    const gone = new Set([...grants, ...onTables]);
    for (const role of this.#accounts.roles) {
      this.#putRole({ ...role, privileges: role.privileges.filter((privilege) => !gone.has(privilege)) });
    }
    for (const user of this.#accounts.users) this.#putUser({ ...user, tables: without(user.tables, tables) });
  }

  #dropRole({ name }: Role): void {
    for (const user of this.#accounts.users) this.#putUser({ ...user, roles: without(user.roles, [name]) });
    for (const role of this.#accounts.roles) {
      if (role.name !== name) this.#putRole({ ...role, roles: without(role.roles, [name]) });
    }
    this.#put(roleKey(name), undefined);
  }

  #changeRoles({ kind, roles, holder, name }: Extract<AccountChange, { holder: string }>): void {
    for (const role of roles) this.#accounts.role(role);
    const granting = kind === 'grant-roles';
    const changed = (held: readonly string[]) => (granting ? union(held, roles) : without(held, roles));
    if (holder === 'USER') {
      const user = this.#accounts.user(name);
      if (granting && user.region !== undefined) throw takesNoRoles(name);
      if (!granting && roles.includes(PUBLIC)) throw precondition(`Every user has the role ${PUBLIC}.`);
      if (!granting && user.managed && roles.some((role) => ADMIN_ROLES.includes(role))) throw isManaged();
      return this.#putUser({ ...user, roles: changed(user.roles) });
    }
    const role = this.#changeable(name);
    if (granting && this.#accounts.rolesWithin(roles).some((inner) => inner.name === name)) {
      throw precondition(`That would grant the role ${name} to itself.`);
    }
    this.#putRole({ ...role, roles: changed(role.roles) });
  }

  #changePrivileges(change: Extract<AccountChange, { scope: string }>, defaultNamespace: string): void {
    const { kind, privileges, scope, object } = change;
    const role = this.#changeable(change.role);
    const { base } = this.#draft;
    if (scope === 'namespace' && !base.namespace(object)) {
      throw new KVStoreError('NOT_FOUND', `There is no namespace ${object}.`);
    }
    const name = (scope === 'table' ? base.table(object, defaultNamespace).fullName : object).toLowerCase();
    const grants = scope === 'system' ? privileges : privileges.map((privilege) => grantOn(privilege, name));
    this.#putRole({ ...role, privileges: (kind === 'grant-privileges' ? union : without)(role.privileges, grants) });
  }

  #newUser(name: string): User {
    return {
      id: this.#draft.newId(),
      name,
      passwords: [],
      retainsPassword: false,
      passwordSetMs: 0,
      passwordLifetimeMs: 0,
      passwordExpired: false,
      tokenKey: newTokenKey(),
      endedSessions: [],
      locked: false,
      lockedOutUntilMs: 0,
      unlocks: 0,
      roles: [PUBLIC],
      tables: [],
      managed: false,
    };
  }

  #unmanaged(name: string): User {
    const user = this.#accounts.user(name);
    if (user.managed) throw isManaged();
    return user;
  }

  #changeable(name: string): Role {
    if (BUILT_IN_ROLES.has(name)) throw precondition(`The role ${name} is built in, and cannot be changed.`);
    return this.#accounts.role(name);
  }

  #putUser(user: User): void {
    this.#put(userKey(user.name), JSON.stringify(user));
  }

  #putRole(role: Role): void {
    this.#put(roleKey(role.name), JSON.stringify(role));
  }

  #put(key: string, text: string | undefined): void {
    if (this.#draft.base.entries.get(key) === text) return;
    this.#draft.putEntry(key, text);
    this.#raiseRevision();
  }

  #raiseRevision(): void {
    this.#draft.putEntry(REVISION_KEY, String(this.#draft.base.version + 1));
  }
}

const exists = (what: string) => new KVStoreError('ALREADY_EXISTS', `${what} already exists.`);

function withClauses(before: User, clauses: UserClauses, { nowMs, passwordHash }: ChangeContext): User {
  const { retain = false, clearRetained, expire, lifetimeMs, locked, admin, region } = clauses;
  if (region !== undefined) checkRegionName(region);
  if (region !== undefined && admin) throw takesNoRoles(before.name);
  if (retain && before.retainsPassword && !clearRetained) {
    throw precondition(`${before.name} already has a retained password. Add CLEAR RETAINED PASSWORD to replace it.`);
  }
  return {
    ...before,
    ...(clearRetained && { retainsPassword: false }),
    ...(passwordHash !== undefined && {
      passwords: [passwordHash, ...before.passwords].slice(0, REMEMBERED_PASSWORDS),
      retainsPassword: retain,
      passwordSetMs: nowMs,
      passwordExpired: false,
    }),
    // Whoever logged in with a password that is no longer good is logged out.
    ...(((passwordHash !== undefined && !retain) || (clearRetained && before.retainsPassword) || locked) && {
      tokenKey: newTokenKey(),
    }),
    ...(expire && { passwordExpired: true }),
    ...(lifetimeMs !== undefined && { passwordLifetimeMs: lifetimeMs, lifetimeChosen: true }),
    ...(locked !== undefined && { locked }),
    ...(locked === false && { lockedOutUntilMs: 0, unlocks: before.unlocks + 1 }),
    ...(region !== undefined && { region }),
    ...(admin && { roles: union(before.roles, ['sysadmin']) }),
  };
}
