// Where each field of a table's records is stored. A field keeps its slot for good and new ones are added at the end,
// so ALTER TABLE rewrites nothing: a dropped field's slot is skipped, and one that an old row lacks has its default.
import type { DroppedField } from '../../../model/table.js';
import type { Type } from '../../../model/type.js';

export interface Shape {
  readonly type: Type;
  /** Of an array or a map. */
  readonly element?: Shape;
  /** Of a record. Undefined where a field has been dropped. */
  readonly slots?: readonly (Shape | undefined)[];
}

/** How `DroppedField.record` names what lies beneath `path`. */
export const fieldPlace = (path: string, name: string): string => `${path}.${name.toLowerCase()}`;
export const elementPlace = (path: string): string => `${path}[]`;

export function shapeOf(type: Type, dropped: readonly DroppedField[], path = ''): Shape {
  if (type.kind === 'ARRAY' || type.kind === 'MAP')
    return { type, element: shapeOf(type.element, dropped, elementPlace(path)) };
  if (type.kind !== 'RECORD') return { type };
  const slots: (Shape | undefined)[] = type.fields.map((field) =>
    shapeOf(field.type, dropped, fieldPlace(path, field.name)),
  );
  for (const slot of droppedSlots(dropped, path)) slots.splice(slot, 0, undefined);
  return { type, slots };
}

/** The slot of the field at `position` in the record at `path`. */
export const slotOf = (position: number, dropped: readonly DroppedField[], path: string): number =>
  droppedSlots(dropped, path).reduce((slot, gone) => (gone <= slot ? slot + 1 : slot), position);

const droppedSlots = (dropped: readonly DroppedField[], path: string) =>
  dropped.flatMap(({ record, slot }) => (record === path ? [slot] : [])).sort((a, b) => a - b);
