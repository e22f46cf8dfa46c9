// What one user may do, worked out once for each version of the accounts so that a check is a look-up or three.
import { splitTableName } from '../../model/table.js';
import { tableNameKey } from '../tables/catalog/catalog.js';
import { type Accounts, passwordExpiryMs, type User } from './accounts.js';
import { grantOn, IMPLIED, PUBLIC, type SystemPrivilege, TABLE_ACTIONS, type TableAction } from './privileges.js';

/** The privilege that is missing, in words, or undefined when the thing is allowed. */
export type Lack = string | undefined;

export class Principal {
  readonly user: User;
  readonly passwordExpiryMs: number;
  readonly #privileges: ReadonlySet<string>;
  readonly #owned: ReadonlySet<string>;

  constructor(user: User, accounts: Accounts) {
    this.user = user;
    this.passwordExpiryMs = passwordExpiryMs(user);
    const roles = user.region === undefined ? [PUBLIC, ...user.roles] : [];
    const granted = accounts.rolesWithin(roles).flatMap(({ privileges }) => privileges);
    this.#privileges = new Set(granted.flatMap((privilege) => [privilege, ...(IMPLIED.get(privilege) ?? [])]));
    this.#owned = new Set(user.tables);
  }

  lacks(privilege: SystemPrivilege): Lack {
    return this.#privileges.has(privilege) ? undefined : privilege;
  }

  /** Goes by the name alone, so that the answer does not depend on how current this node's catalog is. */
  lacksOn(action: TableAction, table: string, defaultNamespace?: string): Lack {
    const [any, inNamespace, onTable] = TABLE_ACTIONS[action];
    if (this.#privileges.has(any)) return undefined;
    // The namespace is taken from the very key by which the catalog finds the table.
    const key = tableNameKey(table, defaultNamespace);
    if (this.#owned.has(key) || (onTable && this.#privileges.has(grantOn(onTable, key)))) return undefined;
    const { namespace } = splitTableName(key);
    if (this.#privileges.has(grantOn(inNamespace, namespace))) return undefined;
    return onTable ? `${onTable} on ${key}` : `${inNamespace} on ${namespace}`;
  }

  owns(table: string, defaultNamespace: string): boolean {
    return this.#owned.has(tableNameKey(table, defaultNamespace));
  }
}
