// The store's users and roles. They are entries of the catalog, and so reach every shard's log.
import { KVStoreError } from '../../model/errors.js';
import { BUILT_IN_ROLES } from './privileges.js';

export interface User {
  /** Never used again, even by a user of the same name. */
  readonly id: number;
  readonly name: string;
  /** The hashes of the latest passwords, the current one first. */
  readonly passwords: readonly string[];
  /** The password before the current one is good too. */
  readonly retainsPassword: boolean;
  readonly passwordSetMs: number;
  /** 0 for no end. */
  readonly passwordLifetimeMs: number;
  /** A statement gave the lifetime. */
  readonly lifetimeChosen?: true;
  readonly passwordExpired: boolean;
  /** Signs the user's tokens, so a new one ends them all. A restored shard has none until shard 0 has sent it. */
  readonly tokenKey?: string;
  /** Logins that have been logged out of, the oldest first, each with the time by which its tokens have expired. */
  readonly endedSessions: readonly (readonly [session: string, untilMs: number])[];
  readonly locked: boolean;
  /** After too many failed logins. */
  readonly lockedOutUntilMs: number;
  /** Failed logins from before it last changed no longer count. */
  readonly unlocks: number;
  readonly roles: readonly string[];
  /** The tables that the user created, by full name in lower case. */
  readonly tables: readonly string[];
  /** It is the login of that region's store, and can do nothing but replicate the tables that it shares with this one. */
  readonly region?: string;
  /** Its password comes from a file, and no statement can shut it out. */
  readonly managed: boolean;
}

export interface Role {
  /** In lower case. */
  readonly name: string;
  readonly roles: readonly string[];
  readonly privileges: readonly string[];
}

const PREFIX = 'account/';
const USERS = `${PREFIX}user/`;
const ROLES = `${PREFIX}role/`;
/** The version of the catalog in which any account last changed. */
export const REVISION_KEY = `${PREFIX}revision`;
export const revisionIn = (entries: ReadonlyMap<string, string>): number => Number(entries.get(REVISION_KEY) ?? 0);
export const userKey = (name: string): string => USERS + name;
export const roleKey = (name: string): string => ROLES + name;

/** One version of them. It never changes. */
export class Accounts {
  readonly revision: number;
  readonly #entries: ReadonlyMap<string, string>;

  /** The entries of a catalog. Those about other things are ignored. */
  constructor(entries: ReadonlyMap<string, string>) {
    this.#entries = entries;
    this.revision = revisionIn(entries);
  }

  get entries(): Record<string, string> {
    return Object.fromEntries([...this.#entries].filter(([key]) => key.startsWith(PREFIX)));
  }

  get users(): User[] {
    return this.#all<User>(USERS);
  }

  /** Without the built-in ones. */
  get roles(): Role[] {
    return this.#all<Role>(ROLES);
  }

  findUser(name: string): User | undefined {
    return this.#one<User>(userKey(name));
  }

  findRole(name: string): Role | undefined {
    const privileges = BUILT_IN_ROLES.get(name);
    return privileges ? { name, roles: [], privileges } : this.#one<Role>(roleKey(name));
  }

  user(name: string): User {
    return this.findUser(name) ?? missing(`There is no user ${name}. SHOW USERS lists them.`);
  }

  role(name: string): Role {
    return this.findRole(name) ?? missing(`There is no role ${name}. SHOW ROLES lists them.`);
  }

  /** The named roles, and all that have been granted to them at any depth. */
  rolesWithin(names: readonly string[]): Role[] {
    const reached = new Set(names);
    const roles: Role[] = [];
    for (const name of reached) {
      const role = this.findRole(name);
      if (!role) continue;
      roles.push(role);
      for (const inner of role.roles) reached.add(inner);
    }
    return roles;
  }

  #one<T>(key: string): T | undefined {
    const text = this.#entries.get(key);
    return text === undefined ? undefined : (JSON.parse(text) as T);
  }

  #all<T>(prefix: string): T[] {
    const keys = [...this.#entries.keys()].filter((key) => key.startsWith(prefix));
    return keys.sort().map((key) => this.#one<T>(key) as T);
  }
}

function missing(message: string): never {
  throw new KVStoreError('NOT_FOUND', message);
}

/** What version 0.1 stored for a user for whom nobody had chosen a lifetime. */
const UNCHOSEN_LIFETIME_MS = 180 * 24 * 60 * 60 * 1000;

export function passwordExpiryMs({ passwordExpired, passwordSetMs, passwordLifetimeMs, lifetimeChosen }: User): number {
  if (passwordExpired) return 0;
  const endless = passwordLifetimeMs === 0 || (passwordLifetimeMs === UNCHOSEN_LIFETIME_MS && !lifetimeChosen);
  return endless ? Number.POSITIVE_INFINITY : passwordSetMs + passwordLifetimeMs;
}
