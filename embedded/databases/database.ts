// A named, ordered collection of records, as users see it.
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import { anything, listOf, type Rule, required, shape } from '../../runtime/known-options.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import type { StoreTime } from '../../storage-node/engine/store-time.js';
import { spanOfKey } from '../locks/lock-space.js';
import { reader, takesNoOptions } from '../option-rules.js';
import { run, type Steps, wait } from '../txn/steps.js';
import type { Transaction } from '../txn/transaction.js';
import type { Txn } from '../txn/txn.js';
import { BaseDatabase } from './base-database.js';
import { type NewRecord, putManyBlindly, putOneBlindly } from './blind-puts.js';
import { type Bytes, borrow, copyOf, toBuffer } from './bytes.js';
import type { DatabaseCatalog } from './catalog.js';
import type { DatabaseRecord, DatabaseState } from './database-state.js';
import type { Handle, WriteOptions } from './handle.js';
import { type JoinCondition, join } from './join.js';
import { bytes, given, type PutOptions, type WithValue } from './operation-options.js';
import { policyOf, type ReadOptions, runRead } from './reads.js';
import type { ReadPolicy } from './scanner.js';
import { openSecondary, type SecondaryDatabase, type SecondaryOptions } from './secondary.js';
import { openSequence, removeSequence, type Sequence, type SequenceOptions } from './sequence.js';
import { deleteOne, type ExpiryOptions, expiryOf, put, treeKeyOf } from './writes.js';

const joinConditions = reader(
  'join',
  listOf(shape<JoinCondition>({ secondary: required(anything as Rule<SecondaryDatabase>), key: required(bytes) })),
  'conditions',
);

export class Database extends BaseDatabase<DatabaseRecord> {
  readonly #handle: Handle;
  readonly #catalog: DatabaseCatalog;
  readonly #secondaries = new Map<SecondaryDatabase, Handle>();

  /** @internal */
  constructor(handle: Handle, catalog: DatabaseCatalog) {
    super(handle);
    this.#handle = handle;
    this.#catalog = catalog;
  }

  /** As stored with the database, and as this handle was opened. */
  get options(): {
    duplicates: boolean;
    comparator: string | undefined;
    duplicateComparator: string | undefined;
    readOnly: boolean;
    deferredWrite: boolean;
  } {
    const { state, readOnly, deferredWrite } = this.#handle;
    const { duplicates, comparator, duplicateComparator } = state.descriptor;
    return { duplicates, comparator, duplicateComparator, readOnly, deferredWrite };
  }

