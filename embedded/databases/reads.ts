// How a read is isolated, and how it turns what a tree holds into the records that users get.
import type { Awaitable } from '../../runtime/awaitable.js';
import { yieldTurn } from '../../runtime/clock.js';
import type { StoredRecord } from '../../storage-node/engine/core.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { NO_BYTES } from '../../storage-node/engine/log/bytes.js';
import type { Isolation } from '../../storage-node/engine/settings/table.js';
import { showBytes } from '../locks/lock-report.js';
import { EVERYTHING } from '../locks/lock-space.js';
import { run, type Steps, wait } from '../txn/steps.js';
import type { InTransaction } from '../txn/transaction.js';
import type { Txn } from '../txn/txn.js';
import { copyOf } from './bytes.js';
import type { DatabaseRecord, DatabaseState } from './database-state.js';
import type { Handle } from './handle.js';
import type { ReadPolicy, Scanner } from './scanner.js';

export interface ReadOptions extends InTransaction {
  /** Overrides the isolation of the transaction for this read. */
  readonly isolation?: Isolation | undefined;
  /** Lock what is read exclusively, as a write would. That avoids the deadlock of two readers who both then write. */
  readonly forUpdate?: boolean | undefined;
}

/** `key` is the secondary key. The rest is the record of the primary. */
export interface SecondaryRecord extends DatabaseRecord {
  readonly primaryKey: Buffer;
}

const COUNT_PAGE = { keysOnly: true, fromExclusive: true, maxRecords: 4096, maxBytes: 4 * 1024 * 1024 };

const UNLOCKED: ReadPolicy = { txn: undefined, isolation: 'read-committed', mode: undefined };

export function policyOf(handle: Handle, options: ReadOptions | undefined): ReadPolicy {
  const txn = handle.txnOf(options?.transaction);
  const asked = options?.isolation;
  if (!txn) {
    if (!options?.forUpdate && (asked ?? 'read-committed') === 'read-committed') return UNLOCKED;
    throw new EngineError('INVALID_ARGUMENT', 'A read can hold locks only within a transaction.');
  }
  const isolation = asked ?? txn.isolation;
  return {
    txn,
    isolation,
    mode: options?.forUpdate ? 'exclusive' : isolation === 'read-committed' ? undefined : 'shared',
  };
}

export const runRead = <T>({ txn }: ReadPolicy, steps: Steps<T>): Awaitable<T> =>
  run(txn ? txn.perform(() => steps) : steps);

/** It reads no record, so it locks only where others must not add one: the whole database. */
export function* countWithin(txn: Txn, { isolation, mode }: ReadPolicy, state: DatabaseState): Steps<number> {
  if (mode && (mode === 'exclusive' || isolation === 'serializable')) yield* state.lock(txn, EVERYTHING, mode);
  if (!txn.wroteTo(state.changes)) return yield* wait(txn.context.core.count(state.tree));
  for (let count = 0, from: Buffer | undefined; ; yield yieldTurn(txn.context.clock)) {
    const { records, more } = yield* wait(txn.reader.range(state.tree, { ...COUNT_PAGE, from }));
    count += records.length;
    if (!more) return count;
    from = records.at(-1)?.key ?? from;
  }
}

export const listsUnder = (index: DatabaseState, key: Buffer, primaryKey: Buffer, value: Buffer): boolean =>
  keysIn(index, primaryKey, value).some((listed) => index.compareKeys(listed, key) === 0);

export function keysIn(index: DatabaseState, primaryKey: Buffer, value: Buffer): Buffer[] {
  if (index.keysOf) return index.keysOf(copyOf(primaryKey), copyOf(value));
  throw new EngineError(
    'CLOSED',
    `Open the secondary ${index.toString()} first, or remove it: it has to follow every write to ${String(index.primary)}.`,
  );
}

/** The primary record behind an entry of an index, or undefined if it has changed or expired since the entry was read. */
export function* follow(
  handle: Handle,
  policy: ReadPolicy,
  scanner: Scanner,
  entry: StoredRecord,
  keysOnly: boolean,
): Steps<SecondaryRecord | undefined> {
  const { state, context } = handle;
  const { key, value: primaryKey, expiresAtMs } = state.decode(entry);
  if (keysOnly) return { key, primaryKey, value: NO_BYTES, expiresAtMs };
  const primary = state.primary as DatabaseState;
  const value = yield* wait((policy.txn?.reader ?? context.core).get(primary.tree, primaryKey));
  policy.txn?.checkOpen();
  const settled = scanner.fresh && state.changes.committing === 0;
  if (value && (settled || listsUnder(state, key, primaryKey, value)))
    return { key, primaryKey, value: copyOf(value), expiresAtMs };
  if (!settled || (expiresAtMs !== undefined && expiresAtMs <= context.core.time.nowMs())) return undefined;
  throw new EngineError(
    'DAMAGED',
    `The secondary ${state.toString()} lists ${showBytes(primaryKey)} under ${showBytes(key)}, but ${primary.toString()} has no such record. ` +
      'Has its "keys" function changed? Remove the secondary database and create it again.',
  );
}
