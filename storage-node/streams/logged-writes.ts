// Reads the writes to tables out of one group of the log, with what its notes say about them.
import { PayloadReader } from '../engine/group/payload.js';
import { tableIdIn } from '../tables/catalog/catalog.js';
import { HEAD_KEY, type Head } from '../tables/state-keeper.js';
import { CATALOG, NOTES, tableIdOf, tombstoneIdOf } from '../tables/stored/databases.js';
import { unpackJson } from '../tables/stored/json-record.js';
import { type ChangeNote, type GroupNote, readNote } from '../tables/stored/notes.js';

export interface LoggedWrite {
  readonly tableId: number;
  readonly key: Buffer;
  /** Absent for a delete. */
  readonly value: Buffer | undefined;
  readonly note: ChangeNote | undefined;
  /** Its number among the group's writes to the rows of any table. */
  readonly index: number;
}

export interface LoggedGroup extends GroupNote {
  readonly rows: LoggedWrite[];
  readonly tombstones: LoggedWrite[];
  /** Of all the tables that it drops, wanted or not. */
  readonly droppedIds: number[];
  /** 0 unless it changes the catalog. */
  readonly catalogVersion: number;
}

export function loggedWrites(payload: Buffer, wants: (tableId: number) => boolean): LoggedGroup {
  let group: LoggedGroup = { rows: [], tombstones: [], droppedIds: [], catalogVersion: 0 };
  let note: ChangeNote | undefined;
  let index = 0;
  for (const reader = new PayloadReader(payload); reader.next(); ) {
    const { tree, kind } = reader;
    if (kind === 'drop') continue;
    if (tree === NOTES) {
      const read = readNote(reader.key, reader.value);
      note = read.change;
      if (read.group) group = { ...group, ...read.group };
      continue;
    }
    if (tree === CATALOG) {
      const droppedId = kind === 'delete' ? tableIdIn(reader.key.toString()) : undefined;
      if (droppedId !== undefined) group.droppedIds.push(droppedId);
      if (reader.key.equals(HEAD_KEY)) group = { ...group, catalogVersion: (unpackJson(reader.value) as Head).version };
      continue;
    }
    const rowsOf = tableIdOf(tree);
    const tableId = rowsOf ?? tombstoneIdOf(tree);
    if (tableId !== undefined && wants(tableId)) {
      const value = kind === 'put' ? reader.value : undefined;
      (rowsOf ? group.rows : group.tombstones).push({ tableId, key: reader.key, value, note, index });
    }
    if (rowsOf === undefined) continue;
    note = undefined;
    index++;
  }
  return group;
}
