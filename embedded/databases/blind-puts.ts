// The commonest writes, without a transaction's machinery: plain puts, with no index or trigger, that no lock is in the
// way of. Each function returns false, with nothing done, if one is.
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Batch } from '../../storage-node/engine/core.js';
import { EVERYTHING, type Span, spanOfKey } from '../locks/lock-space.js';
import { Locker } from '../locks/locker.js';
import { type Bytes, borrow, copyOf } from './bytes.js';
import type { DatabaseState } from './database-state.js';
import type { Handle, WriteOptions } from './handle.js';
import { treeKeyOf, treeValueOf } from './writes.js';

/** About what a put takes in the log besides its key and value. */
const PUT_BYTES = 12;
/** What is not bytes is refused later, by name. */
const lengthOf = (bytes: Bytes | undefined): number => Number(bytes?.length) || 0;

export interface NewRecord {
  readonly key: Bytes;
  readonly value: Bytes;
  /** As a cursor gives it. It takes the place of the expiry in the options. */
  readonly expiresAtMs?: number | undefined;
}

export function putOneBlindly(
  handle: Handle,
  record: NewRecord,
  expiresAtMs: number | undefined,
  options: WriteOptions | undefined,
): Awaitable<true> | false {
  const { state, context } = handle;
  const batch = begin(handle);
  const treeKey = add(batch, state, record, expiresAtMs);
  if (!treeKey || !context.locks.admitsBlindWrite(state.space, spanOfKey(treeKey))) return false;
  const pending = commit(handle, batch, options);
  return pending ? lockUntil(pending, handle, spanOfKey(copyOf(treeKey))) : true;
}

/** A lock for each record would cost more than its write, so this takes one on the whole database. */
export function putManyBlindly(
  handle: Handle,
  records: readonly NewRecord[],
  expiresAtMs: number | undefined,
  options: WriteOptions | undefined,
): Awaitable<true> | false {
  const { state, context } = handle;
  if (!context.locks.admitsBlindWrite(state.space, EVERYTHING)) return false;
  const batch = begin(handle);
  batch.expect(records.reduce((bytes, { key, value }) => bytes + lengthOf(key) + lengthOf(value) + PUT_BYTES, 0));
  for (const record of records) if (!add(batch, state, record, record.expiresAtMs ?? expiresAtMs)) return false;
  const pending = commit(handle, batch, options);
  return pending ? lockUntil(pending, handle, EVERYTHING) : true;
}

function begin(handle: Handle): Batch {
  handle.checkWritable();
  handle.context.checkOpen();
  return handle.context.core.begin();
}

/** Returns the key in the tree, which may be the caller's own buffer, or nothing if its order is in doubt. */
function add(
  batch: Batch,
  state: DatabaseState,
  record: NewRecord,
  expiresAtMs: number | undefined,
): Buffer | undefined {
  const value = borrow(record.value, 'value');
  const treeKey = treeKeyOf(state, borrow(record.key, 'key'), value);
  if (!state.admitsAtOnce(treeKey)) return undefined;
  batch.put(state.tree, treeKey, treeValueOf(state, value), expiresAtMs);
  return treeKey;
}

function commit(handle: Handle, batch: Batch, options: WriteOptions | undefined): Promise<void> | undefined {
  const { state, context } = handle;
  const pending = context.core.commit(batch, handle.syncOf(options));
  context.counts.begun++;
  if (pending instanceof Promise) return pending;
  state.changes.version++;
  context.counts.committed++;
  return undefined;
}

/** A lock is needed only if the commit takes time. */
async function lockUntil(committed: Promise<void>, { state, context }: Handle, span: Span): Promise<true> {
  const locker = new Locker(context.nextId(), undefined, 'no-wait');
  void context.locks.acquire(locker, state.space, span, 'blind');
  state.changes.committing++;
  try {
    await committed;
    context.counts.committed++;
    return true;
  } finally {
    state.changes.committing--;
    state.changes.version++;
    context.locks.releaseAll(locker);
  }
}
