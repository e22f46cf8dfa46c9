// What primary and secondary databases have in common: finding, deleting and counting records, and upkeep.
import { type Awaitable, andThen } from '../../runtime/awaitable.js';
import type { PreloadOptions, PreloadResult, TreeStats, VerifyReport } from '../../storage-node/engine/core.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import { takesNoOptions } from '../option-rules.js';
import { type Bytes, toBuffer } from './bytes.js';
import { Cursor } from './cursor.js';
import type { DatabaseRecord } from './database-state.js';
import type { Handle, WriteOptions } from './handle.js';
import { type CursorOptions, given } from './operation-options.js';
import { countWithin, policyOf, type ReadOptions, runRead } from './reads.js';
import { deleteAll } from './writes.js';

export abstract class BaseDatabase<Found extends DatabaseRecord> implements AsyncDisposable {
  readonly #handle: Handle;

  /** @internal */
  constructor(handle: Handle) {
    this.#handle = handle;
  }

  get name(): string {
    return this.#handle.state.name;
  }

  get closed(): boolean {
    return this.#handle.closed;
  }

  /** The value of the key, or of its first duplicate. */
  get(key: Bytes, options?: ReadOptions): Awaitable<Buffer | undefined> {
    return andThen(this.getRecord(key, options), (record) => record?.value);
  }

  /** The same, with its expiry. */
  getRecord(key: Bytes, options?: ReadOptions): Awaitable<Found | undefined> {
    return new Cursor<Found>(this.#handle, given.get(options)).find(key);
  }

  /** Deletes every record of the key. False if there was none. */
  delete(key: Bytes, options?: WriteOptions): Awaitable<boolean> {
    const { state } = this.#handle;
    const ownKey = toBuffer(key, 'key');
    return this.#handle.write(given.delete(options), (txn, afterwards) => deleteAll(txn, afterwards, state, ownKey));
  }

  cursor(options: CursorOptions = {}): Cursor<Found> {
    return new Cursor(this.#handle, given.cursor(options));
  }

  /** The number of committed records, with the changes of the transaction if it is given one. */
  count(options?: ReadOptions): Awaitable<number> {
    const { state } = this.#handle;
    const policy = policyOf(this.#handle, given.count(options));
    return policy.txn ? runRead(policy, countWithin(policy.txn, policy, state)) : this.#core.count(state.tree);
  }

  /** -1, 0 or 1, in the order of this database. */
  compareKeys(a: Bytes, b: Bytes): number {
    this.#handle.checkOpen();
    return Math.sign(this.#handle.state.compareKeys(toBuffer(a, 'key'), toBuffer(b, 'key')));
  }

  stats(none?: never): TreeStats {
    takesNoOptions('stats', none);
    return this.#core.treeStats(this.#handle.state.tree);
  }

  /** Reads the tree, and with `values` the records, into the cache. */
  async preload(options: PreloadOptions = {}): Promise<PreloadResult> {
    const { budgetBytes } = this.#core.stats().cache;
    const { maxBytes = 0, maxMs = 0, values } = given.preload(options);
    if (maxBytes > budgetBytes) {
      throw new EngineError('INVALID_ARGUMENT', `maxBytes must be from 0 to the size of the cache (${budgetBytes}).`);
    }
    return this.#core.preload(this.#handle.state.tree, {
      values,
      maxBytes: maxBytes || undefined,
      maxMs: maxMs || undefined,
    });
  }

  /** Reads everything that the database has on the disk, and checks it. */
  async verify(none?: never): Promise<VerifyReport> {
    takesNoOptions('verify', none);
    return this.#core.verify(this.#handle.state.tree);
  }

  /** Also closes the secondary databases opened through it. It may be called more than once. */
  close(none?: never): Promise<void> {
    takesNoOptions('close', none);
    return this.#handle.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #core() {
    this.#handle.checkOpen();
    return this.#handle.context.core;
  }
}
