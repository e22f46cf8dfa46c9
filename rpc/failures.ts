// An error as it crosses between processes: a Failure, in a reply or in the status of a call (call-status.ts).
import { grpcStatusOf, isErrorCode, KVStoreError, type LimitName } from '../model/errors.js';
import type { Failure } from '../proto/gen/kvstore/v1/request.js';

export function failureOf({ code, message, retryable, mayHaveApplied, limit, position }: KVStoreError): Failure {
  const { line, column } = position ?? { line: 0, column: 0 };
  return { code, message, status: grpcStatusOf(code), retryable, mayHaveApplied, line, column, limit };
}

/** The least that makes an error, which is all that an operation's record stores. */
export type BriefFailure = Pick<Failure, 'code' | 'message'>;

export function errorOf(failure: BriefFailure & Partial<Failure>): KVStoreError {
  const { code, message, retryable, mayHaveApplied = false, line = 0, column = 0, limit } = failure;
  const details = {
    mayHaveApplied,
    limit: limit as LimitName | undefined,
    ...(line > 0 && { position: { line, column } }),
  };
  if (isErrorCode(code)) return new KVStoreError(code, message, details);
  // A newer store may have codes that this release lacks.
  return new KVStoreError(retryable ? 'UNAVAILABLE' : 'FAILED_PRECONDITION', `${code}: ${message}`, details);
}
