// The part of a database that a cursor sees, as bounds on the keys of its tree.
import { EngineError } from '../../storage-node/engine/errors.js';
import { type Bytes, toBuffer } from './bytes.js';
import type { Bounds, DatabaseState } from './database-state.js';
import { afterPairsOf, beforePairsOf } from './pairs.js';

export interface KeyRange {
  /** The low end, included unless `fromExclusive`. It is the low end in reverse too. */
  readonly from?: Bytes | undefined;
  readonly fromExclusive?: boolean | undefined;
  /** The high end, left out unless `toInclusive`. */
  readonly to?: Bytes | undefined;
  readonly toInclusive?: boolean | undefined;
  /** Only the records of this key. */
  readonly key?: Bytes;
  /** Only the keys that start with this. The database must be in byte order. */
  readonly prefix?: Bytes | undefined;
}

export function boundsBetween({ duplicates }: DatabaseState, keys: Bounds): Bounds {
  if (!duplicates) return keys;
  const { from, fromExclusive, to, toInclusive } = keys;
  return {
    from: from && (fromExclusive ? afterPairsOf(from) : beforePairsOf(from)),
    to: to && (toInclusive ? afterPairsOf(to) : beforePairsOf(to)),
  };
}

/** What lies within both. */
export function intersect(state: DatabaseState, a: Bounds, b: Bounds): Bounds {
  const { compareTreeKeys } = state;
  state.checkComparable(b.from);
  state.checkComparable(b.to);
  const lowOrder = !a.from ? -1 : !b.from ? 1 : compareTreeKeys(a.from, b.from);
  const low = lowOrder > 0 || (lowOrder === 0 && a.fromExclusive) ? a : b;
  const highOrder = !a.to ? 1 : !b.to ? -1 : compareTreeKeys(a.to, b.to);
  const high = highOrder < 0 || (highOrder === 0 && !a.toInclusive) ? a : b;
  return { from: low.from, fromExclusive: low.fromExclusive, to: high.to, toInclusive: high.toInclusive };
}

function withPrefix(state: DatabaseState, prefix: Buffer): Bounds {
  if (state.descriptor.comparator !== undefined) {
    throw new EngineError(
      'INVALID_ARGUMENT',
      `A prefix is not a range in ${state.toString()}, which has its own order.`,
    );
  }
  const last = prefix.findLastIndex((byte) => byte !== 0xff);
  const to = last < 0 ? undefined : Buffer.concat([prefix.subarray(0, last), Buffer.of((prefix[last] as number) + 1)]);
  return boundsBetween(state, { from: prefix, to });
}

export function boundsOfRange(state: DatabaseState, range: KeyRange): Bounds {
  const from = range.from === undefined ? undefined : toBuffer(range.from, '"from" key');
  const to = range.to === undefined ? undefined : toBuffer(range.to, '"to" key');
  let bounds = boundsBetween(state, { from, fromExclusive: range.fromExclusive, to, toInclusive: range.toInclusive });
  state.checkComparable(bounds.from);
  state.checkComparable(bounds.to);
  if (range.key !== undefined) bounds = intersect(state, bounds, state.boundsOf(toBuffer(range.key, 'key')));
  if (range.prefix !== undefined)
    bounds = intersect(state, bounds, withPrefix(state, toBuffer(range.prefix, 'prefix')));
  return bounds;
}
