// Finds the first record within bounds, and locks it as the isolation level asks. It reads ahead in pages, which it
// uses only while nothing can have changed them.
import type { RangePage, StoredRecord } from '../../storage-node/engine/core.js';
import type { Isolation } from '../../storage-node/engine/settings/table.js';
import { type LockMode, type Span, spanOfKey } from '../locks/lock-space.js';
import type { Context } from '../txn/context.js';
import { type Steps, wait } from '../txn/steps.js';
import type { Txn } from '../txn/txn.js';
import { type Bounds, type DatabaseState, spanOf } from './database-state.js';
import { unpackPair } from './pairs.js';

const FIRST_PAGE_RECORDS = 16;
const MAX_PAGE_RECORDS = 512;
const MAX_PAGE_BYTES = 256 * 1024;

export interface ReadPolicy {
  readonly txn: Txn | undefined;
  readonly isolation: Isolation;
  /** How the records found are locked, if they are. */
  readonly mode: LockMode | undefined;
}

export class Scanner {
  private page: RangePage | undefined;
  private pageStamp = 0;
  private pageRecords = 1;
  private taken = 0;

  constructor(
    private readonly context: Context,
    private readonly state: DatabaseState,
    private readonly policy: ReadPolicy,
    private readonly keysOnly: boolean,
  ) {}

  /** No commit and no write of its own transaction has touched the database since the page was read. */
  get fresh(): boolean {
    return this.pageStamp === this.stamp();
  }

  /** Call this before anything but a step onwards from the last record. */
  forget(expectedRecords = 1): void {
    this.page = undefined;
    const unknown = expectedRecords === Number.POSITIVE_INFINITY;
    this.pageRecords = unknown ? FIRST_PAGE_RECORDS : Math.max(1, Math.min(expectedRecords, MAX_PAGE_RECORDS));
  }

  /** The next record of the page, unlocked. Undefined says nothing about the end of the range. */
  takeReadAhead(): StoredRecord | undefined {
    if (!this.page || !this.fresh) return undefined;
    const { records } = this.page;
    while (this.taken < records.length) {
      const record = records[this.taken++] as StoredRecord;
      if (record.expiresAtMs === undefined || record.expiresAtMs > this.context.core.time.nowMs()) return record;
    }
    return undefined;
  }

  *first(bounds: Bounds, reverse: boolean): Steps<StoredRecord | undefined> {
    const { from, to } = bounds;
    if (from && to && this.state.compareTreeKeys(from, to) > 0) return undefined;
    let record = this.takeReadAhead();
    if (!record && !(this.page && this.fresh && !this.page.more)) record = yield* this.read(bounds, reverse);
    const { txn, mode } = this.policy;
    if (!txn || !mode) return record;
    for (;;) {
      yield* this.lock(txn, mode, bounds, reverse, record);
      if (this.fresh) return record;
      // It may have changed before the lock was granted. It cannot now, though a record may have come before it.
      const locked = record;
      record = yield* this.read(bounds, reverse);
      if (record && locked ? this.state.compareTreeKeys(record.key, locked.key) === 0 : record === locked)
        return record;
    }
  }

  private stamp(): number {
    return this.state.changes.version + (this.policy.txn?.writeCount ?? 0);
  }

  private *read(bounds: Bounds, reverse: boolean): Steps<StoredRecord | undefined> {
    if (this.page) {
      this.pageRecords = this.fresh
        ? Math.min(Math.max(this.pageRecords * 4, FIRST_PAGE_RECORDS), MAX_PAGE_RECORDS)
        : 1;
    }
    const { tree, duplicates } = this.state;
    const reader = this.policy.txn?.reader ?? this.context.core;
    const options = {
      from: bounds.from,
      fromExclusive: bounds.fromExclusive,
      to: bounds.to,
      toInclusive: bounds.toInclusive,
      reverse,
      keysOnly: this.keysOnly || duplicates,
      maxRecords: this.pageRecords,
      maxBytes: MAX_PAGE_BYTES,
    };
    this.page = undefined;
    this.pageStamp = this.stamp();
    const page = yield* wait(reader.range(tree, options));
    this.page = page;
    this.taken = 1;
    return page.records[0];
  }

  private *lock(
    txn: Txn,
    mode: LockMode,
    bounds: Bounds,
    reverse: boolean,
    record: StoredRecord | undefined,
  ): Steps<void> {
    const { state } = this;
    const serializable = this.policy.isolation === 'serializable';
    // The lock on a primary record covers its index entries. Taking it first, as writers do, avoids most deadlocks.
    if (record && state.primary) yield* state.primary.lock(txn, spanOfKey(unpackPair(record.key).value), mode);
    else if (record && (!serializable || mode === 'exclusive')) yield* state.lock(txn, spanOfKey(record.key), mode);
    if (serializable) yield* state.lock(txn, passedOver(spanOf(bounds), reverse, record?.key), 'shared');
  }
}

/** The part of `span` up to and including `key`, in which no record may appear. */
function passedOver(span: Span, reverse: boolean, key: Buffer | undefined): Span {
  if (!key) return span;
  return reverse ? { ...span, low: key } : { low: span.low, high: key, highIncluded: true };
}
