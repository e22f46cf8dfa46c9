// One opening of a database: whether it is still open, and what it allows.
import type { Awaitable } from '../../runtime/awaitable.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import type { SyncPolicy } from '../../storage-node/engine/settings/table.js';
import { fire } from '../triggers/trigger.js';
import { ownTransaction, perform } from '../txn/attempts.js';
import type { Context } from '../txn/context.js';
import { run } from '../txn/steps.js';
import type { InTransaction, Transaction } from '../txn/transaction.js';
import { type Operation, override, type Txn } from '../txn/txn.js';
import type { DatabaseState } from './database-state.js';

export interface WriteOptions extends InTransaction {
  /** For a write that is a transaction of its own. */
  readonly sync?: SyncPolicy | undefined;
}

export class Handle {
  /** The handles of the secondary databases that were opened through this one. */
  readonly children = new Set<Handle>();
  closed = false;
  private closing: Promise<void> | undefined;

  constructor(
    readonly context: Context,
    readonly state: DatabaseState,
    readonly readOnly: boolean,
    readonly deferredWrite: boolean,
    private readonly parent?: Handle,
  ) {
    state.handles.add(this);
    parent?.children.add(this);
  }

  checkOpen(): void {
    if (this.closed) throw new EngineError('CLOSED', `This handle of ${this.state.toString()} is closed.`);
  }

  checkWritable(): void {
    this.checkOpen();
    if (this.readOnly) throw new EngineError('READ_ONLY', `The ${this.state.toString()} was opened read-only.`);
  }

  txnOf(transaction: Transaction | undefined): Txn | undefined {
    this.checkOpen();
    if (transaction === undefined) return undefined;
    const txn = ownTransaction(this.context, transaction);
    if (this.deferredWrite && !txn.implicit) {
      throw new EngineError(
        'INVALID_ARGUMENT',
        `The ${this.state.toString()} defers its writes, so it takes no transaction.`,
      );
    }
    return txn;
  }

  syncOf(options: WriteOptions | undefined): SyncPolicy {
    return this.deferredWrite && options?.sync === undefined
      ? 'NO_SYNC'
      : override(this.context, 'sync', options?.sync);
  }

  write<T>(options: WriteOptions | undefined, operation: Operation<T>): Awaitable<T> {
    this.checkWritable();
    const txn = this.txnOf(options?.transaction);
    if (txn && options?.sync !== undefined) {
      throw new EngineError('INVALID_ARGUMENT', 'Within a transaction, give "sync" to the transaction.');
    }
    return perform(this.context, txn, { sync: this.syncOf(options) }, operation);
  }

  /** Makes it unusable at once, with no trigger and no sync. */
  invalidate(): void {
    for (const child of this.children) child.invalidate();
    this.closed = true;
    this.parent?.children.delete(this);
    this.state.handles.delete(this);
    if (this.state.handles.size === 0) this.state.keysOf = undefined;
  }

  close(): Promise<void> {
    this.closing ??= this.closed ? Promise.resolve() : this.finish();
    return this.closing;
  }

  private async finish(): Promise<void> {
    const { state, context } = this;
    this.invalidate();
    if (this.readOnly) return;
    const last = state.writableHandles === 0;
    if (this.deferredWrite) {
      await Promise.all([...context.active].filter((txn) => txn.implicit).map((txn) => txn.ended()));
      await context.core.sync();
    }
    if (last) await run(fire(state.triggers, 'close', { database: state.name }));
  }
}
