// Path steps. Each reports what it selects from one item, and where that was, so reading and updating share them.
import { excerpt } from '../../../model/json.js';
import { fieldIndex } from '../../../model/type.js';
import { isNull, isObject, type MapValue, RecordValue, type Value } from '../../../model/value.js';
import { type Bound, type BoundOf, CONTEXT_SLOTS, inputsOf } from '../binder/bound.js';
import { refuse } from '../errors.js';
import { sortedMembers } from './compare.js';
import type { Evaluator, Frame } from './frame.js';
import { type Sequence, single } from './sequence.js';

export type Container = Value[] | MapValue | RecordValue;

/** Without a container, the item selected is the step's own input: a NULL, or a non-array in an array step. */
export type Emit = (item: Value, container?: Container, place?: number | string) => void;

export type Step = (frame: Frame, item: Value, emit: Emit) => void;

export type PathStep = BoundOf<'field' | 'filter' | 'slice'>;

export const isStep = (expression: Bound): expression is PathStep =>
  expression.kind === 'field' || expression.kind === 'filter' || expression.kind === 'slice';

/** `operands` evaluate the step's arguments after its input. */
export function compileStep(step: PathStep, [first, second]: readonly Evaluator[]): Step {
  if (step.kind === 'field') return overObjects(fieldStep(first as Evaluator));
  if (step.kind === 'slice') return overArrays(step.slot, sliceStep(first as Evaluator, second as Evaluator));
  if (step.over !== 'elements') return overObjects(memberFilter(step, first));
  const perElement = step.args
    .slice(1)
    .flatMap(inputsOf)
    .some((input) => input.kind === 'slot' && input.slot > step.slot);
  return overArrays(step.slot, elementFilter(step.slot, first, perElement));
}

/** SQL NULL and JSON null are unknown, and EMPTY is false. */
export function truthOf(sequence: Sequence): boolean | null {
  if (typeof sequence === 'boolean') return sequence;
  const value = single(sequence, 'A condition');
  if (value === undefined) return false;
  return isNull(value) ? null : refuse(`A condition must be a boolean, not ${excerpt(value)}.`);
}

type ObjectStep = (frame: Frame, object: MapValue | RecordValue, emit: Emit) => void;

function overObjects(visit: ObjectStep): Step {
  return function step(frame, item, emit) {
    frame.spend(1);
    if (isObject(item)) visit(frame, item, emit);
    else if (Array.isArray(item)) for (const element of item) step(frame, element, emit);
    else if (item === null) emit(null);
  };
}

const fieldStep =
  (nameOf: Evaluator): ObjectStep =>
  (frame, object, emit) => {
    const name = single(nameOf(frame), 'The name of a field');
    if (name === undefined || isNull(name)) return;
    if (typeof name !== 'string') refuse(`The name of a field must be a string, not ${excerpt(name)}.`);
    const member = object.get(name);
    if (member !== undefined) emit(member, object, placeIn(object, name));
  };

const placeIn = (object: MapValue | RecordValue, name: string) =>
  object instanceof RecordValue ? fieldIndex(object.type, name) : name;

const memberFilter =
  ({ slot, over }: BoundOf<'filter'>, condition: Evaluator | undefined): ObjectStep =>
  (frame, object, emit) => {
    const members = sortedMembers(object);
    frame.spend(4 * members.length);
    for (const [name, member] of members) {
      frame.slots[slot + CONTEXT_SLOTS.container] = object;
      frame.slots[slot + CONTEXT_SLOTS.member] = member;
      frame.slots[slot + CONTEXT_SLOTS.place] = name;
      if (!condition || truthOf(condition(frame))) emit(over === 'keys' ? name : member, object, placeIn(object, name));
    }
  };

type ArrayStep = (frame: Frame, array: readonly Value[], select: (position: number) => void) => void;

const overArrays =
  (slot: number, visit: ArrayStep): Step =>
  (frame, item, emit) => {
    frame.spend(1);
    if (item === null) return emit(null);
    const array: Value[] = Array.isArray(item) ? item : [item];
    frame.slots[slot + CONTEXT_SLOTS.container] = array;
    visit(frame, array, (position) => {
      frame.spend(1);
      emit(array[position] as Value, array === item ? array : undefined, position);
    });
  };

const isPosition = (value: Sequence) => typeof value === 'number' || typeof value === 'bigint';

const elementFilter =
  (slot: number, condition: Evaluator | undefined, perElement: boolean): ArrayStep =>
  (frame, array, select) => {
    const common = perElement || !condition ? true : condition(frame);
    if (isPosition(common)) {
      if (common >= 0 && common < array.length) select(Number(common));
      return;
    }
    if (!truthOf(common)) return;
    for (let position = 0; position < array.length; position++) {
      frame.slots[slot + CONTEXT_SLOTS.member] = array[position];
      frame.slots[slot + CONTEXT_SLOTS.place] = position;
      const result = perElement ? condition?.(frame) : true;
      if (isPosition(result) ? Number(result) === position : truthOf(result)) select(position);
      else frame.spend(1);
    }
  };

/** With an EMPTY or null bound, which is NaN here, a slice has no elements. */
function boundOf(sequence: Sequence): number {
  const bound = single(sequence, 'A bound of a slice');
  if (bound === undefined || isNull(bound)) return Number.NaN;
  return isPosition(bound)
    ? Number(bound)
    : refuse(`A bound of a slice must be a whole number, not ${excerpt(bound)}.`);
}

const sliceStep =
  (low: Evaluator, high: Evaluator): ArrayStep =>
  (frame, array, select) => {
    const last = Math.min(boundOf(high(frame)), array.length - 1);
    for (let position = Math.max(boundOf(low(frame)), 0); position <= last; position++) select(position);
  };
