// A position in a database. It is only a key, so it pins nothing, needs no closing, and survives any change.
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import { yieldTurn } from '../../runtime/clock.js';
import type { StoredRecord } from '../../storage-node/engine/core.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { LogByteWriter } from '../../storage-node/engine/log/bytes.js';
import { takesNoOptions } from '../option-rules.js';
import type { Steps } from '../txn/steps.js';
import type { Operation } from '../txn/txn.js';
import { type Bytes, copyOf, toBuffer } from './bytes.js';
import { boundsBetween, boundsOfRange, intersect } from './cursor-range.js';
import { type Bounds, type DatabaseRecord, type DatabaseState, only } from './database-state.js';
import type { Handle } from './handle.js';
import { type CursorOptions, given } from './operation-options.js';
import { packPair, unpackPair } from './pairs.js';
import { follow, policyOf, runRead } from './reads.js';
import { type ReadPolicy, Scanner } from './scanner.js';
import { deleteOne, type ExpiryOptions, expiryOf, put } from './writes.js';

const RECORDS_PER_TURN = 4096;

/** A move that finds no record returns undefined, and leaves the cursor where it was. Await each before the next. */
export class Cursor<Found extends DatabaseRecord = DatabaseRecord> implements AsyncIterable<Found> {
  readonly #handle: Handle;
  readonly #state: DatabaseState;
  readonly #policy: ReadPolicy;
  readonly #bounds: Bounds;
  readonly #scanner: Scanner;
  readonly #reverse: boolean;
  readonly #limit: number;
  readonly #keysOnly: boolean;
  /** A copy of the key in the tree, because the record that the caller was given is theirs to change. */
  #position: LogByteWriter | undefined;
  /** Whether what the scanner has read ahead lies before the position or after it. Undefined if neither. */
  #aheadInReverse: boolean | undefined;
  #moving = false;

  /** @internal */
  constructor(handle: Handle, options: CursorOptions) {
    const { reverse = false, limit = Number.POSITIVE_INFINITY, keysOnly = false } = options;
    this.#handle = handle;
    this.#state = handle.state;
    this.#policy = policyOf(handle, options);
    this.#bounds = boundsOfRange(handle.state, options);
    this.#scanner = new Scanner(handle.context, handle.state, this.#policy, keysOnly);
    this.#reverse = reverse;
    this.#limit = limit;
    this.#keysOnly = keysOnly;
  }

  first(none?: never): Awaitable<Found | undefined> {
    takesNoOptions('first', none);
    return this.#jump({}, false);
  }

  last(none?: never): Awaitable<Found | undefined> {
    takesNoOptions('last', none);
    return this.#jump({}, true);
  }

  /** From no position, the first record. */
  next(none?: never): Awaitable<Found | undefined> {
    takesNoOptions('next', none);
    return this.#step(false);
  }

  /** From no position, the last record. */
  previous(none?: never): Awaitable<Found | undefined> {
    takesNoOptions('previous', none);
    return this.#step(true);
  }

  /** The first record at or after the key or, among duplicates, at or after the key and value. */
  seek(key: Bytes, value?: Bytes): Awaitable<Found | undefined> {
    return this.#jump({ from: this.#exactly(key, value).from }, false);
  }

  /** The first record of the key or, among duplicates, the one with this value. */
  find(key: Bytes, value?: Bytes): Awaitable<Found | undefined> {
    return this.#jump(this.#exactly(key, value), false);
  }

  /** Reads the record at the position again. Undefined if it has been deleted. */
  current(none?: never): Awaitable<Found | undefined> {
    takesNoOptions('current', none);
    return this.#jump(only(this.#here()), false);
  }

  nextDuplicate(): Awaitable<Found | undefined> {
    return this.#jump({ ...this.#ofThisKey(), from: this.#here(), fromExclusive: true }, false);
  }

  previousDuplicate(): Awaitable<Found | undefined> {
    return this.#jump({ from: this.#ofThisKey().from, to: this.#here() }, true);
  }

