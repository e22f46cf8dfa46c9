// The embedded engine: `import { Environment } from 'kvstore/engine'`. What is here is supported for good.
export type { Awaitable } from '../runtime/awaitable.js';
export type {
  CleanOptions,
  Comparator,
  PreloadOptions,
  PreloadResult,
  RecoveryProgress,
  TreeStats as DatabaseStats,
  VerifyReport,
} from '../storage-node/engine/core.js';
export { EngineError, type EngineErrorCode } from '../storage-node/engine/errors.js';
export type { SettingsInput } from '../storage-node/engine/settings/settings.js';
export type { EngineSettings, Isolation, SyncPolicy } from '../storage-node/engine/settings/table.js';
export type { NewRecord } from './databases/blind-puts.js';
export type { Bytes } from './databases/bytes.js';
export type { Cursor } from './databases/cursor.js';
export type { Database } from './databases/database.js';
export type { DatabaseRecord } from './databases/database-state.js';
export type { Comparators } from './databases/descriptor.js';
export type { WriteOptions } from './databases/handle.js';
export type { JoinCondition } from './databases/join.js';
export type { DatabaseOptions } from './databases/opening.js';
export type { CursorOptions, PutOptions } from './databases/operation-options.js';
export type { ReadOptions, SecondaryRecord } from './databases/reads.js';
export type { SecondaryDatabase, SecondaryOptions } from './databases/secondary.js';
export type { Sequence, SequenceOptions } from './databases/sequence.js';
export type { ExpiryOptions } from './databases/writes.js';
export { Environment, type EnvironmentOptions, type EnvironmentStats } from './environment.js';
export { LockError, type LockParty } from './locks/lock-error.js';
export type { LockStats } from './locks/lock-manager.js';
export type { Trigger, TriggerEvent } from './triggers/trigger.js';
export type { InTransaction, Transaction, TransactionOptions, TransactionState } from './txn/transaction.js';
