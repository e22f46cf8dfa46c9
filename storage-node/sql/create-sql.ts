// Puts one node's SQL layer together.
import { KVStoreError } from '../../model/errors.js';
import type { ServiceContext } from '../service-context.js';
import type { Tables } from '../tables/tables.js';
import type { Sql } from './sql.js';

export function createSql(_context: ServiceContext, _tables: Tables): Sql {
  const refuse = () => Promise.reject(new KVStoreError('NOT_SUPPORTED', 'This build cannot run queries.'));
  return { prepare: refuse, execute: refuse, register() {}, close() {} };
}
