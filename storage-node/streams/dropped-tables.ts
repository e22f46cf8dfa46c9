// Finds the subscribed tables that a group of the log drops. Every shard logs a drop after all of the table's changes,
// so no subscriber can pass over those changes without coming to it.
import type { DroppedTable, ReadChangesRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { type Catalog, tableNameKey } from '../tables/catalog/catalog.js';
import type { LoggedGroup } from './logged-writes.js';

export function subscribedDrops(
  { droppedIds, droppedNames, catalogVersion }: LoggedGroup,
  request: ReadChangesRequest,
  catalog: Catalog,
): DroppedTable[] {
  if (droppedIds.length === 0 || catalogVersion <= request.catalogVersion) return [];
  const subscribed = new Set(request.tables.map((name) => tableNameKey(name)));
  return droppedIds.flatMap((id) => {
    const name = droppedNames?.[id];
    if (request.allTables) return [{ id, name: name ?? `#${id}` }];
    if (name !== undefined) return subscribed.has(tableNameKey(name)) ? [{ id, name }] : [];
    // Without a note, it may be any of the tables that are not known to be older than the drop.
    const mayBeIt = (each: string) => {
      const table = catalog.find(each);
      return !table || (table.id > id && table.schema.revision >= catalogVersion);
    };
    return request.tables.filter(mayBeIt).map((each) => ({ id, name: each }));
  });
}
