// What a multi-region table remembers of a row that is gone, so that an older write from another region cannot bring it
// back. Tombstones have a database of their own, where no read, index or query meets them. A row that will expire has
// one in advance, with the row's expiry in it.
import type { CatalogTable } from '../catalog/table.js';
import type { RecordWriter } from '../record-writer.js';
import type { StoredRecord } from '../stored/stored-record.js';

/** The least time that one is kept. None expires by itself: regions/tombstone-sweep.ts removes them. */
export const TOMBSTONE_MS = 7 * 24 * 60 * 60 * 1000;

export function putTombstone(writer: RecordWriter, table: CatalogTable, key: Buffer, tombstone: StoredRecord): void {
  writer.put(table.tombstones, key, tombstone.bytes, 0);
}
