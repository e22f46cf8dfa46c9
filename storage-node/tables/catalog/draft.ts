// Collects the changes that make the catalog's next version.
import { checkLimit, LIMITS } from '../../../model/limits.js';
import type { TableSchema } from '../../../model/table.js';
import { type Catalog, LAST_ID_KEY, LAYOUT_KEY, namespaceKey, tableKey } from './catalog.js';
import type { Layout } from './layout.js';

export class Draft {
  readonly base: Catalog;
  readonly #changes = new Map<string, string | undefined>();

  constructor(base: Catalog) {
    this.base = base;
  }

  get changed(): boolean {
    return this.#changes.size > 0;
  }

  /** For a table, an index or a sequence. */
  newId(): number {
    const id = Number(this.#changes.get(LAST_ID_KEY) ?? this.base.entries.get(LAST_ID_KEY) ?? 0) + 1;
    this.#changes.set(LAST_ID_KEY, String(id));
    return id;
  }

  putTable(schema: TableSchema): void {
    this.#changes.set(tableKey(schema.id), JSON.stringify({ ...schema, revision: this.base.version + 1 }));
  }

  removeTable(id: number): void {
    this.#changes.set(tableKey(id), undefined);
  }

  putNamespace(name: string): void {
    this.#changes.set(namespaceKey(name), JSON.stringify({ name }));
  }

  removeNamespace(name: string): void {
    this.#changes.set(namespaceKey(name), undefined);
  }

  putLayout(layout: Layout): void {
    this.#changes.set(LAYOUT_KEY, JSON.stringify(layout));
  }

  /** For what other layers keep in the catalog. Undefined removes the entry. */
  putEntry(key: string, text: string | undefined): void {
    this.#changes.set(key, text);
  }

  /** For statements only: a full catalog must not stop a move, or the end of an index build. */
  checkSize(): void {
    let growth = 0;
    for (const [key, text] of this.#changes) growth += (text?.length ?? 0) - (this.base.entries.get(key)?.length ?? 0);
    if (growth <= 0) return;
    const length = [...this.base.entries.values()].reduce((sum, text) => sum + text.length, growth);
    checkLimit(length, LIMITS.catalogLength, 'With that change, the catalog of all schemas', 'characters');
  }

  finish(): Catalog {
    return this.base.with(this.base.version + 1, this.#changes);
  }
}
