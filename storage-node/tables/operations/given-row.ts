// Makes a row of what a writer gave: converts each value to its column's type, fills in defaults, and upholds the
// rules of keys, identities, UUIDs and counters.
import { coerce, coerceField, placeMembers, toJsonValue } from '../../../model/coerce.js';
import { MAX_DECIMAL_DIGITS } from '../../../model/decimal.js';
import { type Dialect, OWN_DIALECT } from '../../../model/dialect.js';
import { KVStoreError } from '../../../model/errors.js';
import { excerpt } from '../../../model/json.js';
import { toDecimal } from '../../../model/numeric.js';
import type { Counter } from '../../../model/table.js';
import { type Field, fieldIndex } from '../../../model/type.js';
import { isUuid } from '../../../model/uuid.js';
import {
  isNull,
  isNumeric,
  isObject,
  type MapValue,
  membersOf,
  RecordValue,
  type Value,
} from '../../../model/value.js';
import type { CatalogTable } from '../catalog/table.js';
import { counterIn, setCounter } from '../regions/counters.js';
import type { Row } from '../stored/stored-row.js';

export interface RowRules {
  readonly dialect?: Dialect | undefined;
  /** Refuse missing columns, and unknown fields in either dialect. */
  readonly exact?: boolean | undefined;
  /** It can only replace a row, so it may carry the values that were generated for that. */
  readonly replaces?: boolean | undefined;
  /** It may choose the value of a column that is GENERATED ALWAYS. */
  readonly overridesIdentity?: boolean | undefined;
  /** It was made from the very row that it replaces, so what it gives for a counter is meant. */
  readonly derived?: boolean | undefined;
  /** The value that was generated for it on another node. */
  readonly generated?: Value | undefined;
}

const NO_COUNTERS: readonly Counter[] = [];

const invalid = (message: string) => new KVStoreError('INVALID_ARGUMENT', message);

export function wholeOf(value: Value | undefined): bigint | undefined {
  const decimal = isNumeric(value) ? toDecimal(value) : undefined;
  return decimal?.isInteger() && decimal.e < MAX_DECIMAL_DIGITS ? BigInt(decimal.toFixed()) : undefined;
}

export class GivenRow {
  readonly table: CatalogTable;
  readonly rules: RowRules;
  /** The position of the column that waits for a generated value, or -1. */
  awaited = -1;
  generated: Value | undefined;
  /** Those that were left out, or null. In a multi-region table they keep their values. */
  omittedCounters: readonly Counter[] = NO_COUNTERS;
  readonly #values: Value[];
  /** The rest of a JSON collection's row. */
  readonly #others: MapValue | undefined;

