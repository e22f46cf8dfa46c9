// A transaction: a batch of buffered writes and the locks that protect it, both held until it ends. Nothing reaches
// the log before the commit, so an abort has nothing to undo.
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Cancel } from '../../runtime/clock.js';
import { shape } from '../../runtime/known-options.js';
import type { Batch, TreeReader } from '../../storage-node/engine/core.js';
import { EngineError, isEngineError } from '../../storage-node/engine/errors.js';
import { parseSetting } from '../../storage-node/engine/settings/settings.js';
import type { EngineSettings, Isolation, SettingName, SyncPolicy } from '../../storage-node/engine/settings/table.js';
import { LockError } from '../locks/lock-error.js';
import { showLocker } from '../locks/lock-report.js';
import { keyOfSpan, type LockMode, type Span } from '../locks/lock-space.js';
import { Locker, type Space } from '../locks/locker.js';
import { reader, setting, takesNoOptions } from '../option-rules.js';
import type { Context } from './context.js';
import { run, type Steps, wait } from './steps.js';
import type { Transaction, TransactionOptions, TransactionState } from './transaction.js';

/** Also stops triggers that call each other for ever. */
const MAX_UNFINISHED_OPERATIONS = 100_000;

const commitOptions = reader('commit', shape<Pick<TransactionOptions, 'sync'>>({ sync: setting('sync') }));

/** Lets a reader tell whether what it read earlier may have changed. */
export class Changes {
  /** Rises as each commit ends, before its locks go. */
  version = 0;
  committing = 0;
}

/** An option that overrides a setting. */
export function override<Name extends SettingName>(
  context: Context,
  name: Name,
  given: unknown,
  label: string = name,
): EngineSettings[Name] {
  return given === undefined ? context.settings.current[name] : parseSetting(name, given, label);
}

/** The body of an operation. What it adds to `afterwards` runs once the next operation may start. */
export type Operation<T> = (txn: Txn, afterwards: Steps<void>[]) => Steps<T>;

export class Txn implements Transaction {
  /** Passed by a slip in place of `{ transaction }`, it still joins the operation to itself. */
  readonly transaction = this;
  state: TransactionState = 'open';
  readonly isolation: Isolation;
  /** Rises with each write. */
  writeCount = 0;
  /** An earlier attempt deadlocked on a promotion, so this one locks what it gets exclusively from the start. */
  readsForUpdate: boolean;
  /** Called as it ends, while it still holds its locks, with whether its writes took effect. */
  readonly endings: ((applied: boolean) => void)[] = [];
  /** Run after it has ended, one for each key. */
  private reactions: Map<unknown, () => Steps<void>> | undefined;
  private readonly locker: Locker;
  private readonly syncPolicy: SyncPolicy;
  private readonly cancelTimeout: Cancel | undefined;
  private batch: Batch | undefined;
  private readonly changed: Changes[] = [];
  private invalidBecause: unknown;
  private commitAsked = false;
  /** Settles when the last operation in line has finished its body. */
  private lastInLine: Promise<unknown> | undefined;
  private unfinished = 0;
  private whenFinished: (() => void) | undefined;
  private endWaiters: (() => void)[] | undefined;

  constructor(
    readonly context: Context,
    options: TransactionOptions,
    /** It was begun for a single operation, not by the user. */
    readonly implicit: boolean,
    earlierAttempt?: Txn,
  ) {
    this.isolation = override(context, 'isolation', options.isolation);
    this.syncPolicy = override(context, 'sync', options.sync);
    const timeoutMs = override(context, 'transactionTimeoutMs', options.timeoutMs, 'timeoutMs');
    const patienceMs = options.noWait ? 'no-wait' : override(context, 'lockTimeoutMs', options.lockTimeoutMs);
    this.locker = new Locker(context.nextId(), options.name, patienceMs, earlierAttempt?.locker.birth);
    this.readsForUpdate = earlierAttempt?.readsForUpdate ?? false;
    this.cancelTimeout = timeoutMs > 0 ? context.clock.after(timeoutMs, () => this.timeOut(timeoutMs)) : undefined;
    context.active.add(this);
    context.counts.begun++;
  }

  get id(): number {
    return this.locker.id;
  }

