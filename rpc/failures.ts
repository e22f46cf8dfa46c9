// Errors as they cross the wire.
import { grpcStatusOf, isErrorCode, KVStoreError, type LimitName } from '../model/errors.js';
import type { Failure } from '../proto/gen/kvstore/v1/request.js';

export function failureOf({ code, message, retryable, mayHaveApplied, limit, position }: KVStoreError): Failure {
  const { line, column } = position ?? { line: 0, column: 0 };
  return { code, message, status: grpcStatusOf(code), retryable, mayHaveApplied, line, column, limit };
}

export function errorOf({ code, message, retryable, mayHaveApplied, line, column, limit }: Failure): KVStoreError {
  const details = {
    mayHaveApplied,
    limit: limit as LimitName | undefined,
    ...(line > 0 && { position: { line, column } }),
  };
  if (isErrorCode(code)) return new KVStoreError(code, message, details);
  // A newer store may have codes that this release lacks.
  return new KVStoreError(retryable ? 'UNAVAILABLE' : 'FAILED_PRECONDITION', `${code}: ${message}`, details);
}
