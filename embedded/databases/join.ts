// An equality join of secondary databases. Each lists primary keys in order, so the cursors leapfrog: each in turn
// seeks the highest key that any has reached, and skips all that lies between.
import type { Isolation } from '../../storage-node/engine/settings/table.js';
import type { BaseDatabase } from './base-database.js';
import type { Bytes } from './bytes.js';
import type { DatabaseRecord, DatabaseState } from './database-state.js';
import { listsUnder, type ReadOptions } from './reads.js';
import type { SecondaryDatabase } from './secondary.js';

/** The record is listed under `key` in `secondary`. */
export interface JoinCondition {
  readonly secondary: SecondaryDatabase;
  readonly key: Bytes;
}

interface Term extends JoinCondition {
  readonly index: DatabaseState;
  readonly key: Buffer;
}

export async function* join(
  primary: BaseDatabase<DatabaseRecord>,
  terms: readonly Term[],
  options: ReadOptions,
  isolation: Isolation,
): AsyncIterable<DatabaseRecord> {
  // Short of serializable, only the records that match need locks.
  const probing = {
    transaction: options.transaction,
    isolation: isolation === 'serializable' ? isolation : 'read-committed',
  } as const;
  const probes = terms.map(({ secondary, key }) => ({
    key,
    cursor: secondary.cursor({ ...probing, key, keysOnly: true }),
  }));
  let candidate: Buffer | undefined;
  let agreeing = 0;
  for (;;) {
    for (const { key, cursor } of probes) {
      let entry = await cursor.seek(key, candidate);
      if (entry && candidate && primary.compareKeys(entry.primaryKey, candidate) !== 0) agreeing = 0;
      for (; entry && ++agreeing === probes.length; entry = await cursor.next()) {
        const record = await primary.getRecord(entry.primaryKey, options);
        if (record && terms.every((term) => listsUnder(term.index, term.key, record.key, record.value))) yield record;
        agreeing = 0;
      }
      if (!entry) return;
      candidate = entry.primaryKey;
    }
  }
}
