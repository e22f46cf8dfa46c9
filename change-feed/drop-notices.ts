// Tells a subscriber that one of its tables was dropped, before its position goes past the drop.
import { KVStoreError } from '../model/errors.js';
import type { ReadChangesResponse } from '../proto/gen/kvstore/v1/streams.js';
import type { FeedSettings } from './feed-settings.js';

/** Past this many, a shard that is far behind the others repeats the oldest. */
const MAX_REMEMBERED = 10_000;

export class DropNotices {
  readonly #settings: FeedSettings;
  /** Every shard reports each drop. */
  readonly #told = new Set<string>();

  constructor(settings: FeedSettings) {
    this.#settings = settings;
  }

  /** Throws unless the subscriber has chosen to go on past a drop. */
  tell({ missingTables, droppedTables }: ReadChangesResponse): void {
    for (const [i, name] of missingTables.entries()) {
      const key = `${droppedTables[i]?.id} ${name}`;
      if (this.#told.has(key)) continue;
      const news = `Table ${name} was dropped, with its rows and any changes that had not been read.`;
      if (!this.#settings.passDroppedTables)
        throw new KVStoreError('POSITION_GONE', `${news} Subscribe from now, and read the tables again.`);
      this.#settings.onWarning({ code: 'TABLE_MISSING', message: `${news} One of the same name will be followed.` });
      this.#told.add(key);
      const [oldest] = this.#told;
      if (this.#told.size > MAX_REMEMBERED) this.#told.delete(oldest as string);
    }
  }
}
