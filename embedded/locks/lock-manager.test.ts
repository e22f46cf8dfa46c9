import { expect, test } from 'vitest';
import { below, pick, seededRandom } from '../../runtime/random.js';
import { Settings } from '../../storage-node/engine/settings/settings.js';
import { ManualClock } from '../../storage-node/engine/testing/manual-clock.js';
import { LockManager } from './lock-manager.js';
import { showBytes } from './lock-report.js';
import { LockSpace, spanOfKey } from './lock-space.js';
import { Locker } from './locker.js';

const bytes = (text) => (text === undefined ? undefined : Buffer.from(text));
const settle = () => new Promise((resolve) => setImmediate(resolve));

function setUp(given = {}, compare = (a, b) => Buffer.compare(a, b)) {
  const clock = new ManualClock();
  const locks = new LockManager(clock, new Settings(given));
  const space = new LockSpace('database "d"', compare, showBytes);
  let ids = 0;
  /** `outcome` is 'granted', 'waiting' or the error. A target is a key, or [from, to). */
  const ask = (locker, target, mode = 'shared') => {
    const span = Array.isArray(target)
      ? { low: bytes(target[0]), high: bytes(target[1]), highIncluded: false }
      : spanOfKey(bytes(target));
    const wait = locks.acquire(locker, space, span, mode);
    const request = { outcome: wait ? 'waiting' : 'granted' };
    wait?.then(
      () => (request.outcome = 'granted'),
      (error) => (request.outcome = error),
    );
    return request;
  };
  const locker = (name, patience = 0, birth?) => new Locker(++ids, name, patience, birth);
  return { clock, locks, space, ask, locker, a: locker('a'), b: locker('b'), c: locker('c') };
}

const outcomes = async (...requests) => {
  await settle();
  return requests.map(({ outcome }) => outcome.code ?? outcome);
};

test('readers share, a writer waits for all of them, and later readers wait behind it', async () => {
  const { locks, ask, a, b, c, locker } = setUp();
  const requests = [ask(a, 'k'), ask(b, 'k'), ask(c, 'k', 'exclusive'), ask(locker('d'), 'k')];
  locks.releaseAll(a);
  expect(await outcomes(...requests)).toEqual(['granted', 'granted', 'waiting', 'waiting']);
  locks.releaseAll(b);
  expect(await outcomes(...requests.slice(2))).toEqual(['granted', 'waiting']);
  locks.releaseAll(c);
  expect(await outcomes(requests[3])).toEqual(['granted']);
});

test('a promotion goes ahead of waiting writers, and a demotion lets readers in', async () => {
  const { locks, space, ask, a, b, c } = setUp();
  ask(a, 'k');
  const writer = ask(b, 'k', 'exclusive');
  expect(await outcomes(ask(a, 'k', 'exclusive'), ask(a, 'k'), writer)).toEqual(['granted', 'granted', 'waiting']);
  expect(locks.modeOf(a, space, bytes('k'))).toBe('exclusive');
  locks.releaseAll(a);
  const reader = ask(c, 'k');
  expect(await outcomes(writer, reader)).toEqual(['granted', 'waiting']);
  locks.demote(b, space, bytes('k'));
  expect(await outcomes(reader)).toEqual(['granted']);
  expect(locks.stats()).toMatchObject({
    held: 2,
    holders: 2,
    waiters: 0,
    requests: 5,
    waits: 2,
    promotions: 1,
    demotions: 1,
  });
});

test('blind writes pass each other, but not readers', async () => {
  const { ask, a, b, c } = setUp();
  expect(await outcomes(ask(a, 'k', 'blind'), ask(b, 'k', 'blind'), ask(c, 'k'))).toEqual([
    'granted',
    'granted',
    'waiting',
  ]);
});

test('a refusal and a timeout name the holders and the waiters', async () => {
  const { clock, locks, ask, a, b, locker } = setUp();
  ask(a, 'k', 'exclusive');
  ask(b, 'k');
  expect(() => ask(locker('hasty', 'no-wait'), 'k')).toThrow(
    'Lock not available: transaction 4 "hasty" wants a shared lock on "k" in database "d". ' +
      'Holders: transaction 1 "a" (exclusive). Waiters: transaction 2 "b" (shared).',
  );
  const timed = ask(locker('timed', 100), 'k');
  clock.advance(99);
  expect(await outcomes(timed)).toEqual(['waiting']);
  clock.advance(1);
  await settle();
  expect(timed.outcome).toMatchObject({
    code: 'LOCK_TIMEOUT',
    holders: [{ transactionId: 1, transactionName: 'a', mode: 'exclusive' }],
    waiters: [{ transactionId: 2, transactionName: 'b', mode: 'shared' }],
  });
  expect(locks.stats()).toMatchObject({ refusals: 1, timeouts: 1, waiters: 1 });
});

