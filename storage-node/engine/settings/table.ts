// Every engine setting, once: its kind, range, default and meaning. Types, validation and docs all come from here.
import {
  count,
  DAY_MS,
  duration,
  fileList,
  flag,
  GiB,
  KiB,
  type Kind,
  MINUTE_MS,
  MiB,
  oneOf,
  SECOND_MS,
  size,
} from './kinds.js';

export const SYNC_POLICIES = ['SYNC', 'WRITE_NO_SYNC', 'NO_SYNC'] as const;
export type SyncPolicy = (typeof SYNC_POLICIES)[number];

const ISOLATION_LEVELS = ['read-committed', 'repeatable-read', 'serializable'] as const;
export type Isolation = (typeof ISOLATION_LEVELS)[number];

export interface Setting<T> {
  readonly kind: Kind<T>;
  readonly initial: T;
  /** It can change while the environment is open. */
  readonly live: boolean;
  readonly meaning: string;
  /** The parameter of Berkeley DB Java Edition that it takes the place of. */
  readonly je: string | undefined;
}

const define =
  (live: boolean) =>
  <T>(kind: Kind<T>, initial: NoInfer<T>, meaning: string, je?: string): Setting<T> => ({
    kind,
    initial,
    live,
    meaning,
    je,
  });
const live = define(true);
const fixed = define(false);

const cache = {
  cacheBytes: live(
    size({ min: 16 * KiB, orZero: true }),
    0,
    'The memory for tree nodes and records. With 0, `cachePercent` decides.',
    'je.maxMemory',
  ),
  cachePercent: live(
    count({ min: 1, max: 90 }),
    25,
    'The cache as a share of the memory the process may use: its container limit, or else the machine memory.',
    'je.maxMemoryPercent',
  ),
  sharedCache: fixed(
    flag,
    false,
    'Use one cache for all environments of the process that set this. The size given last applies.',
    'je.sharedCache',
  ),
  evictBytes: live(
    size({ min: KiB }),
    512 * KiB,
    'How far below its size eviction takes the cache, up to half of it.',
    'je.evictor.evictBytes',
  ),
  evictDeltas: live(flag, true, 'Let eviction write a leaf as a delta.', 'je.evictor.allowBinDeltas'),
};

const log = {
  readOnly: fixed(flag, false, 'Write nothing, and refuse every change.', 'je.env.isReadOnly'),
  memoryOnly: fixed(flag, false, 'Keep the log in memory. Nothing outlives the environment.', 'je.log.memOnly'),
  dataDirectories: fixed(
    count({ min: 0, max: 256 }),
    0,
    'Spread the log over this many subdirectories, `data001` and on, which may be links to other disks.',
    'je.log.nDataDirectories',
  ),
  logFileBytes: live(
    size({ min: KiB, max: 128 * MiB }),
    16 * MiB,
    'The size at which a log file is closed and the next begun.',
    'je.log.fileMax',
  ),
  logWriteQueueBytes: live(
    size({ min: 4 * KiB, max: GiB }),
    16 * MiB,
    'How much may wait to be written before writers have to wait too.',
    'je.log.writeQueueSize',
  ),
  logScanBytes: live(
    size({ min: 128, max: 64 * MiB }),
    256 * KiB,
    'The size of each read when a log file is read in order.',
    'je.log.iteratorReadSize',
  ),
  openFiles: live(
    count({ min: 3, max: 100_000 }),
    512,
    'How many log files are kept open for reading.',
    'je.log.fileCacheSize',
  ),
  blockingReads: live(
    flag,
    false,
    'Read cache misses on the event loop. Several times quicker while the files are in the memory of the operating system, but a slow disk then stalls the process.',
  ),
  verifyWrites: live(flag, false, 'Read back what was written and check it. For diagnosis.', 'je.log.verifyChecksums'),
  freeDiskBytes: live(
    size({ min: 0 }),
    256 * MiB,
    'Refuse writes that would leave less than this free, or a tenth of the disk if that is less. Deletes and the cleaner may use the reserve.',
  ),
  logFlushIntervalMs: live(
    duration({ min: 1, max: DAY_MS }),
    SECOND_MS,
    'How soon a commit that asked for no sync is synced anyway.',
  ),
  retainLogBytes: live(
    size({ min: 0 }),
    GiB,
    'In a storage node: how much log the cleaner keeps, at most, for replicas and archives that are behind.',
  ),
  keepLogMs: live(
    duration({ min: 0 }),
    0,
    'In a storage node: how long the cleaner leaves the log as it is, so that change streams can read it.',
  ),
  keepLogBytes: live(size({ min: 0 }), GiB, 'The most log that `keepLogMs` keeps.'),
};

const trees = {
  nodeMaxEntries: fixed(
    count({ min: 4, max: 4096 }),
    128,
    'The number of entries above which a tree node splits.',
    'je.nodeMaxEntries',
  ),
  maxDeltas: live(
    count({ min: 0, max: 100 }),
    10,
    'After this many deltas a leaf is written in full.',
    'je.tree.maxDelta',
  ),
  deltaPercent: live(
    count({ min: 0, max: 75 }),
    25,
    'A leaf with a larger share of changed entries is written in full.',
    'je.tree.binDelta',
  ),
};

