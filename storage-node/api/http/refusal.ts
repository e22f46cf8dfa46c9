// The protocol's error codes. Each makes an SDK raise one exception, and decides whether it sends the request again.
import type { ErrorCode, KVStoreError, LimitName } from '../../../model/errors.js';

export const ERROR = {
  unknownOperation: 1,
  tableNotFound: 2,
  indexNotFound: 3,
  illegalArgument: 4,
  rowTooLarge: 5,
  keyTooLarge: 6,
  batchTooLong: 7,
  requestTooLarge: 8,
  tableExists: 9,
  indexExists: 10,
  permissionDenied: 12,
  resourceExists: 13,
  resourceNotFound: 14,
  tooManyIndexes: 16,
  malformed: 17,
  tooManySchemaChanges: 18,
  notSupported: 21,
  serialVersion: 24,
  queryVersion: 27,
  readThrottled: 50,
  writeThrottled: 51,
  tableFull: 52,
  timeout: 100,
  serverError: 101,
  unavailable: 102,
  logInAgain: 105,
  unknown: 125,
  illegalState: 126,
} as const;

/** For what has no error of the store's own. */
export class Refusal extends Error {
  override readonly name = 'Refusal';

  constructor(
    readonly code: number,
    message: string,
  ) {
    super(message);
  }
}

export const malformed = (why: string): Refusal => new Refusal(ERROR.malformed, `The request is malformed. ${why}`);
export const illegalArgument = (message: string): Refusal => new Refusal(ERROR.illegalArgument, message);

const BY_CODE: Record<ErrorCode, number> = {
  INVALID_ARGUMENT: ERROR.illegalArgument,
  SYNTAX_ERROR: ERROR.illegalArgument,
  QUERY_ERROR: ERROR.illegalArgument,
  LIMIT_EXCEEDED: ERROR.illegalArgument,
  FAILED_PRECONDITION: ERROR.illegalArgument,
  POSITION_GONE: ERROR.illegalArgument,
  CONTINUATION_EXPIRED: ERROR.illegalArgument,
  NOT_SUPPORTED: ERROR.notSupported,
  UNAUTHENTICATED: ERROR.logInAgain,
  PERMISSION_DENIED: ERROR.permissionDenied,
  TABLE_NOT_FOUND: ERROR.tableNotFound,
  INDEX_NOT_FOUND: ERROR.indexNotFound,
  NOT_FOUND: ERROR.resourceNotFound,
  TABLE_EXISTS: ERROR.tableExists,
  INDEX_EXISTS: ERROR.indexExists,
  ALREADY_EXISTS: ERROR.resourceExists,
  // Java and Python do not know the code for a busy table.
  TABLE_BUSY: ERROR.unavailable,
  CONFLICT: ERROR.unavailable,
  STALE_CATALOG: ERROR.unavailable,
  NOT_MASTER: ERROR.unavailable,
  WRONG_SHARD: ERROR.unavailable,
  UNAVAILABLE: ERROR.unavailable,
  NOT_ENOUGH_REPLICAS: ERROR.unavailable,
  CONSISTENCY_NOT_MET: ERROR.unavailable,
  OVERLOADED: ERROR.unavailable,
  THROTTLED: ERROR.unavailable,
  DISK_FULL: ERROR.illegalState,
  TIMEOUT: ERROR.timeout,
  CANCELLED: ERROR.unknown,
  DATA_DAMAGED: ERROR.serverError,
  INTERNAL: ERROR.unknown,
};

const BY_LIMIT: Record<LimitName, number | undefined> = {
  ROW_SIZE: ERROR.rowTooLarge,
  KEY_SIZE: ERROR.keyTooLarge,
  BATCH_LENGTH: ERROR.batchTooLong,
  BATCH_SIZE: ERROR.requestTooLarge,
  INDEX_COUNT: ERROR.tooManyIndexes,
  SCHEMA_VERSIONS: ERROR.tooManySchemaChanges,
  TABLE_STORAGE: ERROR.tableFull,
  TABLE_READS: ERROR.readThrottled,
  TABLE_WRITES: ERROR.writeThrottled,
  VALUE_COUNT: ERROR.requestTooLarge,
  NODE_MEMORY: undefined,
  SPILL_SPACE: undefined,
  GROUP_SIZE: undefined,
};

/** Some SDK sends the request again after each of these. */
const RESENT = new Set<number>([
  ERROR.readThrottled,
  ERROR.writeThrottled,
  ERROR.timeout,
  ERROR.serverError,
  ERROR.unavailable,
  ERROR.logInAgain,
]);

/**
 * A request that an SDK sends again is a new one to the store. So a write that may have applied gets a code that no SDK
 * retries, or a timeout if the SDK is known to have no time left for that.
 */
export function refusalOf({ code, limit, message, mayHaveApplied }: KVStoreError, sdkOutOfTime: boolean): Refusal {
  const usual = (limit && BY_LIMIT[limit]) ?? BY_CODE[code];
  if (!mayHaveApplied) return new Refusal(usual, message);
  const safe = RESENT.has(usual) ? (sdkOutOfTime ? ERROR.timeout : ERROR.unknown) : usual;
  return new Refusal(safe, `${message} The write may have been applied.`);
}
