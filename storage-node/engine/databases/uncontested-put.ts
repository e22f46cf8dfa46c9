// The commonest write, without a transaction's machinery: one record, with no index or trigger, that nobody has locked.
import type { Awaitable } from '../../../runtime/awaitable.js';
import { Locker } from '../locks/lock-manager.js';
import { spanOfKey } from '../locks/lock-space.js';
import { copyOf } from './bytes.js';
import type { Handle, WriteOptions } from './handle.js';
import { treeKeyOf, treeValueOf } from './writes.js';

/** False, with nothing done, if it would have to wait for a lock. It keeps neither buffer. */
export function putUncontested(
  handle: Handle,
  key: Buffer,
  value: Buffer,
  expiresAtMs: number | undefined,
  options: WriteOptions | undefined,
): Awaitable<true> | false {
  const { state, context } = handle;
  handle.checkWritable();
  context.checkOpen();
  const treeKey = treeKeyOf(state, key, value);
  state.checkComparable(treeKey);
  if (!context.locks.admitsBlindWrite(state.space, treeKey)) return false;
  const batch = context.core.begin();
  batch.put(state.tree, treeKey, treeValueOf(state, value), expiresAtMs);
  const pending = context.core.commit(batch, handle.syncOf(options));
  context.counts.begun++;
  if (pending instanceof Promise) return lockUntil(pending, handle, copyOf(treeKey));
  state.changes.version++;
  context.counts.committed++;
  return true;
}

/** A lock is needed only if the commit takes time. */
async function lockUntil(committed: Promise<void>, { state, context }: Handle, treeKey: Buffer): Promise<true> {
  const locker = new Locker(context.nextId(), undefined, 'no-wait');
  void context.locks.acquire(locker, state.space, spanOfKey(treeKey), 'blind');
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
