// The parameters of Berkeley DB Java Edition that have no meaning here, by the reason why.

export const UNUSED_PARAMETERS: readonly (readonly [reason: string, names: readonly string[]])[] = [
  [
    'The engine runs on one event loop, with no threads or latches.',
    [
      'je.cleaner.threads',
      'je.env.fairLatches',
      'je.env.forcedYield',
      'je.evictor.coreThreads',
      'je.evictor.forcedYield',
      'je.evictor.keepAlive',
      'je.evictor.maxThreads',
      'je.lock.nLockTables',
    ],
  ],
  [
    'Background work takes no record locks, so it can neither wait for one nor deadlock.',
    [
      'je.checkpointer.deadlockRetry',
      'je.cleaner.deadlockRetry',
      'je.cleaner.lockTimeout',
      'je.compressor.deadlockRetry',
      'je.compressor.lockTimeout',
      'je.evictor.deadlockRetry',
    ],
  ],
  [
    'A disk-ordered scan reads when it is asked to, and has no producer to time out.',
    ['je.env.diskOrderedScanLockTimeout'],
  ],
  ['Every environment has transactions.', ['je.env.isTransactional']],
  ['Checksums are CRC-32, computed natively, and always checked.', ['je.adler32.chunkSize', 'je.log.checksumRead']],
  [
    'Damage to synced entries always stops recovery. Only a torn tail is cut off.',
    ['je.haltOnCommitAfterChecksumException'],
  ],
  [
    'Log buffers are made as they are needed, and `logWriteQueueBytes` bounds their memory.',
    ['je.log.bufferSize', 'je.log.numBuffers', 'je.log.totalBufferBytes', 'je.log.useWriteQueue'],
  ],
  [
    'The size of every entry is known before it is read.',
    ['je.cleaner.fetchObsoleteSize', 'je.log.faultReadSize', 'je.log.iteratorMaxSize'],
  ],
  ['Commits share one fsync. Starting a second one after a timeout would not be quicker.', ['je.log.fsyncTimeout']],
  [
    'The cleaner finds live entries by walking the trees, copies them at once, and keeps only a count of bytes for each file.',
    [
      'je.cleaner.backgroundProactiveMigration',
      'je.cleaner.detailMaxMemoryPercentage',
      'je.cleaner.foregroundProactiveMigration',
      'je.cleaner.lazyMigration',
      'je.cleaner.lookAheadCacheSize',
      'je.cleaner.readSize',
    ],
  ],
  ['Keys are always packed, whatever their length.', ['je.tree.compactMaxKeyLength']],
  ['The whole cache is for trees and records.', ['je.tree.minMemory']],
  ['The cache keeps its nodes in order, so eviction does not sample them.', ['je.evictor.nodesPerScan']],
  ['The nodes of a closed database are evicted like any others.', ['je.env.dbEviction']],
  [
    'Empty nodes are removed as they arise, not on a timer.',
    ['je.compressor.wakeupInterval', 'je.env.runINCompressor'],
  ],
  ['Each operation evicts as much as it adds, so there is no evictor to run.', ['je.env.runEvictor']],
  ['A node is always evicted after the nodes beneath it, and otherwise by last use.', ['je.evictor.lruOnly']],
  ['O_DSYNC is used by itself, for each write where it saves an fsync.', ['je.log.useODSYNC']],
  [
    'There is no older format or behaviour to convert from.',
    ['je.cleaner.upgradeToLogVersion', 'je.env.dupConvertPreloadAll', 'je.lock.oldLockExceptions'],
  ],
  [
    'It has no effect in Java Edition either.',
    ['je.compressor.purgeRoot', 'je.log.chunkedNIO', 'je.log.directNIO', 'je.log.useNIO', 'je.nodeDupTreeMaxEntries'],
  ],
  [
    'The engine logs to the logger it is given, which has its own levels and destinations.',
    [
      'com.sleepycat.je.util.ConsoleHandler.level',
      'com.sleepycat.je.util.FileHandler.level',
      'java.util.logging.ConsoleHandler.on',
      'java.util.logging.DbLogHandler.on',
      'java.util.logging.FileHandler.count',
      'java.util.logging.FileHandler.limit',
      'java.util.logging.FileHandler.on',
      'java.util.logging.level',
      'java.util.logging.level.cleaner',
      'java.util.logging.level.evictor',
      'java.util.logging.level.lockMgr',
      'java.util.logging.level.recovery',
    ],
  ],
];
