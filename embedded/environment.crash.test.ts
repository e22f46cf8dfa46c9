// Concurrent transactions, readers and upkeep on a slow simulated disk that fills up and loses power. ENGINE_CRASH_SEEDS=200
// runs more of them.
import { expect, test } from 'vitest';
import { below, pick, seededRandom } from '../runtime/random.js';
import { ManualClock } from '../storage-node/engine/testing/manual-clock.js';
import { SimulatedDisk } from '../storage-node/engine/testing/simulated-disk.js';
import { openEnvironment } from './environment.js';
import { BRIEF_PAUSE_MS } from './testing/test-environment.js';

const seeds = Array.from({ length: Number(process.env.ENGINE_CRASH_SEEDS ?? 2) }, (_, index) => index + 1);
const ACCOUNTS = 150;
const WRITERS = ['a', 'b', 'c', 'd'];
const BOOTS = 6;

/** A missing record counts as 0. The padding only takes up room. */
const numberIn = (value) => Number.parseInt(value?.toString() ?? '0', 10);

async function open(disk, clock, random) {
  const settings = {
    cacheBytes: pick(random, ['16 KiB', '64 KiB']),
    logFileBytes: pick(random, ['1 KiB', '4 KiB']),
    nodeMaxEntries: pick(random, [4, 16]),
    checkpointBytes: pick(random, ['4 KiB', '32 KiB']),
    cleanerMinUtilizationPercent: pick(random, [50, 90]),
    cleanerMinAgeFiles: 1,
    lockTimeoutMs: 0,
    backgroundReadLimit: pick(random, [0, 3]),
    backgroundWriteLimit: pick(random, [0, 3]),
    openFiles: pick(random, [3, 100]),
  };
  const environment = await openEnvironment(disk.mount(), clock, '/d', { create: true, settings, onWarning() {} });
  const accounts = await environment.openDatabase('accounts', { create: true });
  const counters = await environment.openDatabase('counters', { create: true });
  const byBalance = await accounts.openSecondary('byBalance', {
    create: true,
    keys: ({ value }) => String(numberIn(value)),
  });
  return { environment, accounts, counters, byBalance };
}

async function totalOf(cursor) {
  let total = 0;
  for await (const { value } of cursor) total += numberIn(value);
  return total;
}

async function transfer({ environment, accounts, counters }, random, writer, synced) {
  const sync = pick(random, ['SYNC', 'WRITE_NO_SYNC', 'NO_SYNC']);
  const count = await environment.transaction(
    async (transaction) => {
      const add = async (database, key, amount) => {
        const sum = numberIn(await database.get(key, { transaction })) + amount;
        if (sum === 0) await database.delete(key, { transaction });
        else await database.put(key, String(sum).padEnd(pick(random, [0, 100, 1500])), { transaction });
        return sum;
      };
      for (const amount of [1, -1, 2, -2]) await add(accounts, String(below(random, ACCOUNTS)), amount);
      return add(counters, writer, 1);
    },
    { sync },
  );
  if (sync === 'SYNC') synced[writer] = count;
}

const CHORES = [
  ({ environment }) => environment.checkpoint(),
  ({ environment }) => environment.clean({ force: true }),
  ({ environment }) => environment.evict({ targetBytes: 0 }),
  ({ accounts }) => totalOf(accounts.scanInDiskOrder()),
  ({ accounts }) => accounts.preload({ values: true }),
  ({ byBalance }) => totalOf(byBalance.cursor({ reverse: true })),
  async ({ environment, accounts }) => {
    const audit = (transaction) => totalOf(accounts.cursor({ transaction }));
    expect(await environment.transaction(audit, { isolation: 'serializable' })).toBe(0);
  },
];

test.each(seeds)('power loss takes no synced commit, and no part of a transaction (seed %i)', async (seed) => {
  const random = seededRandom(seed);
  const clock = new ManualClock(BRIEF_PAUSE_MS);
  const disk = new SimulatedDisk({ clock, random, maxLatencyMs: 3 });
  const synced = {};
  const makeRoom = (error) => {
    if (error.code !== 'DISK_FULL') throw error;
    if (below(random, 20) > 0) return;
    disk.capacityBytes = Number.POSITIVE_INFINITY;
    clock.advance(250);
  };
  for (let boot = 0; boot < BOOTS; boot++) {
    disk.capacityBytes = Number.POSITIVE_INFINITY;
    disk.onOperation = undefined;
    const store = await open(disk, clock, random);
    expect(await totalOf(store.accounts.cursor())).toBe(0);
    for (const writer of WRITERS)
      expect(numberIn(await store.counters.get(writer))).toBeGreaterThanOrEqual(synced[writer] ?? 0);
    expect((await store.byBalance.verify()).problems).toEqual([]);
    expect((await store.environment.verify()).problems).toEqual([]);

    let operationsLeft = 500 + below(random, 4000);
    const crash = new Promise((resolve) => {
      disk.onOperation = () => {
        if (--operationsLeft === 0) resolve(disk.powerLoss());
        else if (below(random, 1000) === 0) disk.capacityBytes = disk.usedBytes + below(random, 5000);
      };
    });
    const untilCrash = async (work) => {
      while (operationsLeft > 0) {
        await work().catch(makeRoom);
        await new Promise(setImmediate);
      }
    };
    const chores = () => untilCrash(() => pick(random, CHORES)(store));
    const writers = WRITERS.map((writer) => untilCrash(() => transfer(store, random, writer, synced)));
    await Promise.race([crash, ...writers, chores(), chores()]);
  }
  expect(Object.keys(synced)).toEqual(expect.arrayContaining(WRITERS));
});
