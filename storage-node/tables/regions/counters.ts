// Counters that merge. Each region has a share of each counter, which it alone adds to, and a delete clears as much
// of each share as it has seen. Merging takes the later of each, so it gives the same in any order, however often.
import { checkDecimal, Decimal, MAX_DECIMAL_DIGITS } from '../../../model/decimal.js';
import { MAX_LONG, MIN_LONG, toDecimal } from '../../../model/numeric.js';
import type { Counter, TableSchema } from '../../../model/table.js';
import { fieldIndex } from '../../../model/type.js';
import { isNumeric, isObject, type MapValue, RecordValue, type Value } from '../../../model/value.js';
import type { CounterShare } from '../../../proto/gen/kvstore/v1/regions.js';
import type { Row } from '../stored/stored-row.js';

export type Shares = readonly CounterShare[];

const Exact = Decimal.clone({ precision: MAX_DECIMAL_DIGITS });

export const counterIn = (row: Row, { path }: Counter): Value | undefined =>
  path.reduce<Value | undefined>((holder, step) => (isObject(holder) ? holder.get(step) : undefined), row);

/** A row from before the counter's column was added has nothing yet to hold it. */
export function setCounter(row: Row, { path }: Counter, value: Value): void {
  const set = (holder: Row, depth: number): Row => {
    const step = path[depth] as string;
    const inner = holder.get(step);
    const member =
      depth === path.length - 1 ? value : set(inner instanceof Map ? inner : (new Map() as MapValue), depth + 1);
    if (holder instanceof RecordValue) holder.values[fieldIndex(holder.type, step)] = member;
    else holder.set(step, member);
    return holder;
  };
  set(row, 0);
}

/** The same in every store, however it spells its columns. */
export const counterName = ({ jsonCollection }: TableSchema, { path: [first = '', ...rest] }: Counter): string =>
  JSON.stringify([jsonCollection ? first : first.toLowerCase(), ...rest]);

const sumOf = (shares: Shares, name: string) =>
  shares.reduce(
    (sum, { counter, total, cleared }) => (counter === name ? sum.plus(total).minus(cleared) : sum),
    new Exact(0),
  );

const identityOf = ({ counter, region, sinceMs }: CounterShare) => `${counter} ${region} ${sinceMs}`;
const inOrder = (shares: Shares) => shares.toSorted((a, b) => (identityOf(a) < identityOf(b) ? -1 : 1));

/** Adds to a region's shares whatever makes each counter what the row has, but for those that were `omitted`. */
export function withRowValues(
  schema: TableSchema,
  shares: Shares,
  row: Row,
  { region, nowMs, omitted }: { region: string; nowMs: number; omitted: readonly Counter[] },
): Shares {
  const kept = new Set(omitted.map((counter) => counterName(schema, counter)));
  const updated = schema.counters.flatMap((each) => {
    const counter = counterName(schema, each);
    const all = shares.filter((share) => share.counter === counter);
    const value = counterIn(row, each);
    if (kept.has(counter) || !isNumeric(value)) return all;
    const added = new Exact(toDecimal(value)).minus(sumOf(all, counter));
    if (added.isZero()) return all;
    const fresh = { counter, region, sinceMs: nowMs, version: 0, total: '0', clearedVersion: 0, cleared: '0' };
    const own = all.findLast((share) => share.region === region) ?? fresh;
    const total = added.plus(own.total).toString();
    return [...all.filter((share) => share !== own), { ...own, version: own.version + 1, total }];
  });
  return inOrder(updated);
}

export const clearedShares = (shares: Shares): Shares =>
  shares.map((share) => ({ ...share, clearedVersion: share.version, cleared: share.total }));

export function mergedShares(ours: Shares, theirs: Shares): Shares {
  if (theirs.length === 0) return ours;
  const merged = new Map<string, CounterShare>();
  for (const share of [...ours, ...theirs]) {
    const other = merged.get(identityOf(share)) ?? share;
    // One version has two totals only if a store has been restored, and has counted on from an earlier one.
    const added = share.version - other.version || Exact.sub(share.total, other.total).cmp(0);
    const wiped = share.clearedVersion - other.clearedVersion || Exact.sub(share.cleared, other.cleared).cmp(0);
    const { clearedVersion, cleared } = wiped > 0 ? share : other;
    merged.set(identityOf(share), { ...(added > 0 ? share : other), clearedVersion, cleared });
  }
  return inOrder([...merged.values()]);
}

/** Gives each counter of the row the sum of its shares. A sum beyond an INTEGER's or a LONG's range shows as its end. */
export function showShares(schema: TableSchema, row: Row, shares: Shares): void {
  for (const counter of schema.counters) {
    const sum = sumOf(shares, counterName(schema, counter));
    if (counter.type === 'NUMBER') setCounter(row, counter, checkDecimal(new Decimal(sum)));
    else if (counter.type === 'INTEGER') setCounter(row, counter, sum.clamp(-(2 ** 31), 2 ** 31 - 1).toNumber() | 0);
    else setCounter(row, counter, BigInt(sum.clamp(String(MIN_LONG), String(MAX_LONG)).toFixed(0)));
  }
}

type PackedShare = [string, string, number, number, string, number, string];

export function packShares(shares: Shares): Buffer | undefined {
  const pack = (share: CounterShare): PackedShare => [
    share.counter,
    share.region,
    share.sinceMs,
    share.version,
    share.total,
    share.clearedVersion,
    share.cleared,
  ];
  return shares.length === 0 ? undefined : Buffer.from(JSON.stringify(shares.map(pack)));
}

export function unpackShares(bytes: Buffer | undefined): Shares {
  const packed = bytes ? (JSON.parse(bytes.toString()) as PackedShare[]) : [];
  return packed.map(([counter, region, sinceMs, version, total, clearedVersion, cleared]) => ({
    counter,
    region,
    sinceMs,
    version,
    total,
    clearedVersion,
    cleared,
  }));
}
