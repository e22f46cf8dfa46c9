// The shards' records, each at the newest version seen. The loop's own writes count at once, so that an election
// never waits for the platform's cache.
import type { ShardRecord } from '../api/kvshard.js';
import type { StoredShard } from '../plan/view.js';
import { ConflictError, type Platform } from './platform.js';

export class ShardRecords {
  readonly #platform: Platform;
  #newest = new Map<string, StoredShard>();

  constructor(platform: Platform) {
    this.#platform = platform;
  }

  freshen(inView: readonly StoredShard[]): StoredShard[] {
    const shards = inView.map((shard) => {
      const known = this.#newest.get(shard.uid);
      return known && known.generation > shard.generation ? known : shard;
    });
    this.#newest = new Map(shards.map((shard) => [shard.uid, shard]));
    return shards;
  }

  async update(seen: StoredShard, record: ShardRecord): Promise<StoredShard> {
    try {
      const written = await this.#platform.updateShard(seen, record);
      if (written.generation > (this.#newest.get(written.uid)?.generation ?? 0)) this.#newest.set(written.uid, written);
      return written;
    } catch (error) {
      // What is remembered is not the latest either, as when the platform's storage was restored from a backup.
      if (error instanceof ConflictError && this.#newest.get(seen.uid) === seen) this.#newest.delete(seen.uid);
      throw error;
    }
  }
}
