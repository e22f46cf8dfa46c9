// Parses the statements about users, roles and privileges. No error from here quotes a statement that may hold a
// password.
import { mayHoldPassword } from '../../model/credentials.js';
import { KVStoreError } from '../../model/errors.js';
import { parseRegion } from '../sql/ddl/parse-table.js';
import { errorAt } from '../sql/errors.js';
import { TokenCursor } from '../sql/syntax/cursor.js';
import { tokenize } from '../sql/syntax/lexer.js';
import type { Ddl, DdlParser } from '../tables/interfaces/ddl.js';
import { NAMESPACE_DDL, PRIVILEGES, type Scope } from './privileges.js';

const MAX_NAME_LENGTH = 128;
const UNITS_MS = { SECONDS: 1000, MINUTES: 60_000, HOURS: 3_600_000, DAYS: 86_400_000 };

/** What is absent stays as it is. */
export interface UserClauses {
  password?: string;
  retain?: true;
  clearRetained?: true;
  expire?: true;
  lifetimeMs?: number;
  locked?: boolean;
  admin?: true;
  region?: string;
}

export type AccountChange =
  | { readonly kind: 'create-user' | 'alter-user'; readonly user: string; readonly clauses: UserClauses }
  | { readonly kind: 'drop-user'; readonly user: string; readonly cascade: boolean }
  | { readonly kind: 'create-role' | 'drop-role'; readonly role: string }
  | {
      readonly kind: 'grant-roles' | 'revoke-roles';
      readonly roles: readonly string[];
      readonly holder: 'USER' | 'ROLE';
      readonly name: string;
    }
  | {
      readonly kind: 'grant-privileges' | 'revoke-privileges';
      readonly privileges: readonly string[];
      readonly scope: Scope;
      /** The table or namespace as it was written. Empty for system privileges. */
      readonly object: string;
      readonly role: string;
    };

export interface AccountInspection {
  readonly kind: 'show-accounts';
  readonly subject: 'users' | 'roles';
  /** Absent for all of them. */
  readonly name: string | undefined;
  readonly asJson: boolean;
}

export type SystemStatement =
  | { readonly about: 'accounts'; readonly parsed: AccountChange | AccountInspection }
  | { readonly about: 'tables'; readonly parsed: Ddl };

export function parseSystemStatement(text: string, parseDdl: DdlParser): SystemStatement {
  try {
    const cursor = new TokenCursor(text);
    const parsed = parseAccountStatement(cursor);
    if (!parsed) return { about: 'tables', parsed: parseDdl(text) };
    cursor.expectEnd();
    return { about: 'accounts', parsed };
  } catch (error) {
    throw mayHoldPassword(text) ? withoutQuotation(error) : error;
  }
}

function withoutQuotation(error: unknown): unknown {
  if (!(error instanceof KVStoreError) || error.code !== 'SYNTAX_ERROR' || !error.position) return error;
  const [, expected] = /^[^:]*: (Expected .*?), but /.exec(error.message) ?? [];
  const hint = 'This cannot be read. A password goes in quotes, with a backslash before each quote or backslash in it';
  return errorAt('SYNTAX_ERROR', error.position, `${expected ?? hint}.`);
}

/** An account statement that parses, without its password and comments. */
export const redacted = (text: string): string =>
  tokenize(text)
    .map((token) => (token.kind === 'string' ? '"***"' : token.text))
    .join(' ')
    .replace(/ ([.:]) | (,)/g, '$1$2')
    .trimEnd();

function parseAccountStatement(cursor: TokenCursor): AccountChange | AccountInspection | undefined {
  if (cursor.accept('CREATE', 'USER')) return parseUser(cursor, 'create-user');
  if (cursor.accept('ALTER', 'USER')) return parseUser(cursor, 'alter-user');
  if (cursor.accept('DROP', 'USER')) {
    return { kind: 'drop-user', user: userName(cursor), cascade: cursor.accept('CASCADE') };
  }
  if (cursor.accept('CREATE', 'ROLE')) return { kind: 'create-role', role: roleName(cursor) };
  if (cursor.accept('DROP', 'ROLE')) return { kind: 'drop-role', role: roleName(cursor) };
  if (cursor.accept('GRANT')) return parseGrant(cursor, 'grant');
  if (cursor.accept('REVOKE')) return parseGrant(cursor, 'revoke');
  if (!cursor.accept('SHOW')) return undefined;
  const asJson = cursor.accept('AS', 'JSON');
  const word = cursor.acceptOneOf('USERS', 'USER', 'ROLES', 'ROLE');
  if (!word) return undefined;
  const name = word === 'USER' ? userName(cursor) : word === 'ROLE' ? roleName(cursor) : undefined;
  return { kind: 'show-accounts', subject: word.startsWith('USER') ? 'users' : 'roles', name, asJson };
}

