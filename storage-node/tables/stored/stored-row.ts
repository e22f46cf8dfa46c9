// A row as it was read or written. Its values are decoded only if they are asked for.
import { ByteReader } from '../../../model/bytes.js';
import type { MapValue, RecordValue, Value } from '../../../model/value.js';
import type { CatalogTable } from '../catalog/table.js';
import { StoredRecord } from './stored-record.js';
import { readValue } from './value-codec.js';

/** A Map for a JSON collection, with the key columns first. */
export type Row = RecordValue | MapValue;

export class StoredRow extends StoredRecord {
  readonly table: CatalogTable;
  /** The encoded primary key. */
  readonly key: Buffer;
  #row: Row | undefined;

  /** `row` is what `bytes` would decode to, if the caller has that. */
  constructor(table: CatalogTable, key: Buffer, bytes: Buffer, row?: Row) {
    super(bytes);
    this.table = table;
    this.key = key;
    this.#row = row;
  }

  get row(): Row {
    return (this.#row ??= readValue(new ByteReader(this.bytes, this.dataStart), this.table.shape) as Row);
  }

  /** They are decoded again if they are asked for. */
  forgetValues(): void {
    this.#row = undefined;
  }

  /** Undefined if the last write gave none. */
  get metadata(): Value | undefined {
    return this.metadataBytes && readValue(new ByteReader(this.metadataBytes));
  }

  /** Its key and its value, without index entries. */
  get storageBytes(): number {
    return this.key.length + this.bytes.length;
  }

  /** As another version of its table sees it. */
  as(table: CatalogTable): StoredRow {
    return table === this.table ? this : new StoredRow(table, this.key, this.bytes);
  }
}
