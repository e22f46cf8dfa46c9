// The fields of catalog entries that must not leave the store. Backups are made without them.

export const CONTINUATION_KEY = 'continuation-key';

/** By the start of the entry's key. Each is a string, and is not the first field of its object. */
const SECRET_FIELDS = { 'account/user/': 'tokenKey', 'region/': 'password', [CONTINUATION_KEY]: 'secret' };

/** Where they lie in an entry's JSON, each with its name and the comma before it, so that the rest is JSON still. */
export function secretsIn(key: string, text: string): { start: number; end: number }[] {
  const [, field] = Object.entries(SECRET_FIELDS).find(([prefix]) => key.startsWith(prefix)) ?? [];
  if (!field) return [];
  const member = new RegExp(String.raw`,"${field}":"[^"\\]*(?:\\.[^"\\]*)*"`, 'g');
  return [...text.matchAll(member)].map(({ index, 0: found }) => ({ start: index, end: index + found.length }));
}
