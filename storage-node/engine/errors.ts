// The engine's one error class, and its stable codes.

export type EngineErrorCode =
  /** Something that had reached the disk is missing or fails its checksum. */
  | 'DAMAGED'
  | 'DISK_FULL'
  /** Another process, or another handle in this one, is writing to the directory. */
  | 'LOCKED'
  | 'FORMAT_TOO_NEW'
  /** A read, a write or an fsync failed. */
  | 'IO_FAILED'
  | 'NOT_FOUND'
  | 'ALREADY_EXISTS'
  | 'READ_ONLY'
  | 'CLOSED'
  | 'INVALID_ARGUMENT'
  | 'LIMIT_EXCEEDED'
  | 'INVALID_SETTING'
  | 'IN_USE'
  | 'DEADLOCK'
  | 'LOCK_TIMEOUT'
  | 'LOCK_NOT_AVAILABLE'
  | 'TRANSACTION_TIMEOUT'
  | 'TRANSACTION_INVALID'
  | 'INTERNAL';

export class EngineError extends Error {
  override readonly name: string = 'EngineError';
  readonly code: EngineErrorCode;
  /** The write had been accepted before the failure, so it may be visible and may yet reach the disk. */
  readonly mayHaveApplied: boolean;

  constructor(code: EngineErrorCode, message: string, details: { cause?: unknown; mayHaveApplied?: boolean } = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.mayHaveApplied = details.mayHaveApplied ?? false;
  }
}

export const isEngineError = (error: unknown, code: EngineErrorCode): error is EngineError =>
  error instanceof EngineError && error.code === code;

export const lockedError = (directory: string): EngineError =>
  new EngineError('LOCKED', `The directory ${directory} is in use by another writer.`);

/** The same failure, as told to a writer whose write had already been accepted. */
export const afterAccepting = (error: EngineError): EngineError =>
  new EngineError(error.code, error.message, { cause: error, mayHaveApplied: true });

/** The operating system's name for a failure, such as ENOENT. */
export const systemCodeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;

export function toEngineError(error: unknown): EngineError {
  if (error instanceof EngineError) return error;
  const code = systemCodeOf(error);
  const reason = error instanceof Error ? error.message : String(error);
  if (code === 'ENOSPC' || code === 'EDQUOT') {
    return new EngineError('DISK_FULL', `The disk is full (${reason}). Free some space.`, { cause: error });
  }
  return new EngineError(/^E[A-Z]+$/.test(code ?? '') ? 'IO_FAILED' : 'INTERNAL', reason, { cause: error });
}
