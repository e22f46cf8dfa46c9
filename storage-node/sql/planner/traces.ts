// Traces an expression back to a path into one table's rows, and lines that up with the path of a key field.
import { formatJson } from '../../../model/json.js';
import { fieldOf } from '../../../model/type.js';
import { type Bound, type BoundOf, CONTEXT_SLOTS, fieldNameOf, operand } from '../binder/bound.js';
import { innermostType } from '../binder/static-types.js';
import { FUNCTIONS } from '../functions/library.js';
import { type IndexedField, iterationsOf } from '../indexes/index-fields.js';
import type { IndexStep } from '../indexes/parse-index-field.js';

export interface Trace {
  readonly inMetadata: boolean;
  readonly steps: readonly IndexStep[];
  /** The variables that the path goes through, each with the number of steps that lead to its item. */
  readonly pins: ReadonlyMap<number, number>;
  /** It runs through an array or map after the last variable. */
  readonly spreads: boolean;
  /** The function applied to it, with its constants. */
  readonly call?: string;
}

/** What the slots in scope stand for. */
export type Traces = ReadonlyMap<number, Trace>;

const callText = (name: string, constants: readonly string[]) => [name, ...constants].join(' ');

export function traceOf(expression: Bound, table: number, known: Traces): Trace | undefined {
  if (expression.kind === 'slot') return known.get(expression.slot);
  if (expression.kind === 'row') {
    return expression.table === table ? { inMetadata: false, steps: [], pins: new Map(), spreads: false } : undefined;
  }
  const input = expression.args[0] && traceOf(expression.args[0], table, known);
  if (!input || input.call !== undefined) return undefined;
  const then = (step: IndexStep) => ({
    ...input,
    steps: [...input.steps, step],
    spreads: input.spreads || typeof step === 'string',
  });
  if (expression.kind === 'filter') return { ...pinned(then(expression.over), expression.slot), spreads: true };
  if (expression.kind === 'slice') return then('elements');
  if (expression.kind === 'call') {
    if (expression.name === 'row_metadata') return { ...input, inMetadata: true };
    // An index holds the results of our own dialect's functions.
    if (expression.definition !== FUNCTIONS.get(expression.name)) return undefined;
    const constants = expression.args.slice(1).map((arg) => (arg.kind === 'constant' ? arg.value : undefined));
    if (!constants.every((value) => value !== undefined)) return undefined;
    return { ...input, call: callText(expression.name, constants.map(formatJson)) };
  }
  const name = fieldNameOf(expression);
  if (name === undefined) return undefined;
  const object = innermostType(operand(expression).type);
  return then({ field: (object.kind === 'RECORD' && fieldOf(object, name)?.name) || name });
}

/** The trace of a variable that takes each item of a path in turn. */
export const pinned = (trace: Trace, slot: number): Trace => ({
  ...trace,
  pins: new Map(trace.pins).set(slot, trace.steps.length),
  spreads: false,
});

/** What the condition of a filter sees. `trace` is that of the filter itself. */
export function insideFilter({ slot, over }: BoundOf<'filter'>, trace: Trace, known: Traces): Traces {
  const item = (step: IndexStep) => pinned({ ...trace, steps: trace.steps.with(-1, step) }, slot);
  const inner = new Map(known).set(slot + CONTEXT_SLOTS.member, item(over === 'elements' ? over : 'values'));
  return over === 'elements' ? inner : inner.set(slot + CONTEXT_SLOTS.place, item('keys'));
}

export interface Alignment {
  /** For each variable, how many of the field's arrays and maps it fixes an element of. */
  readonly pins: ReadonlyMap<number | string, number>;
  /** The expression has the field's value in every row, even where that is EMPTY or a null. */
  readonly identical: boolean;
  /** It names this key where the field runs through the values of its first map. */
  readonly key: string | undefined;
}

/**
 * Lines the two up if every atomic item of the traced path is sure to be among the field's values for the row. A path
 * may leave out the `[]` that a field step implies, and may have one where the index allows no array.
 */
export function align(trace: Trace, field: IndexedField): Alignment | undefined {
  const call = field.call && callText(field.call.name, field.call.constants.map(formatJson));
  if (trace.inMetadata !== field.inMetadata || trace.call !== call) return undefined;
  const depths = [0];
  let [depth, taken] = [0, 0];
  let key: string | undefined;
  const skipArraySteps = () => {
    while (trace.steps[taken] === 'elements') depths[++taken] = depth;
  };
  for (const wanted of field.steps) {
    if (wanted !== 'elements') skipArraySteps();
    const step = trace.steps[taken];
    if (typeof wanted === 'string') depth++;
    if (wanted === 'elements' && step !== 'elements') continue;
    if (wanted === 'values' && typeof step === 'object') key = depth === 1 ? step.field : key;
    else if (typeof wanted === 'string' ? step !== wanted : typeof step !== 'object' || step.field !== wanted.field)
      return undefined;
    depths[++taken] = depth;
  }
  skipArraySteps();
  if (taken < trace.steps.length) return undefined;
  const pins = new Map<number | string, number>(
    [...trace.pins].map(([slot, steps]) => [slot, depths[steps] as number]),
  );
  if (key !== undefined) pins.set(key, 1);
  // A function of several items, or of an array, is not the function of each element.
  if (call !== undefined && (trace.spreads || Math.max(0, ...pins.values()) < depth)) return undefined;
  return { pins, key, identical: depth === 0 && iterationsOf(trace.steps) === 0 };
}
