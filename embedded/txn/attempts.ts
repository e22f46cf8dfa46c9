// Runs work in the caller's transaction, or in one of its own that is tried again after a deadlock.
import type { Awaitable } from '../../runtime/awaitable.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import type { Context } from './context.js';
import { run, type Steps, wait } from './steps.js';
import type { Transaction, TransactionOptions } from './transaction.js';
import { type Operation, Txn } from './txn.js';

const DEFAULT_ATTEMPTS = 100;
const MAX_ACTIVE_TRANSACTIONS = 1_000_000;

export function begin(context: Context, options: TransactionOptions, implicit: boolean, earlier?: Txn): Txn {
  context.checkOpen();
  if (context.active.size >= MAX_ACTIVE_TRANSACTIONS) {
    throw new EngineError('LIMIT_EXCEEDED', `${MAX_ACTIVE_TRANSACTIONS} transactions are open. Await some of them.`);
  }
  return new Txn(context, options, implicit, earlier);
}

/** Commits if `work` returns, unless it ended the transaction itself, and aborts if it throws. */
export function* attempt<T>(
  context: Context,
  options: TransactionOptions & { readonly attempts?: number | undefined },
  implicit: boolean,
  work: (txn: Txn) => Steps<T>,
): Steps<T> {
  let earlier: Txn | undefined;
  for (let attemptsLeft = options.attempts ?? DEFAULT_ATTEMPTS; ; attemptsLeft--) {
    const txn = begin(context, options, implicit, earlier);
    const unended = () => txn.state === 'open' || txn.state === 'invalid';
    try {
      const result = yield* work(txn);
      // Closing the environment aborts it behind the back of `work`, which must not pass for success.
      if (txn.state === 'aborted') context.checkOpen();
      if (unended()) yield* wait(txn.commit());
      return result;
    } catch (error) {
      if (unended()) yield* wait(txn.abort());
      if (!txn.deadlocked || attemptsLeft <= 1) throw error;
      earlier = txn;
    }
  }
}

export function ownTransaction(context: Context, transaction: Transaction): Txn {
  if (transaction instanceof Txn && transaction.context === context) return transaction;
  throw new EngineError('INVALID_ARGUMENT', 'The transaction does not belong to this environment.');
}

/** `options` shape the operation's own transaction, if it needs one. */
export function perform<T>(
  context: Context,
  transaction: Transaction | undefined,
  options: TransactionOptions,
  operation: Operation<T>,
): Awaitable<T> {
  if (transaction !== undefined) return run(ownTransaction(context, transaction).perform(operation));
  return run(attempt(context, options, true, (txn) => txn.perform(operation)));
}
