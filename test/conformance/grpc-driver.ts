// Runs a corpus through the public client.
import { type ErrorCode, KVStoreError, type Store } from '../../client/index.js';
import type { MapValue } from '../../model/value.js';
import type { Driver } from './driver.js';

const REFUSALS: readonly ErrorCode[] = [
  'SYNTAX_ERROR',
  'QUERY_ERROR',
  'INVALID_ARGUMENT',
  'LIMIT_EXCEEDED',
  'TABLE_NOT_FOUND',
  'INDEX_NOT_FOUND',
  'FAILED_PRECONDITION',
];

export const grpcDriver = (store: Store): Driver => ({
  widensFloats: false,
  execute: async (statement) => (await store.execute(statement)).result ?? '',
  put: (table, row, metadata) => store.table<MapValue>(table).put(row, { metadata }),
  query: (statement, variables, pageSize) => store.query<string>(statement, { pageSize, variables, json: true }),
  isRefusal: (error) => error instanceof KVStoreError && REFUSALS.includes(error.code),
});
