// The places in a row that a clause of UPDATE is about, among them those that it is to make.
import { excerpt } from '../../../model/json.js';
import { type Field, fieldIndex, type Type } from '../../../model/type.js';
import { isNull, RecordValue, type Value } from '../../../model/value.js';
import { type Bound, type BoundOf, isFixed, operand } from '../binder/bound.js';
import { describe } from '../binder/describe.js';
import { elementType } from '../binder/static-types.js';
import { refuse } from '../errors.js';
import { evaluatorOf, singleOf } from '../eval/evaluator.js';
import type { Frame } from '../eval/frame.js';
import { itemsOf } from '../eval/sequence.js';
import { type Container, compileStep, isStep } from '../eval/steps.js';
import { assigned } from './assign.js';

/** An item of the row, or the place for one. The row itself has no container. */
export interface Target {
  readonly item: Value | undefined;
  readonly type: Type;
  readonly container?: Container | undefined;
  readonly place?: number | string | undefined;
  /** The container is new, and goes here once it holds something. */
  readonly parent?: Target | undefined;
}

const fieldAt = ({ container, place }: Pick<Target, 'container' | 'place'>): Field | undefined =>
  container instanceof RecordValue ? container.type.fields[place as number] : undefined;

const targetAt = (item: Value | undefined, container: Container, place: Target['place'], type: Type): Target => ({
  item,
  container,
  place,
  type: fieldAt({ container, place })?.type ?? type,
});

/** With `makes`, a field that is missing is a target too, and a path that names one place must have it. */
export function targetsOf(path: Bound, frame: Frame, makes: boolean): Target[] {
  if (!isStep(path)) return itemsOf(evaluatorOf(path)(frame)).map((item) => ({ item, type: path.type }));
  const inputs = targetsOf(operand(path), frame, makes);
  if (makes && path.kind === 'field') return inputs.flatMap((input) => fieldsOf(input, path, frame));
  const step = compileStep(path, path.args.slice(1).map(evaluatorOf));
  const targets: Target[] = [];
  for (const input of inputs) {
    if (input.item === undefined) continue;
    step(frame, input.item, (item, container, place) => {
      if (container) targets.push(targetAt(item, container, place, path.type));
      else if (item !== null) targets.push(input);
    });
  }
  const position = path.kind === 'filter' && path.over === 'elements' ? path.args[1] : undefined;
  if (makes && position && isFixed(position) && position.type.kind !== 'BOOLEAN' && targets.length < inputs.length) {
    refuse(`The row has no ${describe(path)}. ADD puts a new element in an array.`);
  }
  return targets;
}

function fieldsOf(input: Target, path: BoundOf<'field'>, frame: Frame): Target[] {
  const { item } = input;
  frame.spend(1);
  if (Array.isArray(item)) {
    return item.flatMap((element, i) => fieldsOf(targetAt(element, item, i, elementType(input.type)), path, frame));
  }
  const name = singleOf(operand(path, 1), frame, 'The name of a field') ?? null;
  if (typeof name !== 'string') return refuse(`The name of a field must be a string, not ${excerpt(name)}.`);
  if (item instanceof Map) return [targetAt(item.get(name), item, name, path.type)];
  if (item === undefined || isNull(item))
    return [{ ...targetAt(undefined, new Map(), name, path.type), parent: input }];
  const place = item instanceof RecordValue ? fieldIndex(item.type, name) : -1;
  if (place < 0) return refuse(`${describe(operand(path))} is ${excerpt(item)}, which cannot have a field ${name}.`);
  return [targetAt((item as RecordValue).values[place], item as RecordValue, place, path.type)];
}

/** Converts the value to the type of the place, and puts it there. */
export function replace(target: Target, value: Value, frame: Frame): void {
  const { container, place, parent, type } = target;
  const field = fieldAt(target);
  const name = field?.name ?? (typeof place === 'string' ? place : undefined);
  const stored = field && value === null ? null : assigned(value, type, frame.environment.dialect, name);
  if (container instanceof Map) container.set(place as string, stored);
  else if (container) (container instanceof RecordValue ? container.values : container)[place as number] = stored;
  if (parent) replace(parent, container as Container, frame);
}
