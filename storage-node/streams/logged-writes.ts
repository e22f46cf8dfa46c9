// Reads the writes to tables out of one group of the log, with what its notes say about them.
import { PayloadReader } from '../engine/group/payload.js';
import { NOTES, tableIdOf, tombstoneIdOf } from '../tables/stored/databases.js';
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
}

export function loggedWrites(payload: Buffer, wants: (tableId: number) => boolean): LoggedGroup {
  let group: LoggedGroup = { rows: [], tombstones: [] };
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
