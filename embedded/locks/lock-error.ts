// The error for a lock that was not granted, which says who holds it and who else is waiting.
import { EngineError } from '../../storage-node/engine/errors.js';

export type LockErrorCode = 'DEADLOCK' | 'LOCK_TIMEOUT' | 'LOCK_NOT_AVAILABLE' | 'TRANSACTION_TIMEOUT';

export interface LockParty {
  readonly transactionId: number;
  readonly transactionName: string | undefined;
  readonly mode: 'shared' | 'exclusive';
}

export class LockError extends EngineError {
  override readonly name = 'LockError';

  constructor(
    code: LockErrorCode,
    message: string,
    /** Those whose locks stood in the way. */
    readonly holders: readonly LockParty[],
    /** The others who were waiting for the same keys. */
    readonly waiters: readonly LockParty[],
  ) {
    super(code, message);
  }
}