  /** Those that were opened through this handle and are still open. */
  get secondaries(): SecondaryDatabase[] {
    for (const secondary of this.#secondaries.keys()) if (secondary.closed) this.#secondaries.delete(secondary);
    return [...this.#secondaries.keys()];
  }

  override get(key: Bytes, options?: ReadOptions): Awaitable<Buffer | undefined> {
    const { state, context } = this.#handle;
    if (state.duplicates) return super.get(key, options);
    const policy = policyOf(this.#handle, given.get(options));
    if (policy.txn) return runRead(policy, getLocked(policy.txn, policy, state, toBuffer(key, 'key')));
    const borrowed = borrow(key, 'key');
    state.checkComparable(borrowed);
    return context.core.get(state.tree, borrowed);
  }

  /** Whether the key has a record or, given a value, a record with that value. */
  has(key: Bytes, options?: ReadOptions & WithValue): Awaitable<boolean> {
    const { value, ...read } = given.has(options);
    if (value === undefined || this.#handle.state.duplicates) {
      return andThen(this.cursor({ ...read, keysOnly: true }).find(key, value), (record) => record !== undefined);
    }
    const wanted = toBuffer(value, 'value');
    return andThen(this.get(key, read), (found) => found?.equals(wanted) ?? false);
  }

  /** False if `mode` kept it from writing. A record that is replaced takes the new expiry, or none. */
  put(key: Bytes, value: Bytes, options?: PutOptions): Awaitable<boolean> {
    const { state, context } = this.#handle;
    options = given.put(options);
    const condition = options.mode ?? 'overwrite';
    if (condition === 'no-duplicate' && !state.duplicates) {
      throw new EngineError(
        'INVALID_ARGUMENT',
        `The mode no-duplicate needs duplicates, and the ${state.toString()} has none.`,
      );
    }
    const expiresAtMs = expiryOf(context.core.time, options);
    const alone = options.transaction === undefined;
    if (alone && condition === 'overwrite' && !state.watched) {
      const done = putOneBlindly(this.#handle, { key, value }, expiresAtMs, options);
      if (done) return done;
    }
    const request = { key: toBuffer(key, 'key'), value: toBuffer(value, 'value'), expiresAtMs, condition, alone };
    return this.#handle.write(options, (txn, afterwards) => put(txn, afterwards, state, request));
  }

  /** Puts all the records, in order, or none of them. With no transaction it is much quicker than a `put` for each. */
  putMany(records: Iterable<NewRecord>, options?: WriteOptions & ExpiryOptions): Awaitable<void> {
    const { state, context } = this.#handle;
    options = given.putMany(options);
    if (!(Symbol.iterator in Object(records))) {
      throw new EngineError('INVALID_ARGUMENT', 'Give an array, or another iterable, of { key, value }.');
    }
    // A generator may fill one buffer again for each record.
    const all = Array.isArray(records)
      ? Array.from(records, (record) => checked(context.core.time, record))
      : Array.from(records, (record) => ownCopyOf(checked(context.core.time, record)));
    const expiresAtMs = expiryOf(context.core.time, options);
    if (options.transaction === undefined && !state.watched) {
      const done = putManyBlindly(this.#handle, all, expiresAtMs, options);
      if (done) return andThen(done, () => {});
    }
    const owned = all.map(ownCopyOf);
    return this.#handle.write(options, function* (txn, afterwards) {
      for (const record of owned)
        yield* put(txn, afterwards, state, {
          ...record,
          expiresAtMs: record.expiresAtMs ?? expiresAtMs,
          condition: 'overwrite',
        });
    });
  }

  /** Deletes every record of the key or, among duplicates, the one with `value`. False if there was none. */
  override delete(key: Bytes, options?: WriteOptions & WithValue): Awaitable<boolean> {
    options = given.deleteValue(options);
    if (options.value === undefined) return super.delete(key, options);
    const { state } = this.#handle;
    if (!state.duplicates)
      throw new EngineError('INVALID_ARGUMENT', `The ${state.toString()} has no duplicates to choose among.`);
    const treeKey = treeKeyOf(state, toBuffer(key, 'key'), toBuffer(options.value, 'value'));
    return this.#handle.write(options, (txn, afterwards) => deleteOne(txn, afterwards, state, treeKey));
  }

  /**
   * Turns the transaction's exclusive lock on a record into a shared one, which lets readers in. It is for a record
   * that was read `forUpdate` and then left as it was. False if there was no such lock. Among duplicates, give `value`.
   */
  demoteLock(
    key: Bytes,
    options: { readonly transaction: Transaction; readonly value?: Bytes | undefined },
  ): Awaitable<boolean> {
    const { state } = this.#handle;
    const { transaction, value } = given.demoteLock(options);
    const txn = this.#handle.txnOf(transaction);
    if (!txn || state.duplicates !== (value !== undefined)) {
      throw new EngineError('INVALID_ARGUMENT', 'Give a transaction and, only in a database with duplicates, a value.');
    }
    const treeKey = treeKeyOf(state, toBuffer(key, 'key'), toBuffer(value ?? '', 'value'));
    return run(txn.perform(() => demote(txn, state, treeKey)));
  }

  /** Every record, in the order that is quickest to read. It takes no locks, and may miss changes made meanwhile. */
  scanInDiskOrder(options: { readonly keysOnly?: boolean | undefined } = {}): AsyncIterable<DatabaseRecord> {
    return this.#scanInDiskOrder(given.scanInDiskOrder(options).keysOnly ?? false);
  }

  async *#scanInDiskOrder(keysOnly: boolean): AsyncIterable<DatabaseRecord> {
    const { state, context } = this.#handle;
    this.#handle.checkOpen();
    for await (const page of context.core.scanInDiskOrder(state.tree, { keysOnly: keysOnly || state.duplicates })) {
      for (const record of page) {
        this.#handle.checkOpen();
        yield state.decode(record);
      }
    }
  }

  /** -1, 0 or 1, in the order of the values of one key. */
  compareDuplicates(a: Bytes, b: Bytes): number {
    this.#handle.checkOpen();
    return Math.sign(this.#handle.state.compareValues(toBuffer(a, 'value'), toBuffer(b, 'value')));
  }

  /** An index of this database, kept in the transaction of each write. A new one is filled before this resolves. */
  async openSecondary(name: string, options: SecondaryOptions): Promise<SecondaryDatabase> {
    const { secondary, handle } = await openSecondary(this.#handle, this.#catalog, name, options);
    this.#secondaries.set(secondary, handle);
    return secondary;
  }

  /** The records that meet every condition, in order of key. */
  join(conditions: readonly JoinCondition[], options: ReadOptions = {}): AsyncIterable<DatabaseRecord> {
    conditions = joinConditions(conditions);
    options = given.join(options);
    const indexes = conditions.map(({ secondary }) => this.#secondaries.get(secondary)?.state);
    if (indexes.length === 0 || indexes.includes(undefined)) {
      throw new EngineError(
        'INVALID_ARGUMENT',
        'A join needs one or more secondary databases, opened through this handle.',
      );
    }
    const terms = conditions.map(({ secondary, key }, at) => ({
      secondary,
      index: indexes[at] as DatabaseState,
      key: toBuffer(key, 'key'),
    }));
    return join(this, terms, options, policyOf(this.#handle, options).isolation);
  }

  /** A counter, stored as the record of `key`. */
  async openSequence(key: Bytes, options: SequenceOptions = {}): Promise<Sequence> {
    return openSequence(this.#handle, toBuffer(key, 'key'), options);
  }

  /** False if there was none. */
  async removeSequence(key: Bytes, options?: WriteOptions): Promise<boolean> {
    return removeSequence(this.#handle, toBuffer(key, 'key'), given.removeSequence(options));
  }

  /** Makes the deferred writes so far durable. */
  async sync(none?: never): Promise<void> {
    takesNoOptions('sync', none);
    this.#handle.checkWritable();
    if (!this.#handle.deferredWrite) {
      throw new EngineError(
        'INVALID_ARGUMENT',
        `The ${this.#handle.state.toString()} was not opened with deferredWrite.`,
      );
    }
    await this.#handle.context.core.sync();
  }
}

/** Nearly all are just a key and a value, and cost no copy. */
function checked(time: StoreTime, record: NewRecord): NewRecord {
  let names = 0;
  for (const name in record) names += name === 'key' || name === 'value' ? 1 : 3;
  if (names === 2) return record;
  const { key, value, expiresAtMs } = given.record(record);
  return { key, value, expiresAtMs: expiryOf(time, { expiresAtMs }) };
}

const ownCopyOf = ({ key, value, expiresAtMs }: NewRecord): DatabaseRecord => ({
  key: toBuffer(key, 'key'),
  value: toBuffer(value, 'value'),
  expiresAtMs,
});

function* demote(txn: Txn, state: DatabaseState, treeKey: Buffer): Steps<boolean> {
  if (txn.wrote(state.tree, treeKey)) {
    throw new EngineError('INVALID_ARGUMENT', `The record was written by ${txn.toString()}, so its lock must stay.`);
  }
  return yield* wait(txn.demote(state.space, treeKey));
}

function* getLocked(txn: Txn, { mode }: ReadPolicy, state: DatabaseState, key: Buffer): Steps<Buffer | undefined> {
  if (mode) yield* state.lock(txn, spanOfKey(key), txn.readsForUpdate ? 'exclusive' : mode);
  const value = yield* wait(txn.reader.get(state.tree, key));
  return value && copyOf(value);
}