  get name(): string | undefined {
    return this.locker.name;
  }

  get deadlocked(): boolean {
    return isEngineError(this.invalidBecause, 'DEADLOCK');
  }

  /** Sees its own writes over the latest committed state. */
  get reader(): TreeReader {
    return this.batch ?? this.context.core;
  }

  toString(): string {
    return showLocker(this.locker);
  }

  checkOpen(): void {
    if (this.state === 'open') return;
    if (this.state !== 'invalid')
      throw new EngineError('CLOSED', `Cannot use ${this.toString()}: it is ${this.state}.`);
    throw this.invalidError();
  }

  /** Runs one operation, after those called before it. If its body throws, its writes are taken back. */
  *perform<T>(operation: Operation<T>): Steps<T> {
    this.checkOpen();
    if (this.unfinished >= MAX_UNFINISHED_OPERATIONS) {
      throw new EngineError(
        'LIMIT_EXCEEDED',
        `A transaction may have ${MAX_UNFINISHED_OPERATIONS} unfinished operations.`,
      );
    }
    this.unfinished++;
    try {
      const afterwards: Steps<void>[] = [];
      const result = yield* wait(this.inLine(this.atomically(operation, afterwards)));
      try {
        for (const steps of afterwards) yield* steps;
      } catch (error) {
        this.invalidate(error);
        throw error;
      }
      return result;
    } finally {
      if (--this.unfinished === 0) this.whenFinished?.();
    }
  }

  *lock(space: Space, span: Span, mode: LockMode): Steps<void> {
    this.checkOpen();
    const { locks } = this.context;
    const pending = locks.acquire(this.locker, space, span, mode);
    if (pending) {
      const key = keyOfSpan(span);
      const promoting = key !== undefined && locks.modeOf(this.locker, space, key) === 'shared';
      try {
        yield pending;
      } catch (error) {
        this.invalidate(error);
        this.readsForUpdate ||= promoting;
        throw error;
      }
      this.checkOpen();
    }
    this.checkSize();
  }

  holdsExclusively(space: Space, key: Buffer): boolean {
    return this.context.locks.modeOf(this.locker, space, key) === 'exclusive';
  }

  demote(space: Space, key: Buffer): boolean {
    return this.context.locks.demote(this.locker, space, key);
  }

  wrote(tree: string, key: Buffer): boolean {
    return this.batch?.writes(tree, key) ?? false;
  }

  wroteTo(changes: Changes): boolean {
    return this.changed.includes(changes);
  }

  /** The batch, for a write that `changes` is to know of. */
  write(changes: Changes): Batch {
    this.checkOpen();
    if (!this.wroteTo(changes)) this.changed.push(changes);
    this.writeCount++;
    this.batch ??= this.context.core.begin();
    return this.batch;
  }

  afterEnd(key: unknown, reaction: () => Steps<void>): void {
    this.reactions ??= new Map();
    if (!this.reactions.has(key)) this.reactions.set(key, reaction);
  }

  /** Resolves once it has ended. */
  ended(): Promise<void> {
    if (!this.context.active.has(this)) return Promise.resolve();
    return new Promise((resolve) => (this.endWaiters ??= []).push(resolve));
  }

  /** Its commit is under way, or will be with no further call from the user. */
  get finishing(): boolean {
    return this.implicit || this.commitAsked;
  }

  commit(options?: { readonly sync?: SyncPolicy | undefined }): Awaitable<void> {
    return run(this.committing((options === undefined ? undefined : commitOptions(options).sync) ?? this.syncPolicy));
  }

  abort(none?: never): Awaitable<void> {
    takesNoOptions('abort', none);
    if (this.state === 'aborted') return;
    if (this.state !== 'invalid') this.checkOpen();
    this.invalidate(new EngineError('CLOSED', `The operation was cut short: ${this.toString()} is aborted.`));
    return run(this.end('aborted'));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    if (this.state === 'open' || this.state === 'invalid') await this.abort();
  }

  private inLine<T>(steps: Steps<T>): Awaitable<T> {
    const result = this.lastInLine ? this.lastInLine.then(() => run(steps)) : run(steps);
    if (result instanceof Promise) {
      const leave = () => {
        if (this.lastInLine === place) this.lastInLine = undefined;
      };
      const place: Promise<void> = result.then(leave, leave);
      this.lastInLine = place;
    }
    return result;
  }

