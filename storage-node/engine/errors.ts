// The engine's one error class, and its stable codes.

export type EngineErrorCode =
  | 'INVALID_ARGUMENT'
  | 'INVALID_SETTING'
  | 'NOT_FOUND'
  | 'ALREADY_EXISTS'
  | 'CLOSED'
  | 'READ_ONLY'
  | 'IN_USE'
  | 'LIMIT_EXCEEDED'
  | 'DISK_FULL'
  | 'DATA_DAMAGED'
  | 'DEADLOCK'
  | 'LOCK_TIMEOUT'
  | 'LOCK_NOT_AVAILABLE'
  | 'TRANSACTION_TIMEOUT'
  | 'TRANSACTION_INVALID';

export class EngineError extends Error {
  override readonly name: string = 'EngineError';

  constructor(
    readonly code: EngineErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
