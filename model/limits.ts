// The bounds on tables and their data. docs/limits.md lists them for users.
import { KVStoreError, type LimitName } from './errors.js';

const KIB = 1024;
const MIB = 1024 * KIB;

export const LIMITS = {
  /** An encoded primary key, raw key or index key. */
  keyBytes: 8 * KIB,
  /** An encoded row with its metadata, or a raw value. */
  rowBytes: 16 * MIB,
  /** A row or another value as a request has it, which as JSON may be far longer than it is stored. */
  sentValueBytes: 40 * MIB,
  /** `ValueTally` says how they are counted. */
  rowValues: 1_000_000,
  /** In all the rows, keys and variables of one request. */
  requestValues: 2_000_000,
  /** The fields of one protobuf message, apart from those inside its values. */
  messageFields: 200_000,
  /** In one message of a multiplexed stream. */
  callsPerMessage: 16_384,
  batchOperations: 1000,
  /** The rows or values of one batch; and, apart from them, the earlier ones that it returns. */
  batchBytes: 32 * MIB,
  /** All that one atomic write adds to the log, index entries included. */
  transactionBytes: 48 * MIB,
  multiDeleteRecords: 100_000,
  indexEntriesPerRow: 10_000,
  /** The entries of one row in all indexes. It keeps any row small enough to be moved or deleted. */
  indexBytesPerRow: 16 * MIB,
  pageRecords: 10_000,
  /** A page ends with the record that reaches this. */
  pageBytes: 4 * MIB,
  tableNameLength: 256,
  fieldNameLength: 64,
  namespaceLength: 128,
  schemaVersions: 255,
  keyColumns: 64,
  indexFields: 64,
  indexesPerTable: 256,
  /** The schemas of all tables together, as JSON text. */
  catalogLength: 16 * MIB,
  activeOperations: 1000,
  regions: 64,
  regionNameLength: 128,
  /** The tables that one subscription names. */
  streamTables: 1000,
  checkpointNameLength: 128,
  checkpointsPerUser: 10_000,
  partitions: 16_384,
  shards: 256,
} as const;

export function checkLimit(actual: number, limit: number, what: string, unit: string, name?: LimitName): void {
  if (actual <= limit) return;
  throw new KVStoreError('LIMIT_EXCEEDED', `${what} has ${actual} ${unit}, and the limit is ${limit}.`, {
    limit: name,
  });
}
