// What a multi-region table remembers of a row that is gone, so that an older write from another region cannot bring it
// back. Tombstones have a database of their own, where no read, index or query meets them. A row that will expire has
// one in advance, with the row's expiry in it.
import type { Table } from '../catalog/table.js';
import type { RecordWriter } from '../record-writer.js';
import type { StoredRecord } from '../stored/stored-record.js';

export const TOMBSTONE_MS = 7 * 24 * 60 * 60 * 1000;

export function putTombstone(writer: RecordWriter, table: Table, key: Buffer, tombstone: StoredRecord): void {
  const { bytes, modifiedMs, expiresAtMs } = tombstone;
  writer.put(table.tombstones, key, bytes, Math.max(modifiedMs, expiresAtMs) + TOMBSTONE_MS);
}
