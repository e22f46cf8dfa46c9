// Each setting of the core changes something that can be seen. Those of transactions and locks are tested with them.
import { expect, onTestFinished, test } from 'vitest';
import { seededRandom } from '../runtime/random.js';
import { openReplicatedStore } from '../storage-node/engine/open.js';
import { SETTING_GROUPS, SETTINGS } from '../storage-node/engine/settings/table.js';
import { codeOf } from '../storage-node/engine/testing/error-code.js';
import { ManualClock } from '../storage-node/engine/testing/manual-clock.js';
import { SimulatedDisk } from '../storage-node/engine/testing/simulated-disk.js';
import { openEnvironment } from './environment.js';

const QUIET = {
  sync: 'NO_SYNC',
  cacheBytes: '1 MiB',
  logFileBytes: '4 KiB',
  runCleaner: false,
  runCheckpointer: false,
};
const turn = () => new Promise(setImmediate);

/** One setting on a simulated machine. A live one is given its value only once the environment is open. */
class Trial {
  clock = new ManualClock();
  disk = new SimulatedDisk({ clock: this.clock, random: seededRandom(1) });
  operations = [];
  warnings = [];

  constructor(setting) {
    this.setting = setting;
    this.disk.onOperation = (operation) => this.operations.push(operation);
  }

  async open(base = {}, directory = '/d') {
    const live = SETTINGS[Object.keys(this.setting)[0]].live;
    const settings = { ...QUIET, ...base, ...(!live && this.setting) };
    const environment = await openEnvironment(this.disk.mount(), this.clock, directory, {
      create: true,
      settings,
      onWarning: (message) => this.warnings.push(message),
    });
    if (live) environment.configure(this.setting);
    this.environment = environment;
    this.database = await environment.openDatabase('d', { create: true });
  }

  get stats() {
    return this.environment.stats();
  }

  /** Writes every `step`th of `count` records. */
  async fill(count, step = 1) {
    for (let key = 0; key < count; key += step) await this.database.put(String(1e4 + key), Buffer.alloc(100));
  }

  /** Leaves the first files with one record in `keepOneIn` live, and a checkpoint after them. */
  async overwrite(keepOneIn) {
    await this.fill(400);
    for (let key = 0; key < 400; key++)
      if (key % keepOneIn > 0) await this.database.put(String(1e4 + key), Buffer.alloc(100));
    await this.environment.checkpoint();
  }

  /** Lets everything happen that needs no time to pass. */
  async settle() {
    for (let quiet = 0; quiet < 20; quiet++) {
      const before = this.operations.length;
      await turn();
      if (this.operations.length > before) quiet = 0;
    }
  }

  async countDuring(operation, action) {
    await this.settle();
    this.operations = [];
    await action();
    await this.settle();
    return this.operations.filter((done) => done === operation).length;
  }

  /** Drives the clock, and resolves to how far it had to go. */
  async timeOf(work) {
    const startMs = this.clock.monotonicMs();
    let done = false;
    const working = work.finally(() => (done = true));
    for (await this.settle(); !done; await this.settle()) this.clock.advance(1);
    await working;
    return this.clock.monotonicMs() - startMs;
  }
}

const after = (base, act, measure) => async (trial) => {
  await trial.open(base);
  await act(trial);
  await trial.settle();
  return measure(trial.stats, trial);
};

const fill = (trial) => trial.fill(1000);

const firstGroupKept =
  (base, retainedSeq) =>
  async ({ disk, clock, setting }) => {
    const settings = { logFileBytes: '4 KiB', checkpointBytes: '16 KiB', ...base, ...setting };
    const store = await openReplicatedStore({ directory: '/d', disk: disk.mount(), clock, settings });
    store.retainFrom(retainedSeq);
    for (let seq = 1; seq <= 100; seq++) {
      const builder = store.begin();
      builder.put('t', Buffer.from('k'), Buffer.alloc(1000));
      store.append({ epoch: 1, seq, payload: builder.encode() });
      await store.applyThrough(seq);
      await store.sync();
    }
    return store.firstSeq;
  };
const deltas = (base, rounds, write) =>
  after(
    base,
    async (trial) => {
      await trial.fill(100);
      for (let round = 0; round < rounds; round++) {
        await write(trial.environment);
        await trial.fill(100, 10);
      }
    },
    (stats) => stats.checkpoints.leafDeltas,
  );

