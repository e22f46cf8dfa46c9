// SHOW USERS, USER, ROLES and ROLE. Nothing secret is shown.
import { type Accounts, passwordExpiryMs, type Role, type User } from './accounts.js';
import { BUILT_IN_ROLES } from './privileges.js';
import type { AccountInspection } from './statements.js';

type Facts = Record<string, string | boolean | null | readonly string[]>;

export function showAccounts(accounts: Accounts, { subject, name, asJson }: AccountInspection, nowMs: number): string {
  if (name !== undefined) {
    const facts = subject === 'users' ? userFacts(accounts.user(name), nowMs) : roleFacts(accounts.role(name));
    if (asJson) return JSON.stringify(facts);
    const lines = Object.entries(facts).map(([key, value]) => `${key}: ${[value ?? 'never'].flat().join(', ')}`);
    return lines.join('\n');
  }
  const listed =
    subject === 'users'
      ? accounts.users.map((user) => ({ id: idOf(user), name: user.name, region: user.region }))
      : [...BUILT_IN_ROLES.keys(), ...accounts.roles.map((role) => role.name)].sort().map((role) => ({ name: role }));
  if (asJson) return JSON.stringify({ [subject]: listed });
  return [subject, ...listed.map((each) => `  ${each.name}`)].join('\n');
}

const idOf = ({ id }: User) => `u${id}`;

function userFacts(user: User, nowMs: number): Facts {
  const expiryMs = passwordExpiryMs(user);
  return {
    id: idOf(user),
    name: user.name,
    locked: user.locked || user.lockedOutUntilMs > nowMs,
    passwordExpires:
      expiryMs <= nowMs ? 'expired' : Number.isFinite(expiryMs) ? new Date(expiryMs).toISOString() : null,
    retainsPassword: user.retainsPassword,
    roles: user.roles,
    tables: user.tables,
    ...(user.region !== undefined && { region: user.region }),
  };
}

const roleFacts = ({ name, roles, privileges }: Role): Facts => ({
  name,
  builtIn: BUILT_IN_ROLES.has(name),
  roles,
  privileges,
});
