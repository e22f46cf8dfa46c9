// The other stores that this one knows, as entries of the catalog.
import type { TableSchema } from '../../../model/table.js';
import type { Catalog } from './catalog.js';

export interface RegionConnection {
  /** The store that was given it. One restored from that store's backup must not speak in its name. */
  readonly storeUid: string;
  readonly endpoints: readonly string[];
  /** Empty for an open store. */
  readonly user: string;
  readonly password: string;
  readonly ca: string;
  readonly serverName: string;
}

export interface Region {
  readonly name: string;
  readonly connection?: RegionConnection | undefined;
}

const PREFIX = 'region/';

export const regionKey = (name: string): string => PREFIX + name.toLowerCase();

/** A letter or digit, then those and `_`, `-` and `.`. */
export const isRegionName = (text: string): boolean => /^[a-z\d][\w.-]*$/i.test(text);

export function findRegion(catalog: Catalog, name: string): Region | undefined {
  const text = catalog.entries.get(regionKey(name));
  return text === undefined ? undefined : (JSON.parse(text) as Region);
}

/** Sorted, without the local one. */
export const regionsOf = ({ entries }: Catalog): Region[] =>
  [...entries.keys()]
    .filter((key) => key.startsWith(PREFIX))
    .sort()
    .map((key) => JSON.parse(entries.get(key) as string) as Region);

/** Of a multi-region table, the local one first. */
export const regionNames = ({ localRegion = '' }: Catalog, { replicas }: TableSchema): string[] | undefined =>
  replicas && [localRegion, ...replicas.map(({ region }) => region)];