function nameOf(cursor: TokenCursor, what: string): string {
  if (!/^\w+$/.test(cursor.peek().text) || cursor.peek().text.length > MAX_NAME_LENGTH) {
    cursor.expected(`${what} of up to ${MAX_NAME_LENGTH} letters, digits and underscores`);
  }
  return cursor.name(what);
}

const userName = (cursor: TokenCursor) => nameOf(cursor, 'a user name');
const roleName = (cursor: TokenCursor) => nameOf(cursor, 'a role name').toLowerCase();

function parseUser(cursor: TokenCursor, kind: 'create-user' | 'alter-user'): AccountChange {
  if (cursor.peek(1).key === 'IDENTIFIED' && cursor.peek(2).key === 'EXTERNALLY') {
    throw errorAt('NOT_SUPPORTED', cursor.peek(2), 'External users are not supported. Give the user a password.');
  }
  const user = userName(cursor);
  const creating = kind === 'create-user';
  const clauses: UserClauses = {};
  if (creating || cursor.sees('IDENTIFIED')) {
    cursor.expect('IDENTIFIED', 'BY');
    clauses.password = cursor.take('string', 'a password in quotes');
    if (!creating && cursor.accept('RETAIN', 'CURRENT', 'PASSWORD')) clauses.retain = true;
  }
  for (;;) {
    if (!creating && cursor.accept('CLEAR', 'RETAINED', 'PASSWORD')) clauses.clearRetained = true;
    else if (cursor.accept('PASSWORD', 'EXPIRE')) clauses.expire = true;
    else if (cursor.accept('PASSWORD', 'LIFETIME')) clauses.lifetimeMs = parseDurationMs(cursor);
    else if (cursor.accept('ACCOUNT')) clauses.locked = cursor.expectOneOf('LOCK', 'UNLOCK') === 'LOCK';
    else if (creating && cursor.accept('ADMIN')) clauses.admin = true;
    else if (creating && cursor.accept('FOR', 'REGION')) clauses.region = parseRegion(cursor);
    else break;
  }
  if (Object.keys(clauses).length === 0) cursor.expected('IDENTIFIED BY, CLEAR RETAINED PASSWORD, PASSWORD or ACCOUNT');
  return { kind, user, clauses };
}

function parseDurationMs(cursor: TokenCursor): number {
  const count = cursor.wholeNumber('a count', 0, 10_000_000);
  for (const [unit, unitMs] of Object.entries(UNITS_MS)) {
    if (cursor.acceptOneOf(unit, unit.charAt(0))) return count * unitMs;
  }
  return cursor.expected('SECONDS, MINUTES, HOURS or DAYS');
}

function parseGrant(cursor: TokenCursor, verb: 'grant' | 'revoke'): AccountChange {
  const all = cursor.accept('ALL', 'PRIVILEGES') || (cursor.sees('ALL', 'ON') && cursor.accept('ALL'));
  const items = all ? [] : cursor.list(() => ({ at: cursor.peek(), name: nameOf(cursor, 'a role or a privilege') }));
  let scope: Scope = 'system';
  let object = '';
  const preposition = verb === 'grant' ? 'TO' : 'FROM';
  if (cursor.accept('ON')) {
    // A table may be called "namespace".
    const ofNamespace = cursor.peek(1).kind === 'word' && cursor.peek(1).key !== preposition;
    scope = ofNamespace && cursor.accept('NAMESPACE') ? 'namespace' : 'table';
    object = scope === 'table' ? cursor.tableName() : cursor.dottedName('a namespace');
  }
  cursor.expect(preposition);
  const holder = cursor.peek(1).kind === 'word' ? cursor.acceptOneOf('USER', 'ROLE') : undefined;
  if (holder && scope === 'system' && !all) {
    const name = holder === 'USER' ? userName(cursor) : roleName(cursor);
    return { kind: `${verb}-roles`, roles: items.map((item) => item.name.toLowerCase()), holder, name };
  }
  if (holder === 'USER') cursor.fail('Privileges go to roles, and roles to users.', cursor.peek(-1));
  const known: readonly string[] = PRIVILEGES[scope];
  const named = items.flatMap(({ at }) => {
    if (scope === 'namespace' && at.key === 'MODIFY_IN_NAMESPACE') return NAMESPACE_DDL;
    if (known.includes(at.key)) return at.key;
    const forRoles = scope === 'system' ? ` For a role, write ${preposition} USER or ${preposition} ROLE.` : '';
    return cursor.fail(`${at.text} is not a ${scope} privilege. Those are ${known.join(', ')}.${forRoles}`, at);
  });
  return { kind: `${verb}-privileges`, privileges: all ? known : named, scope, object, role: roleName(cursor) };
}
