// What an expression yields. Most yield one item or none, so only two or more are wrapped.
import { excerpt } from '../../../model/json.js';
import type { Value } from '../../../model/value.js';
import { refuse } from '../errors.js';

export class Many {
  constructor(readonly items: Value[]) {}
}

/** Undefined is EMPTY. */
export type Sequence = Value | undefined | Many;

export const sequenceOf = (items: Value[]): Sequence => (items.length > 1 ? new Many(items) : items[0]);

export function itemsOf(sequence: Sequence): readonly Value[] {
  if (sequence instanceof Many) return sequence.items;
  return sequence === undefined ? [] : [sequence];
}

export function append(items: Value[], sequence: Sequence): void {
  if (sequence instanceof Many) for (const item of sequence.items) items.push(item);
  else if (sequence !== undefined) items.push(sequence);
}

/** Refuses more than one item. `what` starts the message. */
export function single(sequence: Sequence, what: string): Value | undefined {
  if (!(sequence instanceof Many)) return sequence;
  return refuse(`${what} must be at most one item, but is ${sequence.items.length}: ${excerpt(sequence.items)}.`);
}

/** Several items become an array, which holds no SQL NULL. */
export const packed = (sequence: Sequence): Value | undefined =>
  sequence instanceof Many ? sequence.items.filter((item) => item !== null) : sequence;
