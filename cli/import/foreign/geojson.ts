// A GeoJSON feature as a row.
import { isDeepStrictEqual } from 'node:util';
import type { WrittenJson } from '../../../model/json.js';
import { JSON_NULL } from '../../../model/value.js';
import type { Columns } from '../columns.js';

type Members = Map<string, WrittenJson>;

export const isFeature = (object: Members): boolean => object.get('type') === 'Feature' && object.has('geometry');

/**
 * The feature's members, and each property that has a column of its own. A table with no place for `properties` as a
 * whole must have one for each of them.
 */
export function featureMembers(feature: Members, columns: Columns): [string, WrittenJson][] {
  const hasPlace = (name: string) => columns.table.jsonCollection || columns.find(name) !== undefined;
  const given = feature.get('properties');
  const properties: Members = given instanceof Map ? given : new Map();
  const spread = !hasPlace('properties') && (given instanceof Map || given === JSON_NULL);
  const typeColumn = columns.find('type');
  const keepsType =
    hasPlace('type') && !(typeColumn && [...properties.keys()].some((name) => columns.find(name) === typeColumn));
  const members = [...feature].filter(([name]) => (name === 'type' ? keepsType : name !== 'properties' || !spread));
  const filled = new Map(members.map(([name, value]) => [columns.find(name), value]));
  for (const [name, value] of properties) {
    const column = columns.find(name);
    const own = column && filled.get(column);
    if (spread ? !isDeepStrictEqual(own, value) : column && own === undefined) members.push([name, value]);
  }
  return members;
}
