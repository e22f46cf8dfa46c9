// What all the handles of one database share: its tree, its order, its locks, its indexes and its triggers.
import type { Comparator, RangeOptions, StoredRecord } from '../../storage-node/engine/core.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { compareBytes } from '../../storage-node/engine/log/bytes.js';
import { showBytes } from '../locks/lock-report.js';
import { type LockMode, LockSpace, type Span } from '../locks/lock-space.js';
import type { Space } from '../locks/locker.js';
import { type EventOf, fire, type Trigger, type TriggerKind } from '../triggers/trigger.js';
import { type Steps, wait } from '../txn/steps.js';
import { Changes, type Txn } from '../txn/txn.js';
import { copyOf } from './bytes.js';
import {
  type Comparators,
  comparatorNamed,
  comparatorOfTree,
  type Descriptor,
  strictly,
  treeOf,
} from './descriptor.js';
import { afterPairsOf, beforePairsOf, unpackPair } from './pairs.js';

export interface DatabaseRecord {
  readonly key: Buffer;
  readonly value: Buffer;
  readonly expiresAtMs: number | undefined;
}

/** In keys of the tree. */
export type Bounds = Pick<RangeOptions, 'from' | 'fromExclusive' | 'to' | 'toInclusive'>;

export const only = (treeKey: Buffer): Bounds => ({ from: treeKey, to: treeKey, toInclusive: true });
export const spanOf = ({ from, to, toInclusive = false }: Bounds): Span => ({
  low: from,
  high: to,
  highIncluded: toInclusive,
});

function showPair(packed: Buffer): string {
  const { key, value } = unpackPair(packed);
  return value.length > 0 ? `${showBytes(key)} = ${showBytes(value)}` : showBytes(key);
}

interface OpenHandle {
  readonly readOnly: boolean;
  invalidate(): void;
  close(): Promise<void>;
}

export class DatabaseState {
  readonly tree: string;
  readonly duplicates: boolean;
  readonly compareKeys: Comparator;
  readonly compareValues: Comparator;
  readonly compareTreeKeys: Comparator;
  readonly space: Space;
  /** An index changes only along with its primary, so the two share this. */
  readonly changes: Changes;
  readonly handles = new Set<OpenHandle>();
  secondaries: readonly DatabaseState[] = [];
  triggers: readonly Trigger[] = [];
  /** For a secondary database that is open, the keys under which it lists a record of its primary. */
  keysOf: ((key: Buffer, value: Buffer) => Buffer[]) | undefined;
  /** It was removed, or its creation was aborted. */
  gone = false;
  /** Absent for byte order. */
  private readonly compareStrictly: Comparator | undefined;
  /** The latest key that `admit` let in. */
  private admitted: Buffer | undefined;
  /** Later writes wait behind an `admit` that is reading the disk, so that they still ask for their locks in order. */
  private admitting: Promise<unknown> | undefined;

  constructor(
    private currentName: string,
    public descriptor: Descriptor,
    comparators: Comparators,
    readonly primary: DatabaseState | undefined,
  ) {
    this.tree = treeOf(descriptor);
    this.duplicates = descriptor.duplicates;
    this.compareKeys = comparatorNamed(comparators, descriptor.comparator);
    this.compareValues = comparatorNamed(comparators, descriptor.duplicateComparator);
    this.compareTreeKeys = comparatorOfTree(comparators, this.tree) ?? compareBytes;
    this.compareStrictly = comparatorOfTree(strictly(comparators), this.tree);
    this.space = new LockSpace(this.toString(), this.compareTreeKeys, this.duplicates ? showPair : showBytes);
    this.changes = primary?.changes ?? new Changes();
  }

  get name(): string {
    return this.currentName;
  }

  set name(name: string) {
    this.currentName = name;
    this.space.name = this.toString();
  }

  /** A write has to know what it replaces. */
  get watched(): boolean {
    return this.secondaries.length > 0 || this.triggers.length > 0;
  }

  get writableHandles(): number {
    return [...this.handles].filter((handle) => !handle.readOnly).length;
  }

  toString(): string {
    return `database ${JSON.stringify(this.currentName)}`;
  }

  /** All the records of one key. */
  boundsOf(key: Buffer): Bounds {
    return this.duplicates ? { from: beforePairsOf(key), to: afterPairsOf(key) } : only(key);
  }

  /** The result shares no memory with the cache. */
  decode({ key, value, expiresAtMs }: StoredRecord): DatabaseRecord {
    if (!this.duplicates) return { key: copyOf(key), value: copyOf(value), expiresAtMs };
    const pair = unpackPair(key);
    return { key: pair.key, value: pair.value, expiresAtMs };
  }

  /** A comparator that cannot read a key must throw here. Once the key was in the log, it would throw in recovery. */
  checkComparable(treeKey: Buffer | undefined): void {
    if (treeKey) this.compareStrictly?.(treeKey, treeKey);
  }

  /** Throws unless the key has a place among those that are there, as a number has none among words. */
  *admit(txn: Txn, treeKey: Buffer): Steps<void> {
    this.checkComparable(treeKey);
    const read = () => txn.reader.range(this.tree, { keysOnly: true, maxRecords: 1, maxBytes: 1 });
    const page = this.admitting?.then(read) ?? read();
    const place = page instanceof Promise ? (this.admitting = page.catch(() => {})) : undefined;
    try {
      const [first] = (yield* wait(page)).records;
      if (first) this.compareStrictly?.(treeKey, first.key);
      this.admitted = copyOf(treeKey);
    } finally {
      if (this.admitting === place) this.admitting = undefined;
    }
  }

  /** False leaves it to `admit`, which reads the database and gives the reason. */
  admitsAtOnce(treeKey: Buffer): boolean {
    const { compareStrictly, admitted } = this;
    if (!compareStrictly) return true;
    if (!admitted || this.admitting) return false;
    try {
      compareStrictly(treeKey, treeKey);
      compareStrictly(treeKey, admitted);
      return true;
    } catch {
      return false;
    }
  }

  *lock(txn: Txn, span: Span, mode: LockMode): Steps<void> {
    this.checkComparable(span.low);
    this.checkComparable(span.high);
    yield* txn.lock(this.space, span, mode);
    if (this.gone) throw new EngineError('NOT_FOUND', `The ${this.toString()} no longer exists.`);
  }

  /** Calls its triggers for a change, and again when the transaction ends. */
  announce<Kind extends TriggerKind>(
    txn: Txn,
    kind: Kind,
    details: Omit<EventOf<Kind>, 'database' | 'transaction'>,
  ): Steps<void> {
    const { triggers } = this;
    txn.afterEnd(this, () => {
      const committed = txn.state === 'committed';
      const silent = txn.state === 'in-doubt' || (committed && this.gone);
      return fire(silent ? [] : triggers, committed ? 'commit' : 'abort', { database: this.name, transaction: txn });
    });
    return fire(triggers, kind, { database: this.name, transaction: txn, ...details } as EventOf<Kind>);
  }
}
