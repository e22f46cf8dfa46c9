// The password policy, and salted scrypt hashes computed off the event loop.
import { randomBytes, type ScryptOptions, scrypt, timingSafeEqual } from 'node:crypto';
import { KVStoreError } from '../../model/errors.js';

const MIN_LENGTH = 9;
export const MAX_PASSWORD_LENGTH = 256;
export const REMEMBERED_PASSWORDS = 3;
const KINDS = [/\p{Lu}/gu, /\p{Ll}/gu, /\p{Nd}/gu, /[^\p{L}\p{Nd}]/gu];

/** 32 MiB. A hash names its own cost, so this can rise without invalidating any. */
const COST = { N: 2 ** 15, r: 8, p: 1 };
const SALT_BYTES = 16;
const HASH_BYTES = 32;
const MAX_WAITING = 64;

/** `names` are those that it must not be. No message quotes the password. */
export function checkPassword(password: string, names: readonly string[]): void {
  const { length } = Array.from(password);
  if (length < MIN_LENGTH || length > MAX_PASSWORD_LENGTH) {
    throw refusedPassword(`must have ${MIN_LENGTH} to ${MAX_PASSWORD_LENGTH} characters`);
  }
  if (KINDS.some((kind) => (password.match(kind)?.length ?? 0) < 2)) {
    throw refusedPassword('must have two each of capital letters, small letters, digits and other characters');
  }
  if (names.some((name) => name.toLowerCase() === password.toLowerCase())) {
    throw refusedPassword('must not be the name of the user or of the store');
  }
}

export const refusedPassword = (why: string): KVStoreError =>
  new KVStoreError('INVALID_ARGUMENT', `A password ${why}.`);

/** One hash at a time, because the disk's reads and syncs share the same few threads. */
export class PasswordHasher {
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  async hash(password: string): Promise<string> {
    const salt = randomBytes(SALT_BYTES);
    const hash = await this.#derive(password, salt, COST);
    return ['scrypt', COST.N, COST.r, COST.p, salt.toString('base64'), hash.toString('base64')].join('$');
  }

  /** With no hashes it takes as long as with one, so that the time does not tell which users exist. */
  async matchesAny(password: string, hashes: readonly string[]): Promise<boolean> {
    if (hashes.length === 0) await this.hash(password);
    for (const stored of hashes) {
      const [, N, r, p, salt = '', hash = ''] = stored.split('$');
      const cost = { N: Number(N), r: Number(r), p: Number(p) };
      const derived = await this.#derive(password, Buffer.from(salt, 'base64'), cost);
      if (timingSafeEqual(derived, Buffer.from(hash, 'base64'))) return true;
    }
    return false;
  }

  #derive(password: string, salt: Buffer, cost: typeof COST): Promise<Buffer> {
    if (this.#waiting >= MAX_WAITING) {
      throw new KVStoreError('OVERLOADED', 'This node has too many passwords to check. Retry later.');
    }
    this.#waiting++;
    const options = { ...cost, maxmem: 256 * cost.N * cost.r };
    // Keyboards spell the same accented letter in different ways.
    const derived = this.#last.then(() => runScrypt(password.normalize('NFKC'), salt, options));
    const done = () => this.#waiting--;
    this.#last = derived.then(done, done);
    return derived;
  }
}

function runScrypt(password: string, salt: Buffer, options: ScryptOptions): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password, salt, HASH_BYTES, options, (error, hash) => (error ? reject(error) : resolve(hash)));
  });
}
