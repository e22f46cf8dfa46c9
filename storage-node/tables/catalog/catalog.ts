// One version of the store's namespaces, tables and layout. It never changes: a change makes another.
import { KVStoreError } from '../../../model/errors.js';
import { DEFAULT_NAMESPACE, fullTableName, splitTableName, type TableSchema } from '../../../model/table.js';
import type { IndexCompiler } from '../interfaces/index-compiler.js';
import { type Layout, NO_LAYOUT } from './layout.js';
import { CatalogTable } from './table.js';

/** New JSON text by entry key, or undefined to remove the entry. */
export type CatalogChanges = ReadonlyMap<string, string | undefined>;

export const LAYOUT_KEY = 'layout';
export const LAST_ID_KEY = 'last-id';
const TABLE_PREFIX = 'table/';
export const LOCAL_REGION_KEY = 'local-region';
const NAMESPACE_PREFIX = 'namespace/';
export const tableKey = (id: number): string => TABLE_PREFIX + id;
export const tableIdIn = (key: string): number | undefined =>
  key.startsWith(TABLE_PREFIX) ? Number(key.slice(TABLE_PREFIX.length)) : undefined;
export const namespaceKey = (name: string): string => NAMESPACE_PREFIX + name.toLowerCase();

const byName = (a: string, b: string) => (a.toLowerCase() < b.toLowerCase() ? -1 : 1);

export class Catalog {
  readonly version: number;
  /** As stored. Entries of a kind that this release does not know are carried along. */
  readonly entries: ReadonlyMap<string, string>;
  readonly layout: Layout;
  /** The name of this store's region, once it has one. */
  readonly localRegion: string | undefined;
  /** The same in lower case, as rows carry it. */
  readonly regionId: string;
  readonly compileIndex: IndexCompiler;
  readonly #byId = new Map<number, CatalogTable>();
  /** By full name, both as it is spelled and in lower case. */
  readonly #byName = new Map<string, CatalogTable>();
  #sorted: readonly CatalogTable[] | undefined;

  /** What is the same in `earlier` is shared with it, not parsed again. */
  constructor(version: number, entries: ReadonlyMap<string, string>, compileIndex: IndexCompiler, earlier?: Catalog) {
    this.version = version;
    this.entries = entries;
    this.compileIndex = compileIndex;
    const region = entries.get(LOCAL_REGION_KEY);
    this.localRegion = region && nameIn(region);
    this.regionId = this.localRegion?.toLowerCase() ?? '';
    const layout = entries.get(LAYOUT_KEY);
    if (earlier && layout === earlier.entries.get(LAYOUT_KEY)) this.layout = earlier.layout;
    else this.layout = layout === undefined ? NO_LAYOUT : (JSON.parse(layout) as Layout);
    for (const [key, text] of entries) {
      if (!key.startsWith(TABLE_PREFIX)) continue;
      const same =
        earlier?.entries.get(key) === text ? earlier.byId(Number(key.slice(TABLE_PREFIX.length))) : undefined;
      const table = same ?? new CatalogTable(JSON.parse(text) as TableSchema, compileIndex);
      this.#byId.set(table.id, table);
      this.#byName.set(table.fullName, table).set(table.fullName.toLowerCase(), table);
    }
  }

  /** Sorted by full name. */
  get tables(): readonly CatalogTable[] {
    return (this.#sorted ??= [...this.#byId.values()].sort((a, b) => byName(a.fullName, b.fullName)));
  }

  /** Sorted, with the built-in one. */
  get namespaces(): string[] {
    const stored = [...this.entries].filter(([key]) => key.startsWith(NAMESPACE_PREFIX));
    return [DEFAULT_NAMESPACE, ...stored.map(([, text]) => nameIn(text))].sort(byName);
  }

  /** The namespace as it was spelled when it was created, if it exists. */
  namespace(name: string): string | undefined {
    if (name.toLowerCase() === DEFAULT_NAMESPACE) return DEFAULT_NAMESPACE;
    const text = this.entries.get(namespaceKey(name));
    return text && nameIn(text);
  }

  byId(id: number): CatalogTable | undefined {
    return this.#byId.get(id);
  }

  /** Takes `[namespace:]name`, in any case. */
  find(name: string, defaultNamespace?: string): CatalogTable | undefined {
    const exact = defaultNamespace ? undefined : this.#byName.get(name);
    return exact ?? this.#byName.get(tableNameKey(name, defaultNamespace));
  }

  /** Like `find`, but fails with TABLE_NOT_FOUND. */
  table(name: string, defaultNamespace?: string): CatalogTable {
    const table = this.find(name, defaultNamespace);
    if (table) return table;
    const fullName = fullTableName(splitTableName(name, defaultNamespace));
    throw new KVStoreError('TABLE_NOT_FOUND', `There is no table ${fullName}. SHOW TABLES lists them.`);
  }

  childrenOf(table: CatalogTable): CatalogTable[] {
    return this.tables.filter(({ schema }) => schema.parentId === table.id);
  }

  with(version: number, changes: CatalogChanges): Catalog {
    const entries = new Map(this.entries);
    for (const [key, text] of changes) {
      if (text === undefined) entries.delete(key);
      else entries.set(key, text);
    }
    return new Catalog(version, entries, this.compileIndex, this);
  }
}

const nameIn = (text: string) => (JSON.parse(text) as { name: string }).name;

/** The same for every spelling of a table's name. */
export const tableNameKey = (name: string, defaultNamespace?: string): string =>
  fullTableName(splitTableName(name.toLowerCase(), defaultNamespace?.toLowerCase()));

export function changesBetween(from: ReadonlyMap<string, string>, to: ReadonlyMap<string, string>): CatalogChanges {
  const changes = new Map<string, string | undefined>();
  for (const [key, text] of to) if (from.get(key) !== text) changes.set(key, text);
  for (const key of from.keys()) if (!to.has(key)) changes.set(key, undefined);
  return changes;
}
