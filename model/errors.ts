// The one error class that crosses the wire, and its stable codes.

/** The gRPC statuses in use, by number, so that the model needs no gRPC library. */
const STATUS = {
  cancelled: 1,
  invalid: 3,
  deadline: 4,
  notFound: 5,
  exists: 6,
  denied: 7,
  exhausted: 8,
  precondition: 9,
  aborted: 10,
  outOfRange: 11,
  unimplemented: 12,
  internal: 13,
  unavailable: 14,
  dataLoss: 15,
  unauthenticated: 16,
} as const;

/** Each code's gRPC status, and whether the same request may succeed if it is sent again. */
const CODES = {
  INVALID_ARGUMENT: [STATUS.invalid, false],
  SYNTAX_ERROR: [STATUS.invalid, false],
  QUERY_ERROR: [STATUS.invalid, false],
  LIMIT_EXCEEDED: [STATUS.invalid, false],
  NOT_SUPPORTED: [STATUS.unimplemented, false],
  UNAUTHENTICATED: [STATUS.unauthenticated, false],
  PERMISSION_DENIED: [STATUS.denied, false],
  TABLE_NOT_FOUND: [STATUS.notFound, false],
  INDEX_NOT_FOUND: [STATUS.notFound, false],
  NOT_FOUND: [STATUS.notFound, false],
  TABLE_EXISTS: [STATUS.exists, false],
  INDEX_EXISTS: [STATUS.exists, false],
  ALREADY_EXISTS: [STATUS.exists, false],
  FAILED_PRECONDITION: [STATUS.precondition, false],
  CONTINUATION_EXPIRED: [STATUS.precondition, false],
  POSITION_GONE: [STATUS.outOfRange, false],
  TABLE_BUSY: [STATUS.aborted, true],
  CONFLICT: [STATUS.aborted, true],
  STALE_CATALOG: [STATUS.unavailable, true],
  NOT_MASTER: [STATUS.unavailable, true],
  WRONG_SHARD: [STATUS.unavailable, true],
  UNAVAILABLE: [STATUS.unavailable, true],
  NOT_ENOUGH_REPLICAS: [STATUS.unavailable, true],
  CONSISTENCY_NOT_MET: [STATUS.unavailable, true],
  OVERLOADED: [STATUS.exhausted, true],
  THROTTLED: [STATUS.exhausted, true],
  DISK_FULL: [STATUS.exhausted, false],
  TIMEOUT: [STATUS.deadline, true],
  CANCELLED: [STATUS.cancelled, false],
  DATA_DAMAGED: [STATUS.dataLoss, true],
  INTERNAL: [STATUS.internal, false],
} as const;

export type ErrorCode = keyof typeof CODES;

export const isErrorCode = (text: string): text is ErrorCode => Object.hasOwn(CODES, text);

export const grpcStatusOf = (code: ErrorCode): number => CODES[code][0];

/** The limits that a caller may want to tell apart. Others have no name. */
export type LimitName =
  | 'ROW_SIZE'
  | 'KEY_SIZE'
  | 'BATCH_LENGTH'
  | 'BATCH_SIZE'
  | 'INDEX_COUNT'
  | 'SCHEMA_VERSIONS'
  | 'TABLE_STORAGE'
  | 'TABLE_READS'
  | 'TABLE_WRITES'
  | 'VALUE_COUNT'
  | 'NODE_MEMORY'
  | 'SPILL_SPACE'
  | 'GROUP_SIZE';

export interface ErrorDetails {
  mayHaveApplied?: boolean;
  limit?: LimitName | undefined;
  position?: { line: number; column: number };
  cause?: unknown;
}

export class KVStoreError extends Error {
  override readonly name = 'KVStoreError';
  readonly code: ErrorCode;
  /** The same request may succeed if it is sent again. */
  readonly retryable: boolean;
  /** The write may have taken effect, or may yet. When false, it did not and will not. */
  readonly mayHaveApplied: boolean;
  /** With LIMIT_EXCEEDED, OVERLOADED and THROTTLED: which limit, if it has a name. */
  readonly limit: LimitName | undefined;
  /** The place in a statement that the error is about. Both numbers start at 1. */
  readonly position: { line: number; column: number } | undefined;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.retryable = CODES[code][1];
    this.mayHaveApplied = details.mayHaveApplied ?? false;
    this.limit = details.limit;
    this.position = details.position;
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

/** The same error, saying what is known once every attempt is counted. */
export function withMayHaveApplied(error: KVStoreError, mayHaveApplied: boolean): KVStoreError {
  if (error.mayHaveApplied === mayHaveApplied) return error;
  const { code, message, limit, position, cause } = error;
  return new KVStoreError(code, message, { mayHaveApplied, limit, cause, ...(position && { position }) });
}
