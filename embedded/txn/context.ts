// What the transactions and databases of one open environment share.
import type { Clock } from '../../runtime/clock.js';
import type { Core } from '../../storage-node/engine/core.js';
import { EngineError } from '../../storage-node/engine/errors.js';
import type { Settings } from '../../storage-node/engine/settings/settings.js';
import { LockManager } from '../locks/lock-manager.js';
import type { Transaction } from './transaction.js';

/** What closing needs of a transaction that has not ended. */
interface ActiveTransaction extends Transaction {
  readonly implicit: boolean;
  readonly finishing: boolean;
  ended(): Promise<void>;
  toString(): string;
}

export class Context {
  readonly locks: LockManager;
  readonly active = new Set<ActiveTransaction>();
  readonly counts = { begun: 0, committed: 0, aborted: 0 };
  /** Once set, no new work starts. */
  closing = false;
  private lastId = 0;

  constructor(
    readonly core: Core,
    readonly clock: Clock,
    readonly settings: Settings,
    readonly warn: (message: string) => void,
  ) {
    this.locks = new LockManager(clock, settings);
  }

  nextId(): number {
    return ++this.lastId;
  }

  checkOpen(): void {
    if (this.closing) throw new EngineError('CLOSED', 'The environment is closed.');
  }

  checkWritable(): void {
    if (this.settings.current.readOnly) throw new EngineError('READ_ONLY', 'The environment is read-only.');
  }
}
