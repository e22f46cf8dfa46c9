// The clauses of UPDATE. Each changes a private copy of the row in place, and the next sees what it did.
import { excerpt } from '../../../model/json.js';
import { fieldIndex, fieldOf, INTEGER, JSON_TYPE, type Type } from '../../../model/type.js';
import {
  isNull,
  isObject,
  JSON_NULL,
  type MapValue,
  membersOf,
  RecordValue,
  type Value,
} from '../../../model/value.js';
import type { BoundChange } from '../binder/bind-write.js';
import { type Bound, operand } from '../binder/bound.js';
import { describe } from '../binder/describe.js';
import { located, refuse } from '../errors.js';
import { evaluatorOf, singleOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import { itemsOf, packed } from '../eval/sequence.js';
import { assigned } from './assign.js';
import { replace, type Target, targetsOf } from './targets.js';

export function deepCopy<T extends Value>(value: T): T;
export function deepCopy(value: Value): Value {
  if (Array.isArray(value)) return value.map((element): Value => deepCopy(element));
  if (value instanceof RecordValue) return new RecordValue(value.type, deepCopy(value.values));
  return value instanceof Map
    ? new Map([...value].map(([name, member]): [string, Value] => [name, deepCopy(member)]))
    : value;
}

/** Gives whether it found anything to change. */
export function applyChange(change: BoundChange, frame: Frame): boolean {
  return located(change.target.at, () => {
    const targets = targetsOf(
      change.target,
      frame,
      change.kind !== 'REMOVE' && !frame.environment.dialect.skipsClauses,
    );
    if (change.kind === 'REMOVE') return remove(targets);
    const apply = { SET: set, ADD: add, PUT: put, MERGE: merge }[change.kind];
    let changed = false;
    for (const target of targets) {
      frame.slots[change.slot] = target.item;
      changed = apply(target, change, frame) || changed;
    }
    return changed;
  });
}

/** For a clause that cannot be carried out, which Oracle's dialect passes over. */
function skip(frame: Frame, problem: string): false {
  return frame.environment.dialect.skipsClauses ? false : refuse(problem);
}

/** A CASE without ELSE is the way to change nothing on purpose. */
function skipEmpty({ kind, value }: BoundChange, frame: Frame): false {
  const given = value?.kind === 'convert' ? value.args[0] : value;
  if (given?.kind === 'case') return false;
  return skip(
    frame,
    `${kind} has no value, as the row lacks a field in ${describe(value as Bound)}. Test for it with CASE WHEN EXISTS.`,
  );
}

const isAbsent = ({ item }: Target, frame: Frame) =>
  (item === undefined || isNull(item)) && !frame.environment.dialect.skipsClauses;

function valuesOf({ value }: BoundChange, frame: Frame): Value[] {
  const items = [...itemsOf(evaluatorOf(value as Bound)(frame))];
  frame.spendOn(items);
  return items;
}

/** A path of fields alone names one value. Any other expression may well select none. */
const namesOneValue = (value: Bound): boolean =>
  value.kind === 'row' || (value.kind === 'field' && namesOneValue(operand(value)));

function partsToAdd(change: BoundChange, frame: Frame): Value[] {
  const values = valuesOf(change, frame);
  if (values.length === 0 && namesOneValue(change.value as Bound)) skipEmpty(change, frame);
  return values;
}

function set(target: Target, change: BoundChange, frame: Frame): boolean {
  const value = packed(evaluatorOf(change.value as Bound)(frame));
  if (value === undefined) return skipEmpty(change, frame);
  frame.spendOn(value);
  replace(target, value, frame);
  return true;
}

const partType = (type: Type) => ('element' in type ? type.element : JSON_TYPE);

function add(target: Target, change: BoundChange, frame: Frame): boolean {
  const { dialect } = frame.environment;
  const isNew = isAbsent(target, frame);
  const array = isNew ? [] : target.item;
  if (!Array.isArray(array)) return skip(frame, `ADD needs an array, not ${excerpt(array ?? null)}.`);
  const type = partType(target.type);
  const elements = partsToAdd(change, frame).flatMap((value): Value[] => {
    if (value !== null || type.kind === 'JSON') return [assigned(value, type, dialect)];
    skip(frame, `NULL cannot be added to ${describe(change.target)}, which holds no nulls.`);
    return [];
  });
  const given = change.position && singleOf(change.position, frame, 'A position');
  const position =
    given === undefined || isNull(given) ? array.length : (assigned(given, INTEGER, dialect, 'A position') as number);
  if (position < 0 || position > array.length)
    skip(frame, `ADD needs a position from 0 to ${array.length}, not ${position}. Leave it out to add at the end.`);
  for (const element of [...elements, ...array.splice(Math.max(position, 0))]) array.push(element);
  if (isNew && elements.length > 0) replace(target, array, frame);
  return elements.length > 0;
}

function put(target: Target, change: BoundChange, frame: Frame): boolean {
  const isNew = isAbsent(target, frame);
  const map = isNew ? (new Map() as MapValue) : target.item;
  if (!(map instanceof Map)) return skip(frame, `PUT needs an object to put fields in, not ${excerpt(map ?? null)}.`);
  const type = partType(target.type);
  const members = partsToAdd(change, frame).flatMap((value) => {
    if (!isObject(value)) skip(frame, `PUT takes an object of fields, not ${excerpt(value)}.`);
    return isObject(value) ? [...membersOf(value)] : [];
  });
  const converted = members.map(([name, member]): [string, Value] => [
    name,
    assigned(member, type, frame.environment.dialect, name),
  ]);
  for (const [name, member] of converted) map.set(name, member);
  if (isNew && members.length > 0) replace(target, map, frame);
  return members.length > 0;
}

function remove(targets: readonly Target[]): boolean {
  const positions = new Map<Value[], Set<unknown>>();
  for (const { container, place } of targets) {
    if (container instanceof Map) container.delete(place as string);
    else if (Array.isArray(container)) positions.set(container, (positions.get(container) ?? new Set()).add(place));
    else refuse('Only elements of arrays and entries of maps can be removed.');
  }
  for (const [array, removed] of positions) {
    for (const [position, element] of array.splice(0).entries()) if (!removed.has(position)) array.push(element);
  }
  return targets.length > 0;
}

function merge(target: Target, change: BoundChange, frame: Frame): boolean {
  const [patch, another] = valuesOf(change, frame);
  if (patch === undefined) return skipEmpty(change, frame);
  if (another !== undefined) skip(frame, 'JSON MERGE takes one patch.');
  const { item } = target;
  if (target.container) replace(target, patched(item, patch), frame);
  else if (!isObject(item) || !(patch instanceof Map)) refuse('A patch of the whole row must be an object.');
  else if (item instanceof Map) patched(item, assigned(patch, JSON_TYPE, frame.environment.dialect));
  else {
    for (const [name, part] of patch) {
      const place = fieldIndex(item.type, name);
      const { type } = item.type.fields[place] ?? refuse(`The table has no column ${name}.`);
      replace({ item, type, container: item, place }, isNull(part) ? null : patched(item.values[place], part), frame);
    }
  }
  return true;
}

/** JSON Merge Patch, RFC 7396. A map is changed in place. */
function patched(item: Value | undefined, patch: Value): Value {
  if (!(patch instanceof Map)) return patch;
  const result: MapValue = item instanceof Map ? item : new Map(isObject(item) ? membersOf(item) : []);
  for (const [written, part] of patch) {
    const name = (item instanceof RecordValue && fieldOf(item.type, written)?.name) || written;
    if (part === JSON_NULL) result.delete(name);
    else result.set(name, patched(result.get(name), part));
  }
  return result;
}
