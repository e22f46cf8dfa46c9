// Errors as they cross the wire.
import { grpcStatusOf, isErrorCode, KVStoreError } from '../../model/errors.js';
import type { Failure } from '../../proto/gen/kvstore/v1/request.js';

export function failureOf({ code, message, retryable, mayHaveApplied, position }: KVStoreError): Failure {
  const { line, column } = position ?? { line: 0, column: 0 };
  return { code, message, status: grpcStatusOf(code), retryable, mayHaveApplied, line, column };
}

export function errorOf({ code, message, retryable, mayHaveApplied, line, column }: Failure): KVStoreError {
  const details = line > 0 ? { mayHaveApplied, position: { line, column } } : { mayHaveApplied };
  if (isErrorCode(code)) return new KVStoreError(code, message, details);
  // A newer store may have codes that this release lacks.
  return new KVStoreError(retryable ? 'UNAVAILABLE' : 'FAILED_PRECONDITION', `${code}: ${message}`, details);
}

/** The same error, saying what is known once every attempt is counted. */
export function withMayHaveApplied(error: KVStoreError, mayHaveApplied: boolean): KVStoreError {
  if (error.mayHaveApplied === mayHaveApplied) return error;
  const { code, message, position, cause } = error;
  return new KVStoreError(code, message, { mayHaveApplied, cause, ...(position && { position }) });
}
