// Turns a record of the file into a row of the table.
import { coerce, coerceField } from '../../model/coerce.js';
import { messageOf } from '../../model/errors.js';
import { formatJson } from '../../model/json.js';
import type { Instant } from '../../model/timestamp.js';
import { type Field as Column, JSON_TYPE, type Type } from '../../model/type.js';
import { Double, Float, isNull, type MapValue, type Value } from '../../model/value.js';
import type { Columns } from './columns.js';
import { EXPIRES, METADATA, NEVER, unescapedName } from './marks.js';
import { type Field, type Fields, FileFault } from './records.js';
import { type Conventions, twoSpellings, ValueReader } from './value-reader.js';

export interface BuildOptions extends Conventions {
  /** Names in the file to leave out. A field of a record is named by its path. */
  readonly skip?: readonly string[] | undefined;
}

export interface BuiltRow {
  /** What the file gives, as the store will hold it. A column that is left to the store is absent. */
  readonly row: MapValue;
  /** The same, in the forms that a put takes. */
  readonly given: MapValue;
  /** Equal for rows of one key. Undefined if the store is to generate a part of it. */
  readonly key: string | undefined;
  /** 0 for never. */
  readonly expiresMs: number | undefined;
  readonly metadata: Value | undefined;
}

/** What is wrong with one field, or with the lack of one. */
export class FieldError extends Error {
  readonly field: Field | undefined;

  constructor(field: Field | undefined, cause: unknown) {
    super(messageOf(cause), { cause });
    this.field = field;
  }
}

const MAX_UNKNOWN = 50;
const EXPIRY_TYPE: Type = { kind: 'TIMESTAMP', precision: 3 };

export class RowBuilder {
  readonly values: ValueReader;
  /** The first names in the file that the table has no place for. */
  readonly unknown = new Set<string>();
  /** Those of `skip` that the file has not shown yet. */
  readonly unmet: Set<string>;
  readonly #skip: ReadonlySet<string>;
  readonly #columns: Columns;

  constructor(columns: Columns, suggestsDecimalComma: boolean, options: BuildOptions) {
    this.#columns = columns;
    this.#skip = new Set(options.skip);
    this.unmet = new Set(options.skip);
    this.values = new ValueReader(options, suggestsDecimalComma, (path, known) => this.#isLeftOut(path, known));
  }

  /** The column of each field that is not left out; undefined for any other that has a place. Throws a FieldError. */
  match(fields: readonly Field[]): Map<Field, Column | undefined> {
    const matched = new Map<Field, Column | undefined>();
    const spellings = new Map<string, string>();
    for (const field of fields) {
      const { name, unnamed } = field;
      const column = unnamed ? undefined : this.#columns.find(name);
      const isFree = name === EXPIRES || name === METADATA || (this.#columns.table.jsonCollection && !unnamed);
      if (this.#isLeftOut(name, column !== undefined || isFree)) continue;
      const meant = column?.name ?? name;
      const earlier = spellings.get(meant);
      if (earlier !== undefined) throw new FieldError(undefined, twoSpellings(earlier, name, meant));
      spellings.set(meant, name);
      matched.set(field, column);
    }
    return matched;
  }

  /** Throws a FieldError. */
  build({ fields, extended = false }: Fields): BuiltRow {
    const [row, given]: [MapValue, MapValue] = [new Map(), new Map()];
    let expiresMs: number | undefined;
    let metadata: Value | undefined;
    let failure: FieldError | undefined;
    for (const [field, column] of this.match(fields)) {
      try {
        if (field.value === null && !column) continue;
        if (field.name === EXPIRES) expiresMs = this.#expiry(field);
        else if (field.name === METADATA) metadata = this.#read(field, JSON_TYPE, METADATA, false) ?? undefined;
        else {
          const name = column?.name ?? unescapedName(field.name);
          const value = this.#read(field, column?.type ?? JSON_TYPE, name, extended);
          if (this.#isLeftToStore(value, field, column)) continue;
          given.set(name, value);
          if (isNull(value) && this.#columns.required.includes(name)) continue;
          row.set(name, column ? coerceField(value, column, name) : value);
        }
      } catch (error) {
        if (error instanceof FileFault) throw new FieldError(field, error);
        // The other fields are still read, for what they show of the file as a whole.
        failure ??= new FieldError(field, error);
      }
    }
    if (failure) throw failure;
    const missing = this.#columns.required.find((name) => !row.has(name));
    if (missing === undefined) return { row, given, key: this.#keyOf(row), expiresMs, metadata };
    const field = fields.find(({ name }) => this.#columns.find(name)?.name === missing);
    throw new FieldError(field, `the key column ${missing} has no value.`);
  }

  #isLeftOut(name: string, known: boolean): boolean {
    if (this.#skip.has(name)) {
      this.unmet.delete(name);
      return true;
    }
    if (!known && this.unknown.size < MAX_UNKNOWN) this.unknown.add(name);
    return !known;
  }

  #read({ value, cell, quoted = false }: Field, type: Type, path: string, extended: boolean): Value {
    if (value === null) return null;
    const place = { path, extended };
    return cell ? this.values.cell(value as string, quoted, type, place) : this.values.read(value, type, place);
  }

  /** SQL NULL in a JSON column is written by leaving the column out, since a put takes null for JSON's. */
  #isLeftToStore(value: Value, field: Field, column: Column | undefined): boolean {
    if (!column || column.type.kind === 'JSON') return value === null;
    const { generated, table } = this.#columns;
    if (column.name !== generated) return value === null && !column.nullable;
    return isNull(value) && (!field.value || !column.nullable || table.primaryKey.includes(generated));
  }

  #expiry(field: Field): number | undefined {
    if (field.value === NEVER) return 0;
    const value = coerce(this.#read(field, EXPIRY_TYPE, EXPIRES, false), EXPIRY_TYPE, EXPIRES);
    return (value as Instant | null)?.epochMs;
  }

  #keyOf(row: MapValue): string | undefined {
    const values = this.#columns.table.primaryKey.map((name) => row.get(name));
    if (values.includes(undefined)) return undefined;
    const isZero = (value: Value) => (value instanceof Double || value instanceof Float) && value.value === 0;
    return formatJson((values as Value[]).map((value) => (isZero(value) ? 0 : value)));
  }
}
