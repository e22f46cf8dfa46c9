// Matches the names in a file with a table's columns.
import type { ColumnDescription, TableDescription } from '../../client/schema.js';

const loose = (name: string) => name.toLowerCase().replace(/[\s_-]/g, '');

export class Columns {
  readonly table: TableDescription;
  /** The key columns that every row must have a value for. */
  readonly required: readonly string[];
  readonly #byName: ReadonlyMap<string, ColumnDescription>;

  constructor(table: TableDescription) {
    this.table = table;
    const { columns, jsonCollection, primaryKey } = table;
    // "Item Type" stands for itemType, unless the table has item_type as well, or takes fields of any name.
    const loosely = columns.filter(
      (a) => !jsonCollection && columns.every((b) => a === b || loose(a.name) !== loose(b.name)),
    );
    this.#byName = new Map([
      ...loosely.map((column) => [` ${loose(column.name)}`, column] as const),
      ...columns.flatMap((column) => [[column.name.toLowerCase(), column] as const, [column.name, column] as const]),
    ]);
    this.required = primaryKey.filter((name) => !this.find(name)?.generated);
  }

  find(name: string): ColumnDescription | undefined {
    const byName = this.#byName;
    return byName.get(name) ?? byName.get(name.trim().toLowerCase()) ?? byName.get(` ${loose(name)}`);
  }

  /** Says so if two of the names mean the same column. */
  repeated(names: readonly string[]): string | undefined {
    const seen = new Map<string, string>();
    for (const name of names) {
      const meant = this.find(name)?.name ?? (this.table.jsonCollection && name);
      if (!meant) continue;
      if (seen.has(meant)) return `"${seen.get(meant)}" and "${name}" both stand for ${meant}. Remove or rename one.`;
      seen.set(meant, name);
    }
    return undefined;
  }
}
