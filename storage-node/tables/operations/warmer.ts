// Writes run one at a time, so one that waits for the disk holds up the rest. While the cache is missing, each write
// therefore reads its keys beforehand, alongside the others. While it is not, that would only be a second look-up.
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { Shard } from '../../replication/shard.js';

/** Warming stops after this many reads in a row that did not need it. */
const QUIET_READS = 1000;

const MAX_WARMED_BYTES = 64 * 1024;
const TOO_LARGE = new Error('The value is too large to read ahead.');
/** A larger value would cost its memory once for each write that waits, and may not stay in the cache. */
const SMALL_ONLY = {
  admit: (sizeBytes: number) => (sizeBytes > MAX_WARMED_BYTES ? Promise.reject(TOO_LARGE) : undefined),
};

export class Warmer {
  readonly #shard: Shard;
  #readsLeft = 0;

  constructor(shard: Shard) {
    this.#shard = shard;
  }

  missed(): void {
    this.#readsLeft = QUIET_READS;
  }

  warm(records: readonly { readonly database: string; readonly key: Buffer }[]): Awaitable<unknown> {
    if (this.#readsLeft <= 0 && records.length === 1) return undefined;
    this.#readsLeft -= records.length;
    const waits = records
      .map(({ database, key }) => this.#shard.local.get(database, key, SMALL_ONLY))
      .filter((read) => read instanceof Promise);
    if (waits.length === 0) return undefined;
    this.missed();
    // The write itself meets whatever fault a read has met.
    return Promise.allSettled(waits);
  }
}
