import { describe, expect, test } from 'vitest';
import { below, pick, seededRandom } from '../../runtime/random.js';
import { codeOf } from '../../storage-node/engine/testing/error-code.js';
import { listed, testDatabase, textOf, untilWaiting } from '../testing/test-environment.js';

describe('what a reader keeps others from doing', () => {
  const reads = {
    'a record': ({ database }, options) => database.get('b', options),
    'a range': ({ database }, options) => listed(database.cursor({ ...options, from: 'b', to: 'f' })),
    'a range backwards': ({ database }, options) =>
      listed(database.cursor({ ...options, to: 'f', reverse: true, limit: 2 })),
    'part of a range': ({ database }, options) => listed(database.cursor({ ...options, from: 'a', limit: 1 })),
    'a secondary key': ({ secondary }, options) => listed(secondary.cursor({ ...options, key: 'x' })),
  };
  // The keys that cannot then be put with the value x. The records are b=x, d=y and f=y.
  test.each([
    ['a record', 'read-committed', ''],
    ['a record', 'repeatable-read', 'b'],
    ['a range', 'read-committed', ''],
    ['a range', 'repeatable-read', 'bd'],
    ['a range', 'serializable', 'bcde'],
    ['a range backwards', 'serializable', 'bcde'],
    ['part of a range', 'serializable', 'ab'],
    ['a secondary key', 'repeatable-read', 'b'],
    ['a secondary key', 'serializable', 'abcdefg'],
  ])('%s, %s', async (read, isolation, expected) => {
    const { environment, database } = await testDatabase('b=x d=y f=y', {}, { settings: { memoryOnly: true } });
    const secondary = await database.openSecondary('s', { create: true, keys: ({ value }) => value });
    await reads[read]({ database, secondary }, { transaction: environment.begin({ isolation }) });
    let blocked = '';
    for (const key of 'abcdefg') {
      const transaction = environment.begin({ noWait: true });
      if ((await codeOf(() => database.put(key, 'x', { transaction }))) === 'LOCK_NOT_AVAILABLE') blocked += key;
      await transaction.abort();
    }
    expect(blocked).toBe(expected);
  });
});

test.each([
  ['read-committed', 'a=1 c=1 d=1'],
  ['repeatable-read', 'a=1 b=new d=new'],
  ['serializable', 'a=1 b=new d=new'],
])('a %s scan that meets uncommitted writes sees none of them, or waits and sees all', async (isolation, expected) => {
  const { environment, database } = await testDatabase('a=1 c=1 d=1');
  const transaction = environment.begin();
  await Promise.all([
    database.put('b', 'new', { transaction }),
    database.delete('c', { transaction }),
    database.put('d', 'new', { transaction }),
  ]);
  const scan = listed(database.cursor({ transaction: environment.begin({ isolation }) }));
  await (isolation === 'read-committed' ? scan : untilWaiting(environment));
  await transaction.commit();
  expect(await scan).toBe(expected);
});

/** Runs six workers at once, with a cache so small that reads go to the disk and interleave. */
async function contend(seed, records, isolation, work) {
  const settings = { cacheBytes: '16 KiB', nodeMaxEntries: 4, logFileBytes: '8 KiB', checkpointBytes: '16 KiB' };
  const { environment, database } = await testDatabase(records, {}, { settings });
  const byValue = await database.openSecondary('byValue', { create: true, keys: ({ value }) => value });
  const worker = async (_, index) => {
    const random = seededRandom(seed * 100 + index);
    const pause = () => (below(random, 2) ? new Promise(setImmediate) : undefined);
    for (let round = 0; round < 30; round++) {
      const sync = pick(random, ['NO_SYNC', 'NO_SYNC', 'WRITE_NO_SYNC']);
      await environment.transaction((transaction) => work({ database, byValue, transaction, random, pause }), {
        isolation,
        sync,
      });
      if (below(random, 10) === 0) await environment.evict({ targetBytes: 0 });
    }
  };
  await Promise.all(Array.from({ length: 6 }, worker));
  expect(environment.stats().locks).toMatchObject({ held: 0, waiters: 0 });
  expect((await byValue.verify()).problems).toEqual([]);
  return database;
}

async function valuesOf(cursor, pause) {
  const values = [];
  for await (const { value } of cursor) {
    values.push(value.toString());
    await pause?.();
  }
  return values;
}

const sum = (values) => values.reduce((total, value) => total + Number(value), 0);

