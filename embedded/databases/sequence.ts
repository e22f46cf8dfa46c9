// A counter kept in a record. A handle may reserve many numbers with one write, and give them out from memory.
import type { Awaitable } from '../../runtime/awaitable.js';
import { flag, whole } from '../../runtime/known-options.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { showBytes } from '../locks/lock-report.js';
import { type LockMode, spanOfKey } from '../locks/lock-space.js';
import { create, IN_TRANSACTION, operationReader } from '../option-rules.js';
import { run, type Steps, wait } from '../txn/steps.js';
import type { InTransaction } from '../txn/transaction.js';
import type { Txn } from '../txn/txn.js';
import type { Handle, WriteOptions } from './handle.js';
import { type CreateOptions, checkUnchanged } from './opening.js';
import { WRITE } from './operation-options.js';
import { deleteOne, put } from './writes.js';

/** All but `cacheSize` are fixed at creation, and `initial` counts only then. The numbers are safe integers. */
export interface SequenceOptions extends CreateOptions, InTransaction {
  /** By default 0, or if that is out of range the end at which the sequence starts. */
  readonly initial?: number | undefined;
  readonly min?: number | undefined;
  readonly max?: number | undefined;
  readonly decrement?: boolean | undefined;
  /** Start again when the range is used up, instead of failing. */
  readonly wrap?: boolean | undefined;
  /** How many numbers this handle reserves at a time. Those it never gives out are skipped for good. */
  readonly cacheSize?: number | undefined;
}

interface NextOptions extends WriteOptions {
  readonly count?: number | undefined;
}

const integer = whole(Number.MIN_SAFE_INTEGER);

const sequenceOptions = operationReader<SequenceOptions>('openSequence', {
  ...IN_TRANSACTION,
  create,
  initial: integer,
  min: integer,
  max: integer,
  decrement: flag,
  wrap: flag,
  cacheSize: whole(0),
});

const nextOptions = operationReader<NextOptions>('next', { ...WRITE, count: whole(1) });

interface Counter {
  /** One step outside the range once that is used up. */
  readonly next: number;
  readonly min: number;
  readonly max: number;
  readonly step: 1 | -1;
  readonly wrap: boolean;
}

interface Reservation {
  next: number;
  left: number;
  readonly step: number;
}

/** A format byte, and a word that tells a sequence from any other record. */
const HEADER = Buffer.from('\x01sequence');

const invalid = (message: string) => new EngineError('INVALID_ARGUMENT', message);
const missing = (key: Buffer) => new EngineError('NOT_FOUND', `There is no sequence ${showBytes(key)}.`);

function* load(txn: Txn, { state }: Handle, key: Buffer, mode: LockMode): Steps<Counter | undefined> {
  yield* state.lock(txn, spanOfKey(key), mode);
  const stored = yield* wait(txn.reader.get(state.tree, key));
  if (!stored) return undefined;
  if (!stored.subarray(0, HEADER.length).equals(HEADER))
    throw invalid(`The record ${showBytes(key)} is not a sequence.`);
  return JSON.parse(stored.toString('utf8', HEADER.length));
}

function store(txn: Txn, afterwards: Steps<void>[], { state }: Handle, key: Buffer, counter: Counter): Steps<boolean> {
  const value = Buffer.concat([HEADER, Buffer.from(JSON.stringify(counter))]);
  return put(txn, afterwards, state, { key, value, expiresAtMs: undefined, condition: 'overwrite' });
}

function counterOf(options: SequenceOptions): Counter {
  const { min = Number.MIN_SAFE_INTEGER, max = Number.MAX_SAFE_INTEGER, decrement = false, wrap = false } = options;
  const next = options.initial ?? (min <= 0 && max >= 0 ? 0 : decrement ? max : min);
  if (min >= max || next < min || next > max) {
    throw invalid('A sequence needs min < max, and an initial value between them.');
  }
  return { next, min, max, step: decrement ? -1 : 1, wrap };
}

function checkHandle(handle: Handle): void {
  if (handle.state.duplicates)
    throw invalid(`The ${handle.state.toString()} has duplicates, so it cannot hold a sequence.`);
}

