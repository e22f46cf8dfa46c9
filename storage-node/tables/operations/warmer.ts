// Writes run one at a time, so one that waits for the disk holds up the rest. While the cache is missing, each write
// therefore reads its keys beforehand, alongside the others. While it is not, that would only be a second look-up.
import type { Awaitable } from '../../../runtime/awaitable.js';
import type { Shard } from '../../replication/shard.js';

/** Warming stops after this many reads in a row that did not need it. */
const QUIET_READS = 1000;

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
      .map(({ database, key }) => this.#shard.local.get(database, key))
      .filter((read) => read instanceof Promise);
    if (waits.length === 0) return undefined;
    this.missed();
    return Promise.all(waits);
  }
}
