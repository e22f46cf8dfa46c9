// The clauses of UPDATE. Each changes a private copy of the row in place, and the next sees what it did.
import { type Field, fieldIndex, fieldOf, JSON_TYPE, type Type } from '../../../model/type.js';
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
import { located, refuse } from '../errors.js';
import { cast } from '../eval/cast.js';
import { evaluatorOf, singleOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import { itemsOf, packed } from '../eval/sequence.js';
import { type Container, compileStep, isStep } from '../eval/steps.js';
import { assigned } from './assign.js';

/** An item of the row. The row itself has no container. */
interface Target {
  readonly item: Value;
  readonly container?: Container | undefined;
  readonly place?: number | string | undefined;
}

export function deepCopy<T extends Value>(value: T): T;
export function deepCopy(value: Value): Value {
  if (Array.isArray(value)) return value.map((element): Value => deepCopy(element));
  if (value instanceof RecordValue) return new RecordValue(value.type, deepCopy(value.values));
  return value instanceof Map
    ? new Map([...value].map(([name, member]): [string, Value] => [name, deepCopy(member)]))
    : value;
}

function targetsOf(path: Bound, frame: Frame): Target[] {
  if (!isStep(path)) return itemsOf(evaluatorOf(path)(frame)).map((item) => ({ item }));
  const step = compileStep(path, path.args.slice(1).map(evaluatorOf));
  const targets: Target[] = [];
  for (const input of targetsOf(operand(path), frame)) {
    step(frame, input.item, (item, container, place) => {
      if (container) targets.push({ item, container, place });
      else if (item !== null) targets.push(input);
    });
  }
  return targets;
}

/** Gives whether it found anything to change. */
export function applyChange(change: BoundChange, frame: Frame): boolean {
  return located(change.target.at, () => {
    const targets = targetsOf(change.target, frame);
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

const fieldAt = ({ container, place }: Target): Field | undefined =>
  container instanceof RecordValue ? container.type.fields[place as number] : undefined;

const typeAt = (target: Target, change: BoundChange): Type => fieldAt(target)?.type ?? change.target.type;

function valuesOf({ value }: BoundChange, frame: Frame): Value[] {
  const items = [...itemsOf(evaluatorOf(value as Bound)(frame))];
  frame.spendOn(items);
  return items;
}

function replace(target: Target, value: Value, change: BoundChange): void {
  const { container, place } = target;
  const field = fieldAt(target);
  const stored = field && value === null ? null : assigned(value, typeAt(target, change), field?.name);
  if (container instanceof Map) container.set(place as string, stored);
  else if (container) (container instanceof RecordValue ? container.values : container)[place as number] = stored;
}

function set(target: Target, change: BoundChange, frame: Frame): boolean {
  const value = packed(evaluatorOf(change.value as Bound)(frame));
  frame.spendOn(value);
  if (value !== undefined) replace(target, value, change);
  return value !== undefined;
}

const partType = (type: Type) => ('element' in type ? type.element : JSON_TYPE);

function add(target: Target, change: BoundChange, frame: Frame): boolean {
  const array = target.item;
  if (!Array.isArray(array)) return false;
  const type = partType(typeAt(target, change));
  const elements = valuesOf(change, frame).flatMap((value): Value[] =>
    value === null && type.kind !== 'JSON' ? [] : [assigned(value, type)],
  );
  const given = change.position && singleOf(change.position, frame, 'A position');
  const position = given === undefined || isNull(given) ? array.length : (cast(given, { kind: 'INTEGER' }) as number);
  for (const element of [...elements, ...array.splice(Math.max(position, 0))]) array.push(element);
  return elements.length > 0;
}

function put(target: Target, change: BoundChange, frame: Frame): boolean {
  const map = target.item;
  if (!(map instanceof Map)) return false;
  const type = partType(typeAt(target, change));
  const members = valuesOf(change, frame).flatMap((value) => (isObject(value) ? [...membersOf(value)] : []));
  const converted = members.map(([name, member]): [string, Value] => [name, assigned(member, type, name)]);
  for (const [name, member] of converted) map.set(name, member);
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
  const [patch] = valuesOf(change, frame);
  if (patch === undefined) return false;
  const { item } = target;
  if (target.container) replace(target, patched(item, patch), change);
  else if (!isObject(item) || !(patch instanceof Map)) refuse('A patch of the whole row must be an object.');
  else if (item instanceof Map) patched(item, assigned(patch, JSON_TYPE));
  else {
    for (const [name, part] of patch) {
      const place = fieldIndex(item.type, name);
      if (place < 0) refuse(`The table has no column ${name}.`);
      replace({ item, container: item, place }, isNull(part) ? null : patched(item.values[place], part), change);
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