const cleaned = (base, keepOneIn) =>
  after(
    base,
    async (trial) => {
      await trial.overwrite(keepOneIn);
      await trial.environment.clean();
    },
    (stats) => stats.cleaner.deletedFiles,
  );

const checkpointTime = (base) => async (trial) => {
  await trial.open({ nodeMaxEntries: 4, ...base });
  await trial.fill(30);
  return trial.timeOf(trial.environment.checkpoint());
};

const filesLike = (pattern) => (_, trial) => trial.disk.listFiles().filter(({ path }) => pattern.test(path)).length;
const checkpoints = (stats) => stats.checkpoints.completed;

const wait = (delayMs) => async (trial) => {
  await trial.fill(1);
  await trial.settle();
  trial.clock.advance(delayMs);
};

// The measure comes out lower with the first value than with the second.
const EFFECTS = {
  cacheBytes: ['16 KiB', '1 MiB', after({}, fill, ({ cache }) => cache.nodeBytes + cache.valueBytes)],
  cachePercent: [10, 20, after({ cacheBytes: 0 }, turn, ({ cache }) => cache.budgetBytes)],
  sharedCache: [
    false,
    true,
    async (trial) => {
      await trial.open();
      const first = trial.environment;
      await trial.open({}, '/other');
      await trial.fill(1000);
      onTestFinished(() => Promise.all([first.close(), trial.environment.close()]));
      return first.stats().cache.nodeBytes;
    },
  ],
  evictBytes: [
    '32 KiB',
    '1 KiB',
    async (trial) => {
      await trial.open({ cacheBytes: '64 KiB', nodeMaxEntries: 8 });
      await trial.fill(400);
      let leastBytes = Number.POSITIVE_INFINITY;
      for (let key = 0; key < 400; key++) {
        await trial.database.get(String(1e4 + key));
        leastBytes = Math.min(leastBytes, trial.stats.cache.nodeBytes + trial.stats.cache.valueBytes);
      }
      return leastBytes;
    },
  ],
  evictDeltas: [false, true, deltas({}, 3, (environment) => environment.evict({ targetBytes: 0 }))],
  readOnly: [false, true, async (trial) => Number((await codeOf(() => trial.open())) === 'NOT_FOUND')],
  memoryOnly: [true, false, after({}, fill, filesLike(/./))],
  dataDirectories: [0, 3, after({}, (trial) => trial.overwrite(1), filesLike(/data003/))],
  logFileBytes: ['16 KiB', '4 KiB', after({}, fill, ({ log }) => log.files)],
  logWriteQueueBytes: ['1 MiB', '4 KiB', after({}, fill, ({ log }) => log.writtenBytes)],
  logScanBytes: [
    '4 KiB',
    256,
    async (trial) => {
      await trial.open();
      await trial.fill(300);
      return trial.countDuring('read', () => trial.environment.verify());
    },
  ],
  openFiles: [
    100,
    3,
    async (trial) => {
      await trial.open({ cacheBytes: '16 KiB' });
      await trial.fill(1000);
      await trial.environment.sync();
      return trial.countDuring('open', async () => {
        for (let key = 0; key < 300; key++) await trial.database.get(String(1e4 + ((key * 97) % 1000)));
      });
    },
  ],
  blockingReads: [
    true,
    false,
    async (trial) => {
      await trial.open();
      await trial.fill(200);
      await trial.environment.checkpoint();
      await trial.environment.evict({ targetBytes: 0 });
      return trial.countDuring('read', () => trial.database.preload({ values: true }));
    },
  ],
  verifyWrites: [
    false,
    true,
    async (trial) => {
      await trial.open();
      return trial.countDuring('read', () => trial.database.put('a', '1', { sync: 'SYNC' }));
    },
  ],
  freeDiskBytes: [
    '8 KiB',
    0,
    async (trial) => {
      trial.disk.capacityBytes = 100_000;
      await trial.open();
      expect(await codeOf(() => trial.fill(1000))).toBe('DISK_FULL');
      return trial.database.count();
    },
  ],
  logFlushIntervalMs: ['1 s', '100 ms', after({}, wait(100), ({ log }) => log.syncs)],
  retainLogBytes: ['1 MiB', 0, firstGroupKept({}, 1)],
  keepLogMs: ['1 h', 0, firstGroupKept({}, Infinity)],
  keepLogBytes: ['1 MiB', 0, firstGroupKept({ keepLogMs: '1 h' }, Infinity)],
  nodeMaxEntries: [64, 8, after({}, fill, (_, trial) => trial.database.stats().leaves)],
  maxDeltas: [1, 10, deltas({}, 6, (environment) => environment.checkpoint())],
  deltaPercent: [5, 20, deltas({}, 3, (environment) => environment.checkpoint())],
  runCheckpointer: [false, true, after({ checkpointBytes: '16 KiB' }, fill, checkpoints)],
  checkpointBytes: ['1 MiB', '16 KiB', after({ runCheckpointer: true }, fill, checkpoints)],
  checkpointIntervalMs: ['1 min', '2 s', after({ runCheckpointer: true, checkpointBytes: 0 }, wait(2000), checkpoints)],
  checkpointHighPriority: [
    true,
    false,
    async (trial) => {
      await trial.open({ nodeMaxEntries: 4 });
      await trial.fill(500);
      await trial.environment.sync();
      // Each look at the clock costs a millisecond, and each pause is counted.
      let [nowMs, pauses] = [0, 0];
      trial.clock.monotonicMs = () => nowMs++;
      trial.clock.soon = (callback) => {
        pauses++;
        setImmediate(() => callback());
      };
      await trial.environment.checkpoint();
      return pauses;
    },
  ],
  checkpointAfterRecovery: [false, true, after({}, turn, checkpoints)],
  slowStartupMs: [
    '1 min',
    '1 s',
    async (trial) => {
      trial.disk.onOperation = () => trial.clock.advance(500);
      await trial.open();
      return trial.warnings.filter((warning) => warning.startsWith('Opening took')).length;
    },
  ],
  runCleaner: [
    false,
    true,
    after(
      { runCheckpointer: true },
      // A writer that outruns the cleaner is made to wait, so the clock must move.
      (trial) => trial.timeOf(trial.overwrite(400)),
      ({ cleaner }) => cleaner.deletedFiles,
    ),
  ],
  cleanerMinUtilizationPercent: [20, 80, cleaned({}, 3)],
  cleanerMinFileUtilizationPercent: [5, 40, cleaned({ cleanerMinUtilizationPercent: 0 }, 3)],
  cleanerMinAgeFiles: [20, 1, cleaned({}, 400)],
  cleanerIntervalBytes: [
    '1 MiB',
    '1 KiB',
    async (trial) => {
      await trial.open({ runCleaner: true, runCheckpointer: true });
      await trial.settle();
      for (let round = 0; round < 5; round++) await trial.timeOf(trial.fill(100));
      await trial.settle();
      return trial.stats.cleaner.passes;
    },
  ],
  cleanerMaxBatchFiles: [
    0,
    2,
    async (trial) => {
      await cleaned({ cleanerMinUtilizationPercent: 80 }, 10)(trial);
      return trial.stats.cleaner.passes;
    },
  ],
  cleanerExpunge: [
    true,
    false,
    async (trial) => {
      await cleaned({}, 400)(trial);
      return filesLike(/\.del$/)(undefined, trial);
    },
  ],
  cleanerForceFiles: ['2', '2,4-6', cleaned({ cleanerMinUtilizationPercent: 0 }, 1)],
  backgroundReadLimit: [
    0,
    2,
    async (trial) => {
      await trial.open();
      await trial.overwrite(3);
      await trial.environment.evict({ targetBytes: 0 });
      return trial.timeOf(trial.environment.clean({ force: true }));
    },
  ],
  backgroundWriteLimit: [0, 2, checkpointTime({})],
  backgroundSleepMs: [1, 3, checkpointTime({ backgroundWriteLimit: 2 })],
};

test.each(Object.entries(EFFECTS))('%s takes effect', async (name, [lower, higher, measure]) => {
  expect(await measure(new Trial({ [name]: lower }))).toBeLessThan(await measure(new Trial({ [name]: higher })));
});

test('no setting of the core lacks such a test', () => {
  const tested = { ...EFFECTS, ...SETTING_GROUPS['Transactions and locks'] };
  expect(Object.keys(SETTINGS).filter((name) => !(name in tested))).toEqual([]);
});