// Each returns how often its invariant was seen broken.
const WORKLOADS = {
  /** Money moves between accounts, and audits add it up. */
  async transfers(seed, isolation, forUpdate = false) {
    const accounts = 'abcdefgh'.split('');
    let broken = 0;
    const database = await contend(
      seed,
      accounts.map((name) => `${name}=100`).join(' '),
      isolation,
      async ({ database, transaction, random, pause }) => {
        if (!forUpdate && below(random, 4) === 0) {
          const total = sum(await valuesOf(database.cursor({ transaction, reverse: below(random, 2) === 0 }), pause));
          if (total !== 800) broken++;
          return;
        }
        const amount = below(random, 50);
        for (const change of [-amount, amount]) {
          const account = pick(random, accounts);
          const balance = Number(await textOf(database.get(account, { transaction, forUpdate })));
          await pause();
          await database.put(account, String(balance + change), { transaction });
        }
      },
    );
    return broken + Number(sum(await valuesOf(database.cursor())) !== 800);
  },

  /** A doctor goes off call only if the other is on call. */
  async writeSkew(seed, isolation) {
    let broken = 0;
    await contend(seed, 'a=1 b=1', isolation, async ({ database, transaction, random, pause }) => {
      const onCall = sum([
        await textOf(database.get('a', { transaction })),
        await textOf(database.get('b', { transaction })),
      ]);
      if (onCall === 0) broken++;
      await pause();
      await database.put(pick(random, ['a', 'b']), onCall === 2 ? '0' : '1', { transaction });
    });
    return broken;
  },

  /** A room is booked only if a search, by range or by index, finds no booking. */
  async phantoms(seed, isolation) {
    let broken = 0;
    await contend(seed, '', isolation, async ({ database, byValue, transaction, random, pause }) => {
      const room = pick(random, ['x', 'y', 'z']);
      const search = below(random, 2)
        ? database.cursor({ transaction, prefix: room })
        : byValue.cursor({ transaction, key: room });
      const bookings = (await valuesOf(search, pause)).length;
      if (bookings > 1) broken++;
      await pause();
      if (bookings === 0) await database.put(`${room}${below(random, 1000)}`, room, { transaction });
      else await byValue.delete(room, { transaction });
    });
    return broken;
  },
};

const seeds = Array.from({ length: Number(process.env.ENGINE_ISOLATION_SEEDS ?? 1) }, (_, index) => index + 1);

describe.each(seeds)('concurrent transactions (seed %i)', (seed) => {
  test.each([
    ['transfers', 'repeatable-read'],
    ['transfers', 'serializable'],
    ['writeSkew', 'repeatable-read'],
    ['phantoms', 'serializable'],
  ])('%s keep their invariant under %s', async (workload, isolation) => {
    expect(await WORKLOADS[workload](seed, isolation)).toBe(0);
  });

  test('reading for update loses no update under read-committed', async () => {
    expect(await WORKLOADS.transfers(seed, 'read-committed', true)).toBe(0);
  });
});

test.each([
  ['transfers', 'read-committed'],
  ['writeSkew', 'read-committed'],
  ['phantoms', 'repeatable-read'],
])('the check of %s does fail one level down, under %s', async (workload, isolation) => {
  let broken = 0;
  for (let seed = 1; seed <= 10 && broken === 0; seed++) broken = await WORKLOADS[workload](seed, isolation);
  expect(broken).toBeGreaterThan(0);
});

test('a demoted lock lets readers in and keeps writers out, and that of a written record stays', async () => {
  const { environment, database } = await testDatabase('a=1 b=1');
  const transaction = environment.begin();
  await database.get('a', { transaction, forUpdate: true });
  await database.put('b', '2', { transaction });
  const reader = environment.begin();
  const read = database.get('a', { transaction: reader });
  await untilWaiting(environment);
  expect(await database.demoteLock('a', { transaction })).toBe(true);
  expect(await textOf(read)).toBe('1');
  await reader.commit();
  expect(await database.demoteLock('a', { transaction })).toBe(false);
  expect(await codeOf(() => database.demoteLock('b', { transaction }))).toBe('INVALID_ARGUMENT');
  expect(await codeOf(() => database.demoteLock('a'))).toBe('INVALID_ARGUMENT');
  const other = { transaction: environment.begin({ noWait: true }) };
  expect(await codeOf(() => database.put('a', '3', other))).toBe('LOCK_NOT_AVAILABLE');
  expect(await codeOf(() => database.get('b', other))).toBe('LOCK_NOT_AVAILABLE');
  await transaction.commit();
  expect(await listed(database.cursor())).toBe('a=1 b=2');
});
