// Runs a corpus through the public client.
import { type ErrorCode, KVStoreError, type Store } from '../../client/index.js';
import type { Driver } from './driver.js';

const REFUSALS: readonly ErrorCode[] = [
  'SYNTAX_ERROR',
  'QUERY_ERROR',
  'INVALID_ARGUMENT',
  'LIMIT_EXCEEDED',
  'TABLE_NOT_FOUND',
  'INDEX_NOT_FOUND',
  'FAILED_PRECONDITION',
  'ALREADY_EXISTS',
];

export const grpcDriver = (store: Store): Driver => ({
  widensFloats: false,
  namesZone: true,
  execute: async (statement) => (await store.execute(statement)).result ?? '',
  query: (statement, variables, pageSize) => store.query<string>(statement, { pageSize, variables, json: true }),
  isRefusal: (error) => error instanceof KVStoreError && REFUSALS.includes(error.code),
});
