// Matches the names in a file with a table's columns, and with the fields of its records.
import { type Field, fieldOf, type RecordType } from '../../model/type.js';
import type { Schema } from './schema.js';

const loose = (name: string) => name.toLowerCase().replace(/[\s_-]/g, '');

/** "Item Type" stands for itemType, unless the record has item_type as well. */
export function findField(type: RecordType, name: string): Field | undefined {
  const exact = fieldOf(type, name);
  if (exact) return exact;
  let byLooseName = looseNames.get(type);
  if (!byLooseName) {
    looseNames.set(type, (byLooseName = new Map()));
    for (const field of type.fields) {
      byLooseName.set(loose(field.name), byLooseName.has(loose(field.name)) ? undefined : field);
    }
  }
  return byLooseName.get(loose(name));
}

const looseNames = new WeakMap<RecordType, Map<string, Field | undefined>>();

export class Columns {
  readonly table: Schema;
  /** The column that the store gives a value when a row has none. */
  readonly generated: string | undefined;
  /** The key columns that every row must have a value for. */
  readonly required: readonly string[];
  /** A row of nothing but empty text has a key. */
  readonly allowsEmptyKey: boolean;

  constructor(table: Schema) {
    this.table = table;
    this.generated = table.identity?.column ?? table.generatedUuid;
    this.required = table.primaryKey.filter((name) => name !== this.generated);
    this.allowsEmptyKey = table.primaryKey.every(
      (name) => name !== this.generated && this.find(name)?.type.kind === 'STRING',
    );
  }

  /** A JSON collection takes fields of any name, so there only case does not matter. */
  find(name: string): Field | undefined {
    return (this.table.jsonCollection ? fieldOf : findField)(this.table.rowType, name);
  }
}
