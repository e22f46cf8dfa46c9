// Ranges of encoded keys.
import { encodeKey, encodeKeyPath, skipComponents, TAG } from '../../../model/key-order.js';
import type { KeyPath } from '../../../model/key-path.js';
import { checkKeyRange, hasEqualEnds, type KeyRange } from '../../../model/key-range.js';
import type { Type } from '../../../model/type.js';
import type { Value } from '../../../model/value.js';

export interface KeySpan {
  /** Included. */
  readonly from: Buffer;
  /** Not included. Absent for no end. */
  readonly to?: Buffer | undefined;
}

export interface Bound {
  readonly value: Value | undefined;
  readonly inclusive: boolean;
}

/** Higher than any tag, and any byte of a string. */
const ABOVE_ALL = 0xff;

const followedBy = (key: Buffer, byte: number) => Buffer.concat([key, Uint8Array.of(byte)]);

/** The least key that is greater. */
export const keyAfter = (key: Buffer): Buffer => followedBy(key, 0);

/** The keys that start with these whole components. */
export const prefixSpan = (prefix: Buffer): KeySpan => ({ from: prefix, to: followedBy(prefix, ABOVE_ALL) });

/**
 * The keys whose leading components are `equal`, with the next within the bounds. With a start and no end, it stops
 * before EMPTY and the nulls, as a comparison would.
 */
export function spanOf(
  types: readonly Type[],
  equal: readonly (Value | undefined)[],
  { start, end }: { start?: Bound | undefined; end?: Bound | undefined } = {},
): KeySpan {
  const prefix = encodeKey(types, equal);
  const around = ({ value }: Bound) => prefixSpan(encodeKey(types, [...equal, value]));
  const from = start ? ((start.inclusive ? around(start).from : around(start).to) as Buffer) : prefix;
  if (end) return { from, to: end.inclusive ? around(end).to : around(end).from };
  return { from, to: followedBy(prefix, start ? TAG.empty : ABOVE_ALL) };
}

/** What is left of a span after a position. A position outside it never widens it. */
export function spanAfter({ from, to }: KeySpan, after: Buffer | undefined, reverse: boolean): KeySpan {
  if (!after) return { from, to };
  if (reverse) return { from, to: to && to.compare(after) < 0 ? to : after };
  return { from: from.compare(after) > 0 ? from : keyAfter(after), to };
}

/** The raw keys at and under `parent`. If `next` is minor, keys with a longer major path are not under it. */
export function rawKeySpan(parent: KeyPath, next: 'major' | 'minor', range: KeyRange | undefined): KeySpan {
  const prefix = encodeKeyPath(parent);
  const tag = next === 'major' ? TAG.major : TAG.string;
  const beyond = followedBy(prefix, tag + 1);
  if (!range) return { from: prefix, to: beyond };
  const { start, end } = checkKeyRange(range);
  const child = (component: string) => encodeKeyPath({ ...parent, [next]: [...parent[next], component] });
  // Without its terminator, a component is the start of every longer one.
  if (start && hasEqualEnds(range)) return prefixSpan(child(start.value).subarray(0, -1));
  const edge = (component: string, past: boolean) =>
    past ? followedBy(child(component), ABOVE_ALL) : child(component);
  return {
    from: start ? edge(start.value, !start.inclusive) : followedBy(prefix, tag),
    to: end ? edge(end.value, end.inclusive) : beyond,
  };
}

/** Whether a raw key has so many components. 0 is no bound. */
export function hasDepth(key: Buffer, least: number, most: number): boolean {
  if (least === 0 && most === 0) return true;
  let count = 0;
  for (let offset = 0; offset < key.length; offset = skipComponents(key, 1, offset)) count++;
  return count >= least && (most === 0 || count <= most);
}
