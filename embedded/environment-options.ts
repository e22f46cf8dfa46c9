// The options of an environment and of its methods, and their readers.
import {
  atLeast,
  atMostOne,
  callback,
  flag,
  listOf,
  mustBe,
  type Rule,
  type Rules,
  shape,
  tagOf,
  text,
  whole,
} from '../runtime/known-options.js';
import type { CleanOptions, RecoveryProgress } from '../storage-node/engine/core.js';
import type { EngineError } from '../storage-node/engine/errors.js';
import type { SettingsInput } from '../storage-node/engine/settings/settings.js';
import type { Comparators } from './databases/descriptor.js';
import { comparatorName, type DatabaseOptions } from './databases/opening.js';
import { create, IN_TRANSACTION, operationReader, reader, setting } from './option-rules.js';
import { trigger } from './triggers/trigger.js';
import type { InTransaction, TransactionOptions } from './txn/transaction.js';

export interface EnvironmentOptions {
  /** Make the directory and the environment if they do not exist. */
  readonly create?: boolean | undefined;
  readonly settings?: SettingsInput | undefined;
  /** Orders that databases refer to by name. Give the same ones at every opening. */
  readonly comparators?: Comparators | undefined;
  readonly onProgress?: ((progress: RecoveryProgress) => void) | undefined;
  /** By default, warnings go to `process.emitWarning`. */
  readonly onWarning?: ((message: string) => void) | undefined;
  /** Called once, if damage or a failed fsync stops the environment. It must then be closed and opened again. */
  readonly onFailure?: ((error: EngineError) => void) | undefined;
}

export interface AttemptOptions extends TransactionOptions {
  readonly attempts?: number | undefined;
}

export interface EvictOptions {
  readonly targetBytes?: number | undefined;
}

/** Settings are checked by name where they are read. */
const byName: Rule<object> = (value) =>
  typeof value === 'object' && value !== null && tagOf(value) === 'Object'
    ? { ...value }
    : mustBe('a plain object', value);

/** The namespace of a module will do. */
const comparators: Rule<Comparators> = (value) => {
  const named = Object.entries(tagOf(Object(value)) === 'Module' ? (value as object) : byName(value));
  return Object.fromEntries(
    named.map(([name, each]) => [name, typeof each === 'function' ? each : mustBe(`functions, ${name} too`, each)]),
  );
};

const TRANSACTION: Rules<TransactionOptions> = {
  name: text,
  isolation: setting('isolation'),
  sync: setting('sync'),
  timeoutMs: setting('transactionTimeoutMs', 'timeoutMs'),
  lockTimeoutMs: setting('lockTimeoutMs'),
  noWait: flag,
};

const oneWait = (options: TransactionOptions) => atMostOne(options, 'noWait', 'lockTimeoutMs');

export const given = {
  directory: reader('Environment.open', text, 'the directory'),
  open: reader(
    'Environment.open',
    shape<EnvironmentOptions>({
      create: flag,
      settings: byName,
      comparators,
      onProgress: callback,
      onWarning: callback,
      onFailure: callback,
    }),
  ),
  configure: reader<SettingsInput>('configure', byName, 'the changes'),
  openDatabase: operationReader<DatabaseOptions>('openDatabase', {
    ...IN_TRANSACTION,
    create,
    readOnly: flag,
    duplicates: flag,
    comparator: comparatorName,
    duplicateComparator: comparatorName,
    deferredWrite: flag,
    triggers: listOf(trigger),
  }),
  renameDatabase: operationReader<InTransaction>('renameDatabase', IN_TRANSACTION),
  truncateDatabase: operationReader<InTransaction>('truncateDatabase', IN_TRANSACTION),
  removeDatabase: operationReader<InTransaction>('removeDatabase', IN_TRANSACTION),
  begin: reader('begin', shape<TransactionOptions>(TRANSACTION, oneWait)),
  work: reader('transaction', callback, 'the work'),
  transaction: reader(
    'transaction',
    shape<AttemptOptions>(
      { ...TRANSACTION, attempts: (value) => (value === Number.POSITIVE_INFINITY ? value : whole(1)(value)) },
      oneWait,
    ),
  ),
  clean: reader('clean', shape<CleanOptions>({ force: flag, files: listOf(whole(0)) })),
  evict: reader('evict', shape<EvictOptions>({ targetBytes: atLeast(0) })),
};