test('a deadlock is found with no timeout, and its youngest member gives way', async () => {
  const { locks, ask, a, b, c } = setUp();
  for (const locker of [a, b, c]) ask(locker, locker.name, 'exclusive');
  const requests = [ask(c, 'a'), ask(b, 'c'), ask(a, 'b')];
  expect(await outcomes(...requests)).toEqual(['DEADLOCK', 'waiting', 'waiting']);
  expect(requests[0].outcome.message).toMatch(/The cycle: .*"b" wants .*"c" wants .*"a" wants/);
  locks.releaseAll(c);
  expect(await outcomes(requests[1])).toEqual(['granted']);
});

test('two promotions of one key deadlock, and a retry keeps its age', async () => {
  const { ask, b, locker } = setUp();
  const retry = locker('retry', 0, 1);
  ask(b, 'k');
  ask(retry, 'k');
  expect(await outcomes(ask(b, 'k', 'exclusive'), ask(retry, 'k', 'exclusive'))).toEqual(['DEADLOCK', 'waiting']);
});

test('a range keeps writers out of it, and waits for those within it', async () => {
  const { locks, ask, a, b, c, locker } = setUp();
  ask(a, ['c', 'f']);
  ask(a, ['e', 'h']);
  const writes = ['b', 'c', 'g', 'h'].map((key) => ask(locker(key), key, 'exclusive'));
  expect(await outcomes(...writes)).toEqual(['granted', 'waiting', 'waiting', 'granted']);
  expect(await outcomes(ask(b, [undefined, 'b']), ask(c, ['h', undefined]))).toEqual(['granted', 'waiting']);
  expect(locks.dump()).toContain('the range from "c" to "h" in database "d": transaction 1 "a" (shared)');
});

test('keys that the comparator calls equal are one lock', async () => {
  const { ask, a, b } = setUp({}, (x, y) => x.toString().localeCompare(y.toString(), 'en', { sensitivity: 'base' }));
  expect(await outcomes(ask(a, 'key', 'exclusive'), ask(b, 'KEY'))).toEqual(['granted', 'waiting']);
});

test('settings add stacks and the whole table to errors, or turn locking off', () => {
  const refusal = (given) => {
    const { ask, a, b, locker } = setUp(given);
    const takeItHere = () => ask(a, 'k', 'exclusive');
    takeItHere();
    ask(b, 'elsewhere');
    try {
      return ask(locker('hasty', 'no-wait'), 'k').outcome;
    } catch (error) {
      return error.message;
    }
  };
  expect(refusal({})).not.toMatch(/takeItHere|elsewhere/);
  expect(refusal({ lockStackTraces: true })).toContain('takeItHere');
  expect(refusal({ dumpLocks: true })).toContain('"elsewhere" in database "d": transaction 2 "b"');
  expect(refusal({ locking: false })).toBe('granted');
});

test('thousands of locks taken in any order are all found and all released', () => {
  const { locks, space, ask, a, locker } = setUp();
  const random = seededRandom(1);
  const keys = new Set(Array.from({ length: 3000 }, () => String(below(random, 1e6))));
  for (const key of keys) ask(a, key, 'exclusive');
  for (const key of [...keys].slice(0, 300)) expect(() => ask(locker('x', 'no-wait'), key)).toThrow('not available');
  expect(locks.stats().held).toBe(keys.size);
  locks.releaseAll(a);
  expect(space.empty).toBe(true);
});

test.each([1, 2])('random lockers never hold conflicting locks and never hang (seed %i)', async (seed) => {
  const { locks, space, locker } = setUp();
  const random = seededRandom(seed);
  const owned = new Map();
  const work = async () => {
    const me = locker('worker');
    const mine = new Map();
    owned.set(me, mine);
    try {
      for (let step = 0; step < 4; step++) {
        const first = below(random, 12);
        const count = pick(random, [1, 1, 1, 2, 5]);
        const mode = count === 1 ? pick(random, ['shared', 'exclusive']) : 'shared';
        const low = Buffer.of(first);
        await locks.acquire(
          me,
          space,
          count === 1 ? spanOfKey(low) : { low, high: Buffer.of(first + count), highIncluded: false },
          mode,
        );
        for (let key = first; key < first + count; key++) {
          const others = [...owned.values()].filter((held) => held !== mine).flatMap((held) => held.get(key) ?? []);
          expect(others.filter((other) => other === 'exclusive' || mode === 'exclusive')).toEqual([]);
          if (mine.get(key) !== 'exclusive') mine.set(key, mode);
        }
        for (let pause = below(random, 4); pause > 0; pause--) await Promise.resolve();
      }
    } catch (error) {
      if (error.code !== 'DEADLOCK') throw error;
    }
    owned.delete(me);
    locks.releaseAll(me);
  };
  await Promise.all(
    Array.from({ length: 6 }, async () => {
      for (let round = 0; round < 60; round++) await work();
    }),
  );
  expect(locks.stats()).toMatchObject({ held: 0, waiters: 0 });
  expect(locks.stats().deadlocks).toBeGreaterThan(0);
});