  constructor(table: CatalogTable, given: Value, rules: RowRules = {}) {
    const { dialect = OWN_DIALECT, exact = false } = rules;
    const { rowType, jsonCollection, counters } = table.schema;
    if (!isObject(given)) throw invalid(`A row of ${table.fullName} is an object, not ${excerpt(given)}.`);
    this.table = table;
    this.rules = rules;
    this.generated = rules.generated;
    this.#others = jsonCollection ? new Map() : undefined;
    // The fields of a JSON collection differ by case, so in either dialect one must not be taken for the key.
    const found = placeMembers(given, rowType, 'The row', jsonCollection ? OWN_DIALECT : dialect, (name, value) => {
      if (this.#others) this.#others.set(name, toJsonValue(value, 1));
      else if (exact || !dialect.dropsFields) throw table.unknownColumn(name);
    });
    if (counters.length > 0) this.#findOmittedCounters(found);
    this.awaited = awaitedColumn(table, found, rules);
    this.#values = rowType.fields.map((field, i) => {
      if (i === this.awaited) return null;
      if (exact && found[i] === undefined) throw invalid(`The row lacks column ${field.name} of ${table.fullName}.`);
      return coerceField(found[i], field, field.name, dialect, exact);
    });
    this.#checkColumns();
    for (const counter of counters) this.#startCounter(counter);
  }

  get awaitsShardKey(): boolean {
    const place = this.table.keyPositions.indexOf(this.awaited);
    return place >= 0 && place < this.table.schema.shardKeyLength;
  }

  /** The value of its identity column, if it has one and that is a whole number. */
  get identity(): bigint | undefined {
    const { identity, rowType } = this.table.schema;
    return wholeOf(identity && this.#values[fieldIndex(rowType, identity.column)]);
  }

  get row(): Row {
    const row = new RecordValue(this.table.schema.rowType, this.#values);
    return this.#others ? new Map([...membersOf(row), ...this.#others]) : row;
  }

  /** Like `row`, for one that is to be given again: the counters that must keep their values are null. */
  get rowAsGiven(): Row {
    const { row } = this;
    if (this.table.schema.replicas) for (const counter of this.omittedCounters) setCounter(row, counter, null);
    return row;
  }

  /** The first `length` components of the primary key. */
  key(length = this.table.keyPositions.length): Buffer {
    const values: Value[] = [];
    for (let i = 0; i < length; i++) values.push(this.#values[this.table.keyPositions[i] as number] as Value);
    return this.table.encodeKey(values);
  }

  fill(text: string): void {
    const { type, name } = this.table.schema.rowType.fields[this.awaited] as Field;
    this.generated = this.#values[this.awaited] = coerce(text, type, name);
    this.awaited = -1;
    this.#checkColumns();
  }

  #findOmittedCounters(found: (Value | undefined)[]): void {
    const { rowType, counters, replicas } = this.table.schema;
    const row = this.#others ?? new RecordValue(rowType, found as Value[]);
    this.omittedCounters = counters.filter((counter) => isNull(counterIn(row, counter) ?? null));
    for (const { path } of replicas && !this.#others ? this.omittedCounters : NO_COUNTERS) {
      if (path.length === 1) found[fieldIndex(rowType, path[0] as string)] = 0;
    }
  }

  #checkColumns(): void {
    const { table } = this;
    const { primaryKey, keySizes, uuidColumns, rowType } = table.schema;
    for (let i = 0; i < primaryKey.length; i++) {
      const position = table.keyPositions[i] as number;
      const value = this.#values[position];
      if (value === null && position !== this.awaited) throw table.missingKey(primaryKey[i] as string);
      const size = keySizes[i];
      if (size && typeof value === 'number' && Math.abs(value) >= 2 ** (7 * size - 1)) {
        throw invalid(
          `Key column ${primaryKey[i]}(${size}) holds numbers within ±${2 ** (7 * size - 1) - 1}, not ${value}.`,
        );
      }
    }
    for (const column of uuidColumns) {
      const value = this.#values[fieldIndex(rowType, column)];
      if (typeof value === 'string' && !isUuid(value)) {
        throw invalid(`${column} must be a UUID such as 123e4567-e89b-42d3-a456-426614174000, not ${excerpt(value)}.`);
      }
    }
  }

  /** A counter inside JSON is always there, and starts at zero. The maps are this row's own copies. */
  #startCounter({ path, type }: Counter): void {
    const position = fieldIndex(this.table.schema.rowType, path[0] as string);
    if (position >= 0 && path.length === 1) return;
    const started = (value: Value | undefined, depth: number): Value => {
      const absent = value === undefined || isNull(value);
      const name = path[depth];
      if (name === undefined) return coerce(absent ? 0 : value, { kind: type }, `Counter ${path.join('.')}`);
      const holder = absent ? new Map<string, Value>() : value;
      if (!(holder instanceof Map))
        throw invalid(`${path.slice(0, depth).join('.')} holds a counter, so it must be an object.`);
      return holder.set(name, started(holder.get(name), depth + 1));
    };
    if (this.#others) started(this.#others, 0);
    else this.#values[position] = started(this.#values[position], 1);
  }
}

function awaitedColumn(table: CatalogTable, found: readonly (Value | undefined)[], rules: RowRules): number {
  const { replaces, overridesIdentity } = rules;
  const { identity, generatedUuid, rowType } = table.schema;
  const column = identity?.column ?? generatedUuid;
  if (column === undefined) return -1;
  const position = fieldIndex(rowType, column);
  const value = found[position];
  if (value === undefined) return position;
  if (identity?.when === 'ALWAYS' && !replaces && !overridesIdentity) {
    throw invalid(`Column ${column} of ${table.fullName} is GENERATED ALWAYS. Leave it out of a new row.`);
  }
  const onNull = !identity || identity.when === 'BY DEFAULT ON NULL';
  return isNull(value) && onNull && !replaces ? position : -1;
}
