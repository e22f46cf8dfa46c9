// The settings that the core reads. All but `dataDirectories` may change while it runs.

const MIB = 1024 * 1024;

export interface CoreSettings {
  /** Memory for tree nodes and values. Ignored with a shared cache. At least 16 KiB. */
  cacheBytes: number;
  /** The size at which a log file is closed and the next begun. 1 KiB to 128 MiB. */
  logFileBytes: number;
  /** Commits wait while more than this is waiting to be written. */
  logBufferBytes: number;
  /** The longest that a commit which asked for no sync stays off the disk. */
  logFlushIntervalMs: number;
  /** How much is read at a time when the log is read in order. */
  logReadBytes: number;
  /** How many log files are kept open for reading. At least 1. */
  logOpenFiles: number;
  /** New log files take turns among this many subdirectories, data001 and on. With 0 they lie in the directory. */
  dataDirectories: number;
  /** Writes are refused when less than this, or a tenth of the disk if that is less, would stay free. */
  freeDiskBytes: number;
  /** Entries in a tree node before it splits. 4 to 4096. */
  nodeMaxEntries: number;
  /** A leaf is written as a delta while at most this share of it has changed. 0 (never) to 75. */
  leafDeltaPercent: number;
  runCheckpointer: boolean;
  /** A checkpoint starts after this much log. It bounds the time that recovery takes. */
  checkpointBytes: number;
  /** A checkpoint also starts this long after the last, if anything was written. 0 turns that off. */
  checkpointIntervalMs: number;
  runCleaner: boolean;
  /** The cleaner keeps at least this share of the log live. 0 to 90. */
  cleanerMinUtilizationPercent: number;
  /** Files with less than this share live are cleaned whatever the total. 0 to 50. */
  cleanerMinFileUtilizationPercent: number;
  /** A file is left alone until this many newer ones exist. At least 1. */
  cleanerMinAgeFiles: number;
  /** The most files cleaned in one pass. 0 sets no limit. */
  cleanerMaxBatchFiles: number;
  /** How often an idle store looks for expired records to reclaim. */
  cleanerIntervalMs: number;
  /** When false, cleaned files are renamed to *.deleted instead of being removed. */
  cleanerExpunge: boolean;
  /** Limits on the cleaner and the checkpointer together. 0 sets no limit. */
  backgroundReadBytesPerSecond: number;
  backgroundWriteBytesPerSecond: number;
  /** The most log that is kept only because a replica has yet to read it. */
  retentionBytes: number;
}

export const DEFAULT_CORE_SETTINGS: Readonly<CoreSettings> = {
  cacheBytes: 256 * MIB,
  logFileBytes: 16 * MIB,
  logBufferBytes: 8 * MIB,
  logFlushIntervalMs: 1000,
  logReadBytes: MIB,
  logOpenFiles: 512,
  dataDirectories: 0,
  freeDiskBytes: 256 * MIB,
  nodeMaxEntries: 128,
  leafDeltaPercent: 25,
  runCheckpointer: true,
  checkpointBytes: 32 * MIB,
  checkpointIntervalMs: 60_000,
  runCleaner: true,
  cleanerMinUtilizationPercent: 60,
  cleanerMinFileUtilizationPercent: 5,
  cleanerMinAgeFiles: 2,
  cleanerMaxBatchFiles: 0,
  cleanerIntervalMs: 60_000,
  cleanerExpunge: true,
  backgroundReadBytesPerSecond: 0,
  backgroundWriteBytesPerSecond: 0,
  retentionBytes: 1024 * MIB,
};
