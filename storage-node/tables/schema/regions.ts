// Changes the store's regions, and which of them have a replica of a table, within a draft of the catalog.
import { KVStoreError } from '../../../model/errors.js';
import { checkLimit, LIMITS } from '../../../model/limits.js';
import { fullTableName, type TableSchema } from '../../../model/table.js';
import { type Catalog, LOCAL_REGION_KEY } from '../catalog/catalog.js';
import type { Draft } from '../catalog/draft.js';
import {
  findRegion,
  isRegionName,
  type Region,
  type RegionConnection,
  regionKey,
  regionsOf,
} from '../catalog/regions.js';
import type { CatalogTable } from '../catalog/table.js';
import type { RegionChange } from '../interfaces/ddl.js';
import { invalid, sameName } from './checks.js';

const refuse = (message: string) => new KVStoreError('FAILED_PRECONDITION', message);

export function changeRegion(draft: Draft, { kind, region }: RegionChange): void {
  const { base } = draft;
  if (kind === 'set-local-region') return setLocalRegion(draft, region);
  if (kind === 'create-region') {
    if (!findRegion(base, region)) return putRegion(draft, region, undefined);
    throw new KVStoreError('ALREADY_EXISTS', `Region ${region} already exists.`);
  }
  const { name } = remoteRegion(base, region);
  const user = base.tables.find(({ schema }) => hasReplica(schema, name));
  if (user) throw refuse(`Region ${name} has a replica of ${user.fullName}. Drop that replica first.`);
  draft.putEntry(regionKey(name), undefined);
}

export function putRegion(draft: Draft, given: string, connection: RegionConnection | undefined): void {
  const { base } = draft;
  checkRegionName(given);
  if (sameName(base.localRegion, given)) throw invalid(`${given} is this store's own region.`);
  const known = findRegion(base, given);
  if (!known) checkLimit(regionsOf(base).length + 1, LIMITS.regions, 'With that one, the store', 'other regions');
  const text = JSON.stringify({ name: known?.name ?? given, connection } satisfies Region);
  if (text !== base.entries.get(regionKey(given))) draft.putEntry(regionKey(given), text);
}

function setLocalRegion(draft: Draft, name: string): void {
  const { base } = draft;
  checkRegionName(name);
  if (sameName(base.localRegion, name)) return;
  if (findRegion(base, name)) throw invalid(`${name} is the name of another region.`);
  const user = base.tables.find(({ schema }) => schema.replicas);
  if (user)
    throw refuse(
      `Region ${base.localRegion} cannot be renamed while it has a multi-region table, such as ${user.fullName}.`,
    );
  draft.putEntry(LOCAL_REGION_KEY, JSON.stringify({ name }));
}

export function checkRegionName(name: string): void {
  checkLimit(name.length, LIMITS.regionNameLength, 'The name of the region', 'characters');
  if (isRegionName(name)) return;
  throw invalid(`${JSON.stringify(name)} cannot name a region. Use letters and digits, with _, - or . among them.`);
}

export function localRegionOf({ localRegion }: Catalog): string {
  if (localRegion) return localRegion;
  throw refuse("This store's region has no name yet. SET LOCAL REGION gives it one.");
}

export function remoteRegion(catalog: Catalog, name: string): Region {
  if (sameName(catalog.localRegion, name)) throw invalid(`${name} is this store's own region.`);
  const region = findRegion(catalog, name);
  if (region) return region;
  throw new KVStoreError(
    'NOT_FOUND',
    `There is no region ${name.slice(0, LIMITS.regionNameLength)}. SHOW REGIONS lists them.`,
  );
}

export const hasReplica = ({ replicas }: TableSchema, name: string): boolean =>
  replicas?.some(({ region }) => sameName(region, name)) ?? false;

export function checkReplicable(schema: TableSchema): TableSchema {
  if (!schema.replicas || !schema.identity) return schema;
  const column = `${schema.identity.column} of ${fullTableName(schema)}`;
  throw invalid(`A multi-region table cannot have an identity column, such as ${column}. Use a generated UUID.`);
}

/** Makes it a multi-region table. The local region may be among the names. */
export function withReplicas(draft: Draft, schema: TableSchema, names: readonly string[]): TableSchema {
  const local = localRegionOf(draft.base);
  const regions = names.filter((name) => !sameName(local, name)).map((name) => remoteRegion(draft.base, name).name);
  const added = [...new Set(regions)].filter((region) => !hasReplica(schema, region));
  if (schema.replicas && added.length === 0) return schema;
  const replicas = [...(schema.replicas ?? []), ...added.map((region) => ({ region, linkId: draft.newId() }))];
  return checkReplicable({ ...schema, replicas });
}

/** A top-level table and all beneath it, parents first. They have the same replicas. */
export function familyOf(catalog: Catalog, table: CatalogTable): CatalogTable[] {
  const parent = catalog.byId(table.schema.parentId ?? 0);
  if (parent)
    throw invalid(`${table.fullName} has the replicas of ${parent.fullName}. Change those of the top-level table.`);
  return catalog.tables.filter((other) => other === table || other.fullName.startsWith(`${table.fullName}.`));
}

export function addReplicas(draft: Draft, table: CatalogTable, names: readonly string[]): void {
  for (const { schema } of familyOf(draft.base, table)) {
    const changed = withReplicas(draft, schema, names);
    if (changed !== schema) draft.putTable(changed);
  }
}

/** A dropped region's last writes may have reached only some of the others, so each sends all its rows again. */
export function dropReplicas(draft: Draft, table: CatalogTable, names: readonly string[]): void {
  for (const { schema } of familyOf(draft.base, table)) {
    const { replicas = [] } = schema;
    const kept = replicas.filter(({ region }) => !names.some((name) => sameName(region, name)));
    if (kept.length === replicas.length) continue;
    draft.putTable({ ...schema, replicas: kept.map(({ region }) => ({ region, linkId: draft.newId() })) });
  }
}