  private *atomically<T>(operation: Operation<T>, afterwards: Steps<void>[]): Steps<T> {
    this.checkOpen();
    const markBytes = this.batch?.bytes;
    try {
      const result = yield* operation(this, afterwards);
      // Had it lost its locks meanwhile, what it read would be unprotected.
      this.checkOpen();
      this.checkSize();
      return result;
    } catch (error) {
      if (markBytes === undefined) this.batch = undefined;
      else this.batch?.rollBackTo(markBytes);
      throw error;
    }
  }

  private checkSize(): void {
    const { transactionMaxBytes } = this.context.settings.current;
    if (this.locker.heldBytes + (this.batch?.bytes ?? 0) <= transactionMaxBytes) return;
    const error = new EngineError(
      'LIMIT_EXCEEDED',
      `The writes and locks of ${this.toString()} exceed transactionMaxBytes (${transactionMaxBytes}). Split it up.`,
    );
    this.invalidate(error);
    throw error;
  }

  private *committing(sync: SyncPolicy): Steps<void> {
    if (this.commitAsked) throw new EngineError('CLOSED', `Commit was already called on ${this.toString()}.`);
    this.commitAsked = true;
    while (this.unfinished > 0 && this.state === 'open')
      yield new Promise<void>((resolve) => (this.whenFinished = resolve));
    if (this.state === 'invalid') {
      yield* this.end('aborted');
      throw this.invalidError();
    }
    this.checkOpen();
    this.state = 'committing';
    for (const changes of this.changed) changes.committing++;
    let outcome: TransactionState = 'committed';
    try {
      if (this.batch && !this.batch.empty) yield* wait(this.context.core.commit(this.batch, sync));
    } catch (error) {
      outcome = error instanceof EngineError && error.mayHaveApplied ? 'in-doubt' : 'aborted';
      throw error;
    } finally {
      for (const changes of this.changed) {
        changes.committing--;
        changes.version++;
      }
      this.letGo(outcome !== 'aborted');
      yield* this.end(outcome);
    }
  }

  private timeOut(timeoutMs: number): void {
    const reason = `Transaction timeout after ${timeoutMs} ms`;
    const { waiting } = this.locker;
    this.invalidate(
      waiting
        ? this.context.locks.errorFor(waiting, 'TRANSACTION_TIMEOUT', reason)
        : new LockError('TRANSACTION_TIMEOUT', `${reason}: ${this.toString()}.`, [], []),
    );
  }

  /** Lets go at once, so that others need not wait for the user to call `abort`. */
  private invalidate(cause: unknown): void {
    if (this.state !== 'open') return;
    this.state = 'invalid';
    this.invalidBecause = cause;
    this.context.locks.interrupt(this.locker, cause);
    this.letGo(false);
    this.whenFinished?.();
  }

  private invalidError(): unknown {
    const cause = this.invalidBecause;
    if (isEngineError(cause, 'TRANSACTION_TIMEOUT')) return cause;
    const reason = cause instanceof Error ? cause.message : String(cause);
    return new EngineError('TRANSACTION_INVALID', `An earlier failure made ${this.toString()} invalid: ${reason}`, {
      cause,
    });
  }

  private letGo(applied: boolean): void {
    this.cancelTimeout?.();
    this.batch = undefined;
    for (const ending of applied ? this.endings : this.endings.reverse()) ending(applied);
    this.context.locks.releaseAll(this.locker);
  }

  private *end(outcome: TransactionState): Steps<void> {
    this.state = outcome;
    if (outcome === 'committed' || outcome === 'aborted') this.context.counts[outcome]++;
    this.context.active.delete(this);
    for (const resolve of this.endWaiters ?? []) resolve();
    for (const reaction of this.reactions?.values() ?? []) {
      try {
        yield* reaction();
      } catch (error) {
        // To throw now would say that the transaction had ended otherwise than it did.
        this.context.warn(`A trigger failed after ${this.toString()} was ${outcome}: ${String(error)}`);
      }
    }
  }
}
