// Who holds which keys and ranges of one database. Keys are kept in the database's order, not hashed, because a
// range has to find the keys within it, and a custom comparator may call different bytes the same key.
import { SortedList } from '../../storage-node/engine/group/sorted-list.js';

/**
 * `blind` is for a lone operation that reads nothing. Such writes exclude readers but not each other: the log
 * orders them, so they can share an fsync.
 */
export type LockMode = 'shared' | 'exclusive' | 'blind';

export const modesConflict = (a: LockMode, b: LockMode): boolean => a !== b || a === 'exclusive';

/** From `low`, included, to `high`. An absent end is open. */
export interface Span {
  readonly low: Buffer | undefined;
  readonly high: Buffer | undefined;
  readonly highIncluded: boolean;
}

export const EVERYTHING: Span = { low: undefined, high: undefined, highIncluded: false };
export const spanOfKey = (key: Buffer): Span => ({ low: key, high: key, highIncluded: true });
export const keyOfSpan = (span: Span): Buffer | undefined =>
  span.highIncluded && span.low === span.high ? span.low : undefined;

export interface Hold<Owner> {
  readonly owner: Owner;
  readonly span: Span;
  mode: LockMode;
  /** Where it was taken, if that is being recorded. */
  readonly stack: string | undefined;
}

interface KeyEntry<Owner> {
  readonly key: Buffer;
  readonly holds: Hold<Owner>[];
}

/** Filed under its low end. */
interface RangeEntry<Owner> {
  readonly key: Buffer;
  readonly hold: Hold<Owner>;
}

/** Stands for an open low end. It is told from the empty key by identity. */
const LOWEST = Buffer.alloc(0);
const ALL = Number.POSITIVE_INFINITY;

export class LockSpace<Owner> {
  private readonly keys: SortedList<KeyEntry<Owner>>;
  private keyCount = 0;
  /** The ranges of one owner do not touch, so they are in order of either end. */
  private readonly ranges = new Map<Owner, SortedList<RangeEntry<Owner>>>();

  constructor(
    public name: string,
    private readonly compare: (a: Buffer, b: Buffer) => number,
    readonly showKey: (key: Buffer) => string,
  ) {
    this.keys = new SortedList(compare);
  }

  get empty(): boolean {
    return this.keyCount === 0 && this.ranges.size === 0;
  }

  overlap(a: Span, b: Span): boolean {
    return !this.endsBefore(a, b.low) && !this.endsBefore(b, a.low);
  }

  /** Whether a hold that stands in the way of `mode` on `span` passes the test. */
  conflicts(span: Span, mode: LockMode, test: (hold: Hold<Owner>) => boolean): boolean {
    const inTheWay = (hold: Hold<Owner>) => modesConflict(hold.mode, mode) && test(hold);
    const key = keyOfSpan(span);
    const entries = key
      ? [this.keys.get(key)]
      : this.keys.slice({ from: span.low, to: span.high, toInclusive: span.highIncluded }, ALL);
    if (entries.some((entry) => entry?.holds.some(inTheWay))) return true;
    for (const list of this.ranges.values()) {
      const last = this.lastOverlapping(list, span);
      if (last && inTheWay(last.hold)) return true;
    }
    return false;
  }

  holdOn(key: Buffer, owner: Owner): Hold<Owner> | undefined {
    return this.keys.get(key)?.holds.find((hold) => hold.owner === owner);
  }

  addKey(key: Buffer, hold: Hold<Owner>): void {
    const entry = this.keys.get(key);
    if (entry) entry.holds.push(hold);
    else this.keys.set({ key, holds: [hold] });
    this.keyCount++;
  }

  removeKey(key: Buffer, hold: Hold<Owner>): void {
    const entry = this.keys.get(key) as KeyEntry<Owner>;
    if (entry.holds.length === 1) this.keys.delete(entry);
    else entry.holds.splice(entry.holds.indexOf(hold), 1);
    this.keyCount--;
  }

  /**
   * Merges it with the owner's ranges that it touches, and returns by how many those grew. Only the whole space is
   * ever locked for writing, so an owner's ranges all have one mode.
   */
  addRange(hold: Hold<Owner>): number {
    const list = this.ranges.get(hold.owner) ?? new SortedList((a, b) => this.compareLows(a, b));
    this.ranges.set(hold.owner, list);
    let { span, mode } = hold;
    for (let growth = 1; ; growth--) {
      const [last] = list.slice({ to: span.high, toInclusive: true, reverse: true }, 1);
      if (!last || this.endsBefore({ ...last.hold.span, highIncluded: true }, span.low)) {
        list.set({ key: span.low ?? LOWEST, hold: { ...hold, span, mode } });
        return growth;
      }
      span = this.union(span, last.hold.span);
      if (last.hold.mode === 'exclusive') mode = 'exclusive';
      list.delete(last);
    }
  }

  removeRanges(owner: Owner): void {
    this.ranges.delete(owner);
  }

  holds(): Hold<Owner>[] {
    return [
      ...this.keys.slice({}, ALL).flatMap((entry) => entry.holds),
      ...[...this.ranges.values()].flatMap((list) => list.slice({}, ALL).map((entry) => entry.hold)),
    ];
  }

  private lastOverlapping(list: SortedList<RangeEntry<Owner>>, span: Span): RangeEntry<Owner> | undefined {
    const [last] = list.slice({ to: span.high, toInclusive: span.highIncluded, reverse: true }, 1);
    return last && !this.endsBefore(last.hold.span, span.low) ? last : undefined;
  }

  private compareLows(a: Buffer, b: Buffer): number {
    return a === LOWEST || b === LOWEST ? Number(b === LOWEST) - Number(a === LOWEST) : this.compare(a, b);
  }

  private endsBefore({ high, highIncluded }: Span, key: Buffer | undefined): boolean {
    if (!high || !key) return false;
    const order = this.compare(high, key);
    return order < 0 || (order === 0 && !highIncluded);
  }

  private union(a: Span, b: Span): Span {
    const low = a.low && b.low && (this.compare(a.low, b.low) <= 0 ? a.low : b.low);
    const last = !b.high || this.endsBefore(a, b.high) ? b : a;
    return { low, high: last.high, highIncluded: last.highIncluded };
  }
}
