import { expect, test } from 'vitest';
import { Lockout } from './lockout.js';
import { checkPassword, PasswordHasher } from './passwords.js';
import { claimOf, isGenuine, issueToken, newTokenKey } from './tokens.js';

const MINUTE_MS = 60_000;
const USER = { id: 1, name: 'ann', unlocks: 0, lockedOutUntilMs: 0, tokenKey: newTokenKey() };

test.each([
  ['AAbb11!!', /9 to 256/],
  [`AAbb11!!${'x'.repeat(249)}`, /9 to 256/],
  ['Abbbb11!!', /two each/],
  ['AAbbb1!!!', /two each/],
  ['AAbbb111!', /two each/],
  ['AA_bb_123', /name of the user/],
])('the password %s is refused', (password, message) => {
  expect(() => checkPassword(password, ['aa_bb_123'])).toThrow(message);
});

test('a hash is salted, and matches its password in any Unicode spelling', async () => {
  const hasher = new PasswordHasher();
  const hashes = await Promise.all([hasher.hash('caf\u00e9'), hasher.hash('caf\u00e9')]);
  expect(hashes[0]).not.toBe(hashes[1]);
  expect(await hasher.matchesAny('cafe\u0301', hashes)).toBe(true);
  expect(await hasher.matchesAny('cafe', hashes.slice(1))).toBe(false);
});

test('past its queue, the hasher refuses at once', async () => {
  const hasher = new PasswordHasher();
  const cheap = `scrypt$16$8$1$c2FsdA==$${Buffer.alloc(32).toString('base64')}`;
  const waiting = Array.from({ length: 64 }, () => hasher.matchesAny('x', [cheap]));
  await expect(hasher.matchesAny('x', [cheap])).rejects.toMatchObject({ code: 'OVERLOADED' });
  await Promise.all(waiting);
  expect(await hasher.matchesAny('x', [cheap])).toBe(false);
});

test('a token with any one character changed is not genuine', () => {
  const token = issueToken(USER, 1_900_000_000_000);
  const passes = (text) => claimOf(text) !== undefined && isGenuine(text, claimOf(text), USER);
  expect(passes(token)).toBe(true);
  const altered = Array.from(token, (was, i) => token.slice(0, i) + (was === '2' ? '3' : '2') + token.slice(i + 1));
  expect(altered.filter(passes)).toEqual([]);
  expect(passes(issueToken({ ...USER, tokenKey: newTokenKey() }, 1_900_000_000_000))).toBe(false);
});

test('ten failures within ten minutes lock for thirty, and slower ones never do', () => {
  const failEvery = (lockout, intervalMs, user = USER) =>
    Array.from({ length: 20 }, (_, i) => lockout.fail(user, (i + 1) * intervalMs)).indexOf(true);
  expect(failEvery(new Lockout(), 1.2 * MINUTE_MS)).toBe(-1);
  expect(failEvery(new Lockout(), 1, { ...USER, managed: true })).toBe(-1);
  const lockout = new Lockout();
  expect(failEvery(lockout, MINUTE_MS)).toBe(9);
  expect(lockout.untilMs(USER)).toBe(40 * MINUTE_MS);
  expect(lockout.untilMs({ ...USER, unlocks: 1 })).toBe(0);
});
