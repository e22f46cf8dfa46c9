// Writes rows and raw keys in one transaction, with their index entries.
import { KVStoreError } from '../../model/errors.js';
import { checkLimit, LIMITS } from '../../model/limits.js';
import type { ShardTransaction } from '../replication/shard.js';
import type { Index, CatalogTable } from './catalog/table.js';
import { removeStamp } from './indexes/stamp.js';
import { getWithHidden } from './steps/hidden.js';
import { NO_BYTES, RAW_KEYS } from './stored/databases.js';
import type { StoredRecord } from './stored/stored-record.js';
import { StoredRow } from './stored/stored-row.js';

/** What the log adds to each record, roughly. */
const OVERHEAD_BYTES = 16;
const NO_KEYS: readonly Buffer[] = [];
const UNSUITED: readonly Buffer[] = [];

export class RecordWriter {
  writtenBytes = 0;
  readonly #transaction: ShardTransaction;
  readonly #maxBytes: number;
  /** By table and key. */
  #hidden: Map<string, StoredRow> | undefined;

  constructor(transaction: ShardTransaction, maxBytes: number = LIMITS.transactionBytes) {
    this.#transaction = transaction;
    this.#maxBytes = maxBytes;
  }

  /**
   * For a key that has no row and may get one. A row that only a jump of the clock has expired still has its index
   * entries, which would show again when the clock comes back, so a put of that key removes them.
   */
  async findHidden(table: CatalogTable, key: Buffer): Promise<undefined> {
    const bytes = table.indexes.length > 0 && (await getWithHidden(this.#transaction, table.database, key));
    if (bytes) (this.#hidden ??= new Map()).set(placeOf(table, key), new StoredRow(table, key, bytes));
  }

  /** Both rows are of the shard's current version of the table. Refuses a row that does not suit an index. */
  putRow(row: StoredRow, visible: StoredRow | undefined): void {
    const previous = visible ?? this.#hidden?.get(placeOf(row.table, row.key));
    let indexBytes = 0;
    for (const index of row.table.indexes) {
      const keys = index.keysOf(row);
      checkIndexBytes((indexBytes += sizeOf(keys)));
      this.#reindex(index, previous, row, keys);
    }
    this.put(row.table.database, row.key, row.bytes, row.expiresAtMs);
  }

  /**
   * A moved row cannot be refused. If it does not suit a new index, the build fails on the shard it came from. If it
   * suits an index only under other rules, that index goes out of use here.
   */
  putMovedRow(row: StoredRow, previous: StoredRow | undefined): void {
    for (const index of row.table.indexes) {
      const keys = keysOrNone(index, row);
      if (keys === UNSUITED && index.compiled.rules) removeStamp(this.#transaction, index);
      this.#reindex(index, previous, row, keys);
    }
    this.put(row.table.database, row.key, row.bytes, row.expiresAtMs);
  }

  deleteRow(row: StoredRow): void {
    for (const index of row.table.indexes) for (const key of keysOrNone(index, row)) this.delete(index.database, key);
    this.delete(row.table.database, row.key);
  }

  indexRow(index: Index, row: StoredRow): void {
    const keys = index.keysOf(row);
    if (sizeOf(keys) > LIMITS.indexBytesPerRow / LIMITS.indexesPerTable) {
      checkIndexBytes(sizeOf(row.table.indexes.flatMap((each) => keysOrNone(each, row))));
    }
    this.#reindex(index, undefined, row, keys);
  }

  putKey(key: Buffer, record: StoredRecord): void {
    this.put(RAW_KEYS, key, record.bytes, record.expiresAtMs);
  }

  put(database: string, key: Buffer, value: Buffer, expiresAtMs: number): void {
    this.#count(key.length + value.length);
    this.#transaction.put(database, key, value, expiresAtMs || undefined);
  }

  delete(database: string, key: Buffer): void {
    this.#count(key.length);
    this.#transaction.delete(database, key);
  }

  /** Entries expire with their row. If the old row's are missing, a build has yet to reach it, and will. */
  #reindex(index: Index, previous: StoredRow | undefined, row: StoredRow, keys: readonly Buffer[]): void {
    const oldKeys = previous ? keysOrNone(index, previous) : NO_KEYS;
    const keepsEntries = previous?.expiresAtMs === row.expiresAtMs;
    for (const key of without(oldKeys, keys)) this.delete(index.database, key);
    for (const key of keepsEntries ? without(keys, oldKeys) : keys)
      this.put(index.database, key, NO_BYTES, row.expiresAtMs);
  }

  #count(bytes: number): void {
    this.writtenBytes += bytes + OVERHEAD_BYTES;
    checkLimit(this.writtenBytes, this.#maxBytes, 'With its index entries, this atomic write', 'bytes or more');
  }
}

const placeOf = ({ id }: CatalogTable, key: Buffer) => `${id}/${key.toString('latin1')}`;

const sizeOf = (keys: readonly Buffer[]) => keys.reduce((sum, key) => sum + key.length, 0);

const checkIndexBytes = (bytes: number) =>
  checkLimit(bytes, LIMITS.indexBytesPerRow, 'The row', 'bytes of index entries');

/** A row from before the index was created, or its rules changed, may not suit it, and then has no entries. */
export function keysOrNone(index: Index, row: StoredRow): readonly Buffer[] {
  try {
    return index.keysOf(row);
  } catch (error) {
    if (error instanceof KVStoreError) return UNSUITED;
    throw error;
  }
}

/** Both lists are ascending. */
function without(keys: readonly Buffer[], others: readonly Buffer[]): readonly Buffer[] {
  if (keys.length === 0 || others.length === 0) return keys;
  let next = 0;
  return keys.filter((key) => {
    while (next < others.length && key.compare(others[next] as Buffer) > 0) next++;
    return !others[next]?.equals(key);
  });
}
