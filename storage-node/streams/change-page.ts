// Collects one page of a subscriber's changes from the groups of a shard's log.
import type { DroppedTable, LogPlace } from '../../proto/gen/kvstore/v1/streams.js';
import { timeOf } from '../engine/group/payload.js';
import type { Group } from '../engine/replicated-store.js';
import type { CatalogTable } from '../tables/catalog/table.js';
import { type LoggedGroup, type LoggedWrite, loggedWrites } from './logged-writes.js';

export const PAGE = { changes: 1000, bytes: 1024 * 1024 };

export interface RowChange extends LoggedWrite {
  /** As it is now, which can read the rows of any earlier version. */
  readonly table: CatalogTable;
  readonly place: LogPlace;
  readonly timeMs: number;
  readonly region: string | undefined;
  readonly last: boolean;
}

/** What a subscriber asks for, by one version of the catalog. */
export interface Choice {
  readonly tableOf: (id: number) => CatalogTable | undefined;
  readonly dropsIn: (group: LoggedGroup) => DroppedTable[];
}

export class ChangePage {
  readonly changes: RowChange[] = [];
  reached: LogPlace;
  awaits: LogPlace | undefined;
  released = false;
  dropped: DroppedTable[] = [];
  /** It takes no more. */
  full = false;
  #roomChanges: number;
  #roomBytes = PAGE.bytes;

  constructor(after: LogPlace, limit: number) {
    this.reached = after;
    this.#roomChanges = Math.min(limit || PAGE.changes, PAGE.changes);
  }

  get nextSeq(): number {
    return this.reached.offset > 0 ? this.reached.seq : this.reached.seq + 1;
  }

  /** Takes group `nextSeq`. A page ends within a group only if that group is too much for a page of its own. */
  add({ epoch, seq, payload }: Group, { tableOf, dropsIn }: Choice): void {
    const { shard, joined, offset } = this.reached;
    const logged = loggedWrites(payload, (id) => tableOf(id) !== undefined);
    const { rows, moved, region, awaits, released = false } = logged;
    this.dropped = dropsIn(logged);
    const writes = moved ? [] : offset > 0 ? rows.filter(({ index }) => index >= offset) : rows;
    const alone = this.changes.length === 0;
    const count = this.#takeRoomFor(writes);
    this.full = count < writes.length || awaits !== undefined || released || this.dropped.length > 0;
    if (count < writes.length && !alone) return;
    const place = { shard, joined, epoch, seq, offset: 0 };
    const timeMs = timeOf(payload) ?? 0;
    for (let i = 0; i < count; i++) {
      const { tableId, key, value, note, index } = writes[i] as LoggedWrite;
      const table = tableOf(tableId) as CatalogTable;
      this.changes.push({
        tableId,
        key,
        value,
        note,
        index,
        table,
        place,
        timeMs,
        region,
        last: i === writes.length - 1,
      });
    }
    this.reached = count < writes.length ? { ...place, offset: (writes[count - 1] as LoggedWrite).index + 1 } : place;
    this.awaits = awaits;
    this.released = released;
  }

  /** How many of them fit. The one that reaches a limit does. */
  #takeRoomFor(writes: readonly LoggedWrite[]): number {
    let count = 0;
    for (const { key, value, note } of writes) {
      if (this.#roomChanges <= 0 || this.#roomBytes <= 0) break;
      this.#roomChanges--;
      this.#roomBytes -= key.length + (value?.length ?? 0) + (note ? note.image.length + note.metadata.length : 0);
      count++;
    }
    return count;
  }
}