export async function openSequence(handle: Handle, key: Buffer, options: SequenceOptions): Promise<Sequence> {
  options = sequenceOptions(options);
  const { create, cacheSize = 0 } = options;
  checkHandle(handle);
  const fresh = counterOf(options);
  await handle.write({ transaction: options.transaction }, function* (txn, afterwards) {
    const existing = yield* load(txn, handle, key, create ? 'exclusive' : 'shared');
    if (existing && create === 'exclusive')
      throw new EngineError('ALREADY_EXISTS', `The sequence ${showBytes(key)} already exists.`);
    if (!existing && !create) throw missing(key);
    if (!existing) {
      yield* store(txn, afterwards, handle, key, fresh);
      return;
    }
    const stored = { ...existing, decrement: existing.step < 0 };
    for (const option of ['min', 'max', 'decrement', 'wrap'] as const) {
      checkUnchanged(`sequence ${showBytes(key)}`, option, stored[option], options[option]);
    }
  });
  return new Sequence(handle, key, cacheSize);
}

export function removeSequence(handle: Handle, key: Buffer, options: WriteOptions | undefined): Awaitable<boolean> {
  checkHandle(handle);
  return handle.write(options, function* (txn, afterwards) {
    yield* load(txn, handle, key, 'exclusive');
    return yield* deleteOne(txn, afterwards, handle.state, key);
  });
}

export class Sequence {
  readonly #handle: Handle;
  readonly #key: Buffer;
  readonly #cacheSize: number;
  #cached: Reservation = { next: 0, left: 0, step: 1 };
  #refilling: Promise<unknown> | undefined;

  /** @internal */
  constructor(handle: Handle, key: Buffer, cacheSize: number) {
    this.#handle = handle;
    this.#key = key;
    this.#cacheSize = cacheSize;
  }

  /** Takes `count` numbers in a row, by default one, and returns the first. An abort gives them back. */
  next(options: NextOptions = {}): Awaitable<number> {
    options = nextOptions(options);
    const { count = 1 } = options;
    this.#handle.checkOpen();
    if (this.#cacheSize > 0 && options.transaction) {
      throw invalid('A sequence with a cache takes no transaction, because an abort could not take the cache back.');
    }
    return run(this.#take(count, options));
  }

  *#take(count: number, options: WriteOptions): Steps<number> {
    if (this.#cacheSize === 0) return (yield* wait(this.#reserve(count, options))).next;
    while (this.#cached.left < count) {
      if (this.#refilling) {
        yield this.#refilling;
        continue;
      }
      const reservation = this.#reserve(count, options);
      // Whoever waits for this refill resumes after the lines below have run. If it fails, they try their own.
      if (reservation instanceof Promise) this.#refilling = Promise.allSettled([reservation]);
      try {
        this.#cached = yield* wait(reservation);
      } finally {
        this.#refilling = undefined;
      }
    }
    const first = this.#cached.next;
    this.#cached.next += count * this.#cached.step;
    this.#cached.left -= count;
    return first;
  }

  #reserve(count: number, options: WriteOptions): Awaitable<Reservation> {
    const handle = this.#handle;
    const key = this.#key;
    const wanted = Math.max(count, this.#cacheSize);
    return handle.write(options, function* (txn, afterwards) {
      const counter = yield* load(txn, handle, key, 'exclusive');
      if (!counter) throw missing(key);
      const { min, max, step, wrap } = counter;
      const leftFrom = (next: number) => (step > 0 ? max - next : next - min) + 1;
      const next = wrap && leftFrom(counter.next) < count ? (step > 0 ? min : max) : counter.next;
      if (leftFrom(next) < count) {
        throw new EngineError('LIMIT_EXCEEDED', `The sequence ${showBytes(key)} has fewer than ${count} numbers left.`);
      }
      const left = Math.min(wanted, leftFrom(next));
      yield* store(txn, afterwards, handle, key, { ...counter, next: next + left * step });
      return { next, left, step };
    });
  }
}
