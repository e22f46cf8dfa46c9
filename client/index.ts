// The client library. Whatever is exported here is promised for good.
export type { Consistency } from '../model/consistency.js';
export { Decimal } from '../model/decimal.js';
export type { AckPolicy, Durability, SyncPolicy } from '../model/durability.js';
export { type ErrorCode, type ErrorDetails, KVStoreError, type LimitName } from '../model/errors.js';
export { formatKeyPath, type KeyPath, parseKeyPath } from '../model/key-path.js';
export {
  formatKeyRange,
  inKeyRange,
  isPrefixRange,
  type KeyBound,
  type KeyRange,
  parseKeyRange,
  prefixRange,
} from '../model/key-range.js';
export type { Operation } from '../model/operation.js';
export type { TableLimits, Ttl, UsageSlice } from '../model/table.js';
export type { Version } from '../model/version.js';
export type { Entry, Key, KeyPutOptions, KeyScanOptions, KeySelection, Keys, KeyWrite } from './keys.js';
export type {
  ClientOptions,
  DeleteConditions,
  MathContext,
  PageOptions,
  ReadOptions,
  RequestOptions,
  RetryPolicy,
  WriteOptions,
} from './options.js';
export type { PreparedStatement, QueryOptions, QueryPage } from './query.js';
export type { BatchResult, Page, Results, WriteResult } from './results.js';
export type {
  RegionConnection,
  RegionLogin,
  Regions,
  ReplicaOptions,
  ReplicaStatistics,
  ReplicaStatisticsOptions,
} from './regions.js';
export type {
  ColumnDescription,
  IndexDescription,
  StatementOptions,
  TableDescription,
  TableUsage,
} from './schema.js';
export type { OperationStatistics } from './statistics.js';
export { connect, type ReplicaStatus, type Store, type StoreStatus } from './store.js';
export type {
  BeforeImage,
  ChangeEvent,
  DeleteEvent,
  PutEvent,
  StreamWarning,
  TransactionEvent,
} from './streams/events.js';
export type { CheckpointOptions, SubscribeOptions, SubscriberOptions } from './streams/options.js';
export type { Subscriber, SubscriberControls } from './streams/subscriber.js';
export type { Subscription, SubscriptionMetrics } from './streams/subscription.js';
export type { StoredRow, Table } from './table.js';
export type { DeleteOptions, FieldRange, PutOptions, Row, RowWrite, ScanOptions } from './table-options.js';
export { Timestamp } from './timestamp.js';
