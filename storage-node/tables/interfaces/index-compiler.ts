// What the table layer needs of the SQL dialect, which lies above it.
import type { IndexDefinition, TableSchema } from '../../../model/table.js';
import type { Type } from '../../../model/type.js';
import type { Value } from '../../../model/value.js';
import type { StoredRow } from '../stored/stored-row.js';

export interface CompiledIndex {
  /** One for each field: a key type, or ANYATOMIC. */
  readonly types: readonly Type[];
  /** One spelling for each field however it was written, by which equal definitions are told. */
  readonly canonicalFields: readonly string[];
  /**
   * Names what the entries depend on besides the rows, such as the version of Unicode. Entries that were made under
   * other rules are not to be read. Empty if every release on every runtime makes the same ones.
   */
  readonly rules: string;
  /** From 0, raised when a release changes `types`. Positions of one form mean nothing in another. */
  readonly keyForm: number;
  /**
   * The row's entries, each with a value of its field's type, a null, or undefined for EMPTY. Repeats are dropped by
   * the caller, as are the entries that WITH NO NULLS omits. Throws a KVStoreError if the row does not suit the index.
   */
  entriesOf(row: StoredRow): readonly (readonly (Value | undefined)[])[];
}

/** Throws a KVStoreError if the table cannot have the index. That is also what stops an indexed field being dropped. */
export type IndexCompiler = (table: TableSchema, index: IndexDefinition) => CompiledIndex;
