// Login tokens: FORMAT.USER.SESSION.EXPIRY.SIGNATURE. The signing key is in the user's record, so any node can check one, and
// none has to remember it.
import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { KVStoreError } from '../../model/errors.js';
import type { User } from './accounts.js';

export const MAX_TOKEN_LIFETIME_MS = 24 * 60 * 60 * 1000;

const TOKEN = /^kv1\.(\w{1,128})\.([\w-]{12})\.(\d{1,16})\.[\w-]{43}$/;

export interface Claim {
  readonly user: string;
  /** Names one login. A renewed token keeps it. */
  readonly session: string;
  readonly expiresMs: number;
}

export const newTokenKey = (): string => randomBytes(32).toString('base64');

const newSession = (): string => randomBytes(9).toString('base64url');

export function issueToken({ name, tokenKey }: User, expiresMs: number, session = newSession()): string {
  if (!tokenKey) throw new KVStoreError('UNAVAILABLE', 'This node lacks the keys of the restored store. Retry soon.');
  const claim = `kv1.${name}.${session}.${expiresMs}`;
  return `${claim}.${createHmac('sha256', Buffer.from(tokenKey, 'base64')).update(claim).digest('base64url')}`;
}

/** What the token says, which is not to be believed before `isGenuine`. */
export function claimOf(token: string): Claim | undefined {
  const [, user, session = '', expiresMs] = TOKEN.exec(token) ?? [];
  return user === undefined ? undefined : { user, session, expiresMs: Number(expiresMs) };
}

export function isGenuine(token: string, { expiresMs, session }: Claim, user: User): boolean {
  if (!user.tokenKey) return false;
  const [given, expected] = [Buffer.from(token), Buffer.from(issueToken(user, expiresMs, session))];
  return given.length === expected.length && timingSafeEqual(given, expected);
}