const checkpoints = {
  runCheckpointer: live(flag, true, 'Take checkpoints in the background.', 'je.env.runCheckpointer'),
  checkpointBytes: live(
    size({ min: 0 }),
    32 * MiB,
    'Take a checkpoint each time this much is logged, or sooner if the records are very small. With 0, `checkpointIntervalMs` decides.',
    'je.checkpointer.bytesInterval',
  ),
  checkpointIntervalMs: live(
    duration({ min: SECOND_MS, max: 75 * MINUTE_MS, orZero: true }),
    0,
    'The time between checkpoints when `checkpointBytes` is 0.',
    'je.checkpointer.wakeupInterval',
  ),
  checkpointHighPriority: live(
    flag,
    false,
    'Finish checkpoints sooner, at the cost of slower operations meanwhile.',
    'je.checkpointer.highPriority',
  ),
  checkpointAfterRecovery: fixed(
    flag,
    false,
    'Take a checkpoint on opening, even if the log ends with one.',
    'je.env.recoveryForceCheckpoint',
  ),
  slowStartupMs: fixed(
    duration({ min: 0 }),
    5 * MINUTE_MS,
    'Log a warning, with the time spent, when opening takes longer.',
    'je.env.startupThreshold',
  ),
};

const cleaner = {
  runCleaner: live(flag, true, 'Clean log files in the background.', 'je.env.runCleaner'),
  cleanerMinUtilizationPercent: live(
    count({ min: 0, max: 90 }),
    60,
    'Clean while a smaller share of the log is live.',
    'je.cleaner.minUtilization',
  ),
  cleanerMinFileUtilizationPercent: live(
    count({ min: 0, max: 50 }),
    5,
    'Clean any file of which a smaller share is live, whatever the rest of the log is like.',
    'je.cleaner.minFileUtilization',
  ),
  cleanerMinAgeFiles: live(
    count({ min: 1, max: 1000 }),
    2,
    'Leave a file alone until it is this many files behind the one being written.',
    'je.cleaner.minAge',
  ),
  cleanerIntervalBytes: live(
    size({ min: 0 }),
    0,
    'Look for work each time this much is logged. With 0, a quarter of `logFileBytes`.',
    'je.cleaner.bytesInterval',
  ),
  cleanerMaxBatchFiles: live(
    count({ min: 0, max: 100_000 }),
    0,
    'The most files cleaned in one run. With 0, no limit.',
    'je.cleaner.maxBatchFiles',
  ),
  cleanerExpunge: live(
    flag,
    true,
    'Delete cleaned files. When false they are renamed to `.del`.',
    'je.cleaner.expunge',
  ),
  cleanerForceFiles: live(
    fileList,
    '',
    'Files to clean however much of them is live, when there is no other cleaning to do.',
    'je.cleaner.forceCleanFiles',
  ),
};

const background = {
  backgroundReadLimit: live(
    count({ min: 0 }),
    0,
    'Background work pauses after this many reads. With 0, never.',
    'je.env.backgroundReadLimit',
  ),
  backgroundWriteLimit: live(
    count({ min: 0 }),
    0,
    'Background work pauses after this many writes. With 0, never.',
    'je.env.backgroundWriteLimit',
  ),
  backgroundSleepMs: live(
    duration({ min: 1, max: 24 * DAY_MS }),
    1,
    'The length of that pause.',
    'je.env.backgroundSleepInterval',
  ),
};

const transactions = {
  sync: live(
    oneOf(...SYNC_POLICIES),
    'SYNC',
    'When a commit returns, unless it says otherwise: once on the disk, once handed to the operating system, or at once.',
  ),
  isolation: live(
    oneOf(...ISOLATION_LEVELS),
    'repeatable-read',
    'The isolation of a transaction that does not choose its own.',
    'je.txn.serializableIsolation',
  ),
  lockTimeoutMs: live(
    duration({ min: 0, max: 75 * MINUTE_MS }),
    500,
    'How long an operation waits for a lock. With 0, for ever; a deadlock is still found at once.',
    'je.lock.timeout',
  ),
  transactionTimeoutMs: live(
    duration({ min: 0, max: 75 * MINUTE_MS }),
    0,
    'How long a transaction may last. With 0, no limit.',
    'je.txn.timeout',
  ),
  transactionMaxBytes: live(
    size({ min: KiB, max: GiB }),
    256 * MiB,
    'The most memory one transaction may hold in writes and locks.',
  ),
  locking: fixed(flag, true, 'Lock records. Turn it off only if no two transactions ever overlap.', 'je.env.isLocking'),
  lockStackTraces: live(
    flag,
    false,
    'Record where each lock was taken, and show that in lock errors. Slow; for diagnosis.',
    'je.txn.deadlockStackTrace',
  ),
  dumpLocks: live(flag, false, 'Add the lock table to lock errors.', 'je.txn.dumpLocks'),
  checkLeaks: live(
    flag,
    true,
    'Report transactions that are still open when the environment closes. They are aborted either way.',
    'je.env.checkLeaks',
  ),
};

/** By the heading they have in the docs. */
export const SETTING_GROUPS: Record<string, Record<string, Setting<unknown>>> = {
  Cache: cache,
  Log: log,
  Trees: trees,
  'Checkpoints and recovery': checkpoints,
  Cleaner: cleaner,
  'Background I/O': background,
  'Transactions and locks': transactions,
};

export const SETTINGS = { ...cache, ...log, ...trees, ...checkpoints, ...cleaner, ...background, ...transactions };

export type SettingName = keyof typeof SETTINGS;
export type EngineSettings = { readonly [Name in SettingName]: (typeof SETTINGS)[Name]['initial'] };
