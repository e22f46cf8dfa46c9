// Aggregate functions. Each shard accumulates its own rows, and the states it saves are merged into one.
import { isComplex, isNull, isNumeric, type Value } from '../../../model/value.js';
import type { Rules } from '../eval/arithmetic.js';
import { compareTotal, identityOf } from '../eval/compare.js';
import { itemsOf, type Sequence } from '../eval/sequence.js';
import { heapBytesOf } from '../../../model/heap-size.js';
import { Sum } from './sum.js';

const NAMES = ['count', 'sum', 'avg', 'min', 'max', 'array_collect'] as const;

export type AggregateName = (typeof NAMES)[number];

export const isAggregateName = (name: string): name is AggregateName => NAMES.includes(name as AggregateName);

export interface Accumulator {
  /** What it holds beyond a small fixed amount. */
  readonly bytes: number;
  add(items: Sequence): void;
  save(): Value[];
  merge(saved: readonly Value[]): void;
  result(rules: Rules): Value;
}

export function createAccumulator(name: AggregateName, distinct = false): Accumulator {
  if (name === 'array_collect' || distinct) return new Collector(distinct, name === 'count');
  if (name === 'count') return new Counter();
  return name === 'sum' || name === 'avg' ? new Adder(name === 'avg') : new Extreme(name === 'min' ? -1 : 1);
}

class Counter implements Accumulator {
  readonly bytes = 0;
  private count = 0;

  add(items: Sequence): void {
    for (const item of itemsOf(items)) if (item !== null) this.count++;
  }

  save(): Value[] {
    return [this.result()];
  }

  merge([count]: readonly Value[]): void {
    this.count += Number(count);
  }

  result(): Value {
    return BigInt(this.count);
  }
}

class Adder implements Accumulator {
  readonly bytes = 0;
  private readonly sum = new Sum();

  constructor(private readonly averages: boolean) {}

  add(items: Sequence): void {
    for (const item of itemsOf(items)) if (isNumeric(item)) this.sum.add(item);
  }

  save(): Value[] {
    return this.sum.save();
  }

  merge(saved: readonly Value[]): void {
    this.sum.merge(saved);
  }

  result(rules: Rules): Value {
    return this.averages ? this.sum.average(rules) : this.sum.total(rules);
  }
}

class Extreme implements Accumulator {
  private best: Value = null;

  constructor(private readonly sign: 1 | -1) {}

  get bytes(): number {
    return heapBytesOf(this.best);
  }

  add(items: Sequence): void {
    this.merge(itemsOf(items));
  }

  save(): Value[] {
    return [this.best];
  }

  merge(items: readonly Value[]): void {
    for (const item of items) {
      if (isNull(item) || isComplex(item) || Buffer.isBuffer(item)) continue;
      if (this.best === null || this.sign * compareTotal(item, this.best) > 0) this.best = item;
    }
  }

  result(): Value {
    return this.best;
  }
}

/** With the room that a set keeps spare. */
const SET_ENTRY_BYTES = 40;

class Collector implements Accumulator {
  bytes = 0;
  private readonly items: Value[] = [];
  private readonly seen: Set<string> | undefined;

  constructor(
    distinct: boolean,
    private readonly counts: boolean,
  ) {
    this.seen = distinct ? new Set() : undefined;
  }

  add(items: Sequence): void {
    this.merge(itemsOf(items));
  }

  save(): Value[] {
    return this.items;
  }

  merge(items: readonly Value[]): void {
    for (const item of items) {
      if (item === null || (this.counts && isNull(item))) continue;
      const identity = this.seen ? identityOf(item) : '';
      if (this.seen && this.seen.size === this.seen.add(identity).size) continue;
      this.items.push(item);
      this.bytes += heapBytesOf(item) + (this.seen ? SET_ENTRY_BYTES + heapBytesOf(identity) : 0);
    }
  }

  result(): Value {
    return this.counts ? BigInt(this.items.length) : this.items;
  }
}