  /** The first record of the next key. */
  nextKey(): Awaitable<Found | undefined> {
    return this.#jump(boundsBetween(this.#state, { from: this.#position && this.#key(), fromExclusive: true }), false);
  }

  /** The last record of the previous key. */
  previousKey(): Awaitable<Found | undefined> {
    return this.#jump(boundsBetween(this.#state, { to: this.#position && this.#key() }), true);
  }

  /** How many records have the key of the position. */
  countDuplicates(none?: never): Awaitable<number> {
    takesNoOptions('countDuplicates', none);
    this.#handle.checkOpen();
    const scanner = new Scanner(this.#handle.context, this.#state, this.#policy, true);
    return runRead(this.#policy, countIn(scanner, this.#ofThisKey()));
  }

  /** Replaces the value at the position, keeping its expiry unless given one. False if it has been deleted. */
  update(value: Bytes, options: ExpiryOptions = {}): Awaitable<boolean> {
    const state = this.#state;
    if (state.primary) throw new EngineError('INVALID_ARGUMENT', 'Write to the primary database, not to a secondary.');
    const expiresAtMs = expiryOf(this.#handle.context.core.time, given.update(options));
    const record = { key: this.#key(), value: toBuffer(value, 'value'), expiresAtMs };
    if (state.duplicates && state.compareValues(record.value, unpackPair(this.#here()).value) !== 0) {
      throw new EngineError('INVALID_ARGUMENT', 'That value would move the duplicate. Delete it and put the new one.');
    }
    const request = { ...record, condition: 'if-present', keepExpiry: expiresAtMs === undefined } as const;
    return this.#write((txn, afterwards) => put(txn, afterwards, state, request));
  }

  /** Deletes the record at the position, and stays there. False if it was already gone. */
  delete(none?: never): Awaitable<boolean> {
    takesNoOptions('delete', none);
    const state = this.#state;
    const position = this.#here();
    const { primary } = state;
    if (!primary) return this.#write((txn, afterwards) => deleteOne(txn, afterwards, state, position));
    return this.#write(function* (txn, afterwards) {
      const scanner = new Scanner(txn.context, state, { txn, isolation: 'repeatable-read', mode: 'exclusive' }, true);
      if (!(yield* scanner.first(only(position), false))) return false;
      return yield* deleteOne(txn, afterwards, primary, unpackPair(position).value);
    });
  }

  /** Goes on from the position, or from the end of the range if there is none yet. */
  [Symbol.asyncIterator](): AsyncIterator<Found> {
    let left = this.#limit;
    const resultOf = (value: Found | undefined): IteratorResult<Found> =>
      value ? { done: false, value } : { done: true, value: undefined };
    return { next: async () => andThen(left-- > 0 ? this.#step(this.#reverse) : undefined, resultOf) };
  }

  /** All that iterating would yield, and quicker. It is all held in memory, so give a `limit` or a narrow range. */
  async toArray(none?: never): Promise<Found[]> {
    takesNoOptions('toArray', none);
    const records: Found[] = [];
    for (let turnAt = RECORDS_PER_TURN; records.length < this.#limit; ) {
      const step = this.#step(this.#reverse);
      const record = step instanceof Promise ? await step : step;
      if (!record) break;
      records.push(record);
      this.#takeReadAhead(records);
      if (records.length < turnAt) continue;
      turnAt = records.length + RECORDS_PER_TURN;
      await yieldTurn(this.#handle.context.clock);
    }
    return records;
  }

  /** Steps over all that has been read ahead, where a step needs nothing more. */
  #takeReadAhead(records: Found[]): void {
    if (this.#policy.txn || this.#state.primary) return;
    let last: StoredRecord | undefined;
    while (records.length < this.#limit) {
      const record = this.#scanner.takeReadAhead();
      if (!record) break;
      records.push(this.#decode((last = record)) as Found);
    }
    if (last) this.#standOn(last);
  }

  #here(): Buffer {
    if (this.#position) return copyOf(this.#position.view());
    throw new EngineError('INVALID_ARGUMENT', 'The cursor has no position yet. Move it first.');
  }

  #standOn({ key }: StoredRecord): void {
    this.#position ??= new LogByteWriter();
    this.#position.reset().raw(key);
  }

  /** Outside a transaction no lock or buffered write shares the record's memory, so it needs no copy. */
  #decode(record: StoredRecord): DatabaseRecord {
    return this.#policy.txn || this.#state.duplicates ? this.#state.decode(record) : record;
  }

  #key(): Buffer {
    return this.#state.duplicates ? unpackPair(this.#here()).key : this.#here();
  }

  #ofThisKey(): Bounds {
    return this.#state.boundsOf(this.#key());
  }

  #exactly(key: Bytes, value: Bytes | undefined): Bounds {
    if (value === undefined) return this.#state.boundsOf(toBuffer(key, 'key'));
    if (this.#state.duplicates) return only(packPair(toBuffer(key, 'key'), toBuffer(value, 'value')));
    throw new EngineError('INVALID_ARGUMENT', `The ${this.#state.toString()} has no duplicates to search among.`);
  }

  #write(operation: Operation<boolean>): Awaitable<boolean> {
    return this.#handle.write({ transaction: this.#policy.txn }, operation);
  }

  #checkReady(): void {
    this.#handle.checkOpen();
    if (this.#moving) throw new EngineError('INVALID_ARGUMENT', 'The cursor is still moving. Await each move.');
  }

  #jump(within: Bounds, reverse: boolean): Awaitable<Found | undefined> {
    this.#checkReady();
    this.#scanner.forget();
    this.#aheadInReverse = undefined;
    return this.#move(intersect(this.#state, this.#bounds, within), reverse);
  }

  #step(reverse: boolean): Awaitable<Found | undefined> {
    this.#checkReady();
    if (this.#aheadInReverse !== reverse) this.#scanner.forget(this.#limit);
    else if (!this.#policy.txn && !this.#state.primary) {
      const record = this.#scanner.takeReadAhead();
      if (record) {
        this.#standOn(record);
        return this.#decode(record) as Found;
      }
    }
    this.#aheadInReverse = reverse;
    return this.#move(this.#position ? beyond(this.#bounds, this.#here(), reverse) : this.#bounds, reverse);
  }

  #move(bounds: Bounds, reverse: boolean): Awaitable<Found | undefined> {
    this.#moving = true;
    const fail = (error: unknown): never => {
      // The scanner may be a record further on than the position.
      this.#aheadInReverse = undefined;
      this.#moving = false;
      throw error;
    };
    try {
      const result = runRead(this.#policy, this.#moveTo(bounds, reverse));
      return result instanceof Promise ? result.catch(fail) : result;
    } catch (error) {
      return fail(error);
    }
  }

  *#moveTo(bounds: Bounds, reverse: boolean): Steps<Found | undefined> {
    for (;;) {
      const record: StoredRecord | undefined = yield* this.#scanner.first(bounds, reverse);
      const found =
        record &&
        (this.#state.primary
          ? yield* follow(this.#handle, this.#policy, this.#scanner, record, this.#keysOnly)
          : this.#decode(record));
      if (record && !found) {
        bounds = beyond(bounds, record.key, reverse);
        continue;
      }
      if (record) this.#standOn(record);
      this.#moving = false;
      return found as Found | undefined;
    }
  }
}

const beyond = (bounds: Bounds, treeKey: Buffer, reverse: boolean): Bounds =>
  reverse ? { ...bounds, to: treeKey, toInclusive: false } : { ...bounds, from: treeKey, fromExclusive: true };

function* countIn(scanner: Scanner, bounds: Bounds): Steps<number> {
  for (let count = 0; ; count++) {
    const record = yield* scanner.first(bounds, false);
    if (!record) return count;
    bounds = beyond(bounds, record.key, false);
  }
}
