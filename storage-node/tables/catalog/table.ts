// One version of a table or an index, with what reading and writing it needs worked out once.
import { coerce, placeMembers } from '../../../model/coerce.js';
import { OWN_DIALECT } from '../../../model/dialect.js';
import { KVStoreError } from '../../../model/errors.js';
import { excerpt } from '../../../model/json.js';
import { decodeKey, encodeKey, skipComponents } from '../../../model/key-order.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import { fullTableName, type IndexSchema, type TableSchema } from '../../../model/table.js';
import { type Field, fieldIndex, type Type } from '../../../model/type.js';
import { isNull, isObject, type MapValue, type Value } from '../../../model/value.js';
import type { CompiledIndex, IndexCompiler } from '../interfaces/index-compiler.js';
import { indexDatabase, tableDatabase, tombstoneDatabase } from '../stored/databases.js';
import { type Shape, shapeOf } from '../stored/shape.js';
import type { StoredRow } from '../stored/stored-row.js';

export class CatalogTable {
  readonly schema: TableSchema;
  readonly id: number;
  readonly fullName: string;
  readonly database: string;
  /** Only a multi-region table has any. */
  readonly tombstones: string;
  /** Where the primary key's columns are in the row type. */
  readonly keyPositions: readonly number[];
  readonly keyTypes: readonly Type[];
  readonly shape: Shape;
  /** Those still being built too. */
  readonly indexes: readonly Index[];

  constructor(schema: TableSchema, compileIndex: IndexCompiler) {
    const { rowType } = schema;
    this.schema = schema;
    this.id = schema.id;
    this.fullName = fullTableName(schema);
    this.database = tableDatabase(schema.id);
    this.tombstones = tombstoneDatabase(schema.id);
    this.keyPositions = schema.primaryKey.map((column) => fieldIndex(rowType, column));
    this.keyTypes = this.keyPositions.map((position) => (rowType.fields[position] as Field).type);
    this.shape = shapeOf(rowType, schema.dropped);
    this.indexes = schema.indexes.map((index) => new Index(this, index, compileIndex));
  }

  /** Whatever the case of `name`. */
  index(name: string): Index | undefined {
    return this.indexes.find(({ schema }) => schema.name.toLowerCase() === name.toLowerCase());
  }

  indexWithId(id: number): Index | undefined {
    return this.indexes.find(({ schema }) => schema.id === id);
  }

  /** Encodes the primary key of a row, or of an object that has its columns. It may have other columns of the table. */
  keyOf(object: Value, dialect = OWN_DIALECT): Buffer {
    if (!isObject(object)) throw invalid(`A key of ${this.fullName} is an object, not ${excerpt(object)}.`);
    const { rowType, primaryKey, jsonCollection } = this.schema;
    const placed = placeMembers(object, rowType, 'The key', dialect, (name) => {
      if (!jsonCollection && !dialect.dropsFields) throw this.unknownColumn(name);
    });
    const values = primaryKey.map((column, i) => {
      const value = placed[this.keyPositions[i] as number];
      if (value === undefined || isNull(value)) throw this.missingKey(column);
      return coerce(value, this.keyTypes[i] as Type, column, dialect);
    });
    return this.encodeKey(values);
  }

  /** Takes leading values of the primary key, of the columns' types. */
  encodeKey(values: readonly Value[]): Buffer {
    const key = encodeKey(this.keyTypes, values);
    checkLimit(key.length, LIMITS.keyBytes, 'The primary key', 'bytes', 'KEY_SIZE');
    return key;
  }

  /** The columns of an encoded primary key, by name. */
  keyObject(key: Buffer): MapValue {
    const values = decodeKey(this.keyTypes, key);
    return new Map(this.schema.primaryKey.map((column, i) => [column, values[i] ?? null]));
  }

  describeKey(key: Buffer): string {
    return [...this.keyObject(key)].map(([column, value]) => `${column} = ${excerpt(value)}`).join(', ');
  }

  unknownColumn(name: string): KVStoreError {
    return invalid(`Table ${this.fullName} has no column ${name}.`);
  }

  missingKey(column: string): KVStoreError {
    return invalid(`Key column ${column} of ${this.fullName} needs a value, and cannot be null.`);
  }
}

export class Index {
  readonly table: CatalogTable;
  readonly schema: IndexSchema;
  readonly database: string;
  readonly #compile: IndexCompiler;
  #compiled: CompiledIndex | undefined;

  constructor(table: CatalogTable, schema: IndexSchema, compile: IndexCompiler) {
    this.table = table;
    this.schema = schema;
    this.database = indexDatabase(schema.id);
    this.#compile = compile;
  }

  get compiled(): CompiledIndex {
    return (this.#compiled ??= this.#compile(this.table.schema, this.schema));
  }

  /** Names it between nodes and in continuations, so that no position is taken for one of another form. */
  get readId(): number {
    return this.schema.id + this.compiled.keyForm * 2 ** 28;
  }

  /** A row's entries, in ascending order: each is an index key followed by the primary key, with no value. */
  keysOf(row: StoredRow): Buffer[] {
    const { compiled } = this;
    const { name, noNulls } = this.schema;
    const keys: Buffer[] = [];
    for (const entry of compiled.entriesOf(row)) {
      if (noNulls && entry.some((value) => value === null || value === undefined)) continue;
      const key = encodeKey(compiled.types, entry);
      if (key.length > LIMITS.keyBytes)
        checkLimit(key.length, LIMITS.keyBytes, `A key of index ${name}`, 'bytes', 'KEY_SIZE');
      keys.push(Buffer.concat([key, row.key]));
    }
    if (keys.length <= 1) return keys;
    const distinct = keys.sort((a, b) => a.compare(b)).filter((key, i) => !keys[i - 1]?.equals(key));
    checkLimit(distinct.length, LIMITS.indexEntriesPerRow, 'The row', `entries in index ${name}`);
    return distinct;
  }

  primaryKeyOf(position: Buffer): Buffer {
    return position.subarray(skipComponents(position, this.schema.fields.length));
  }

  /** Undefined is EMPTY. */
  decodeEntry(position: Buffer): { fields: (Value | undefined)[]; primaryKey: Value[] } {
    const fields = decodeKey([...this.compiled.types, ...this.table.keyTypes], position);
    return { primaryKey: fields.splice(this.schema.fields.length) as Value[], fields };
  }
}

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);
