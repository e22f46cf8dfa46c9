// A transaction as users see it.
import type { Awaitable } from '../../runtime/awaitable.js';
import type { Isolation, SyncPolicy } from '../../storage-node/engine/settings/table.js';

export interface TransactionOptions {
  /** Shown in lock errors. */
  readonly name?: string | undefined;
  readonly isolation?: Isolation | undefined;
  readonly sync?: SyncPolicy | undefined;
  /** How long it may last. 0 sets no limit. */
  readonly timeoutMs?: number | undefined;
  /** How long each lock is waited for. 0 sets no limit. */
  readonly lockTimeoutMs?: number | undefined;
  /** Throw LOCK_NOT_AVAILABLE instead of waiting for a lock. The transaction stays open. */
  readonly noWait?: boolean | undefined;
}

/**
 * An `invalid` transaction has lost its writes and locks, and can only be aborted. One is `in-doubt` when the disk
 * failed after its writes were accepted.
 */
export type TransactionState = 'open' | 'invalid' | 'committing' | 'committed' | 'aborted' | 'in-doubt';

/** Its operations take effect in the order of the calls. Disposing of it aborts it, unless it has ended. */
export interface Transaction extends AsyncDisposable {
  readonly id: number;
  readonly name: string | undefined;
  readonly isolation: Isolation;
  readonly state: TransactionState;
  /** Waits for its unfinished operations first. If this fails, the transaction has ended. */
  commit(options?: { readonly sync?: SyncPolicy | undefined }): Awaitable<void>;
  /** Does nothing if the transaction has already been aborted. */
  abort(): Awaitable<void>;
}

export interface InTransaction {
  /** Without one, the operation is a transaction of its own. */
  readonly transaction?: Transaction | undefined;
}
