// Errors that point at a place in a statement.
import { type ErrorCode, KVStoreError, type LimitName } from '../../model/errors.js';

/** Both start at 1. */
export interface Position {
  readonly line: number;
  readonly column: number;
}

export const errorAt = (code: ErrorCode, at: Position, message: string, limit?: LimitName): KVStoreError =>
  new KVStoreError(code, `Line ${at.line}, column ${at.column}: ${message}`, {
    position: { line: at.line, column: at.column },
    limit,
  });

export const queryError = (at: Position, message: string): KVStoreError => errorAt('QUERY_ERROR', at, message);

/** Gives a position to a refusal that has none. A bad value becomes an error of the query. */
export function locate(error: unknown, at: Position): unknown {
  if (!(error instanceof KVStoreError) || error.position) return error;
  if (error.code === 'INVALID_ARGUMENT') return queryError(at, error.message);
  const aboutStatement = ['QUERY_ERROR', 'LIMIT_EXCEEDED', 'TABLE_NOT_FOUND'].includes(error.code);
  return aboutStatement ? errorAt(error.code, at, error.message, error.limit) : error;
}

export function located<T>(at: Position, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw locate(error, at);
  }
}

/** For code that does not know where in the statement it was called from: `locate` adds that. */
export function refuse(message: string): never {
  throw new KVStoreError('QUERY_ERROR', message);
}
