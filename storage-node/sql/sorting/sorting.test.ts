// Sort keys against SQL's comparisons, and the sorter against an array's sort, with seeded values.
import { describe, expect, test } from 'vitest';
import { Decimal } from '../../../model/decimal.js';
import { KEY_TYPES, randomValue } from '../../../model/testing/random-values.js';
import { Double, JSON_NULL } from '../../../model/value.js';
import { systemClock as clock } from '../../../runtime/clock.js';
import { MemoryBudget } from '../../../runtime/memory-budget.js';
import { below, pick, seededRandom } from '../../../runtime/random.js';
import { silentLogger } from '../../../runtime/testing/silent-logger.js';
import { systemDisk } from '../../engine/disk/system-disk.js';
import { temporaryDirectory } from '../../engine/testing/temporary-directory.js';
import { compareTotal, identityOf } from '../eval/compare.js';
import { SortKeyWriter } from './sort-key.js';
import { MarkFilter, markBetween } from './sort-mark.js';
import { Sorter } from './sorter.js';
import { SpillSpace } from './spill-space.js';

const SEED = Number(process.env.KVSTORE_SEED ?? 1);

function compareForSort(a, b, { descending, nullsFirst }) {
  const [aAbsent, bAbsent] = [a, b].map((value) => value === undefined || value === null || value === JSON_NULL);
  if (aAbsent !== bAbsent) return aAbsent === nullsFirst ? -1 : 1;
  return descending ? compareTotal(b, a) : compareTotal(a, b);
}

describe('sort keys', () => {
  const writer = new SortKeyWriter();
  const keyOf = (value, direction) => {
    writer.reset().directed(value, direction);
    return writer.take();
  };
  const CLOSE = [
    ...[0, 1, -1, 0n, 2n ** 53n, 2n ** 53n + 1n, -(2n ** 53n) - 1n, 2n ** 63n - 1n, 2n ** 63n - 2n],
    ...[0.1, -0, 2 ** 53, 1e30, Infinity, -Infinity, NaN].map((real) => new Double(real)),
    ...['0.1', '0.10000000000000000001', '0.09999999999999999999', '1e30', '1e400', '-1e400', '1e-400', '-1e-400'].map(
      (text) => new Decimal(text),
    ),
    ...['', '\0', '\0\0', '\x01', 'a', 'a\0', '\uffff', '😀'],
    ...[[], [0], [0, 0], [1], [2], [255]].map((bytes) => Buffer.from(bytes)),
    ...[undefined, null, JSON_NULL, [], [1], [1, null], new Map(), new Map([['a', 1]])],
  ];

  test('compare as their values do, and none is the start of another', () => {
    const random = seededRandom(SEED);
    // A FLOAT equals the NUMBER that it prints as, but not the DOUBLE, so those three have no one order.
    const types = [...KEY_TYPES.filter(({ kind }) => kind !== 'FLOAT'), { kind: 'JSON' }];
    const next = () => (below(random, 2) ? pick(random, CLOSE) : randomValue(random, pick(random, types)));
    for (let i = 0; i < 30_000; i++) {
      const direction = { descending: i % 2 === 0, nullsFirst: i % 4 < 2 };
      const [a, b] = [next(), next()];
      const [x, y] = [keyOf(a, direction), keyOf(b, direction)];
      const isRight =
        x.compare(y) === Math.sign(compareForSort(a, b, direction)) &&
        (x.equals(y) || !x.equals(y.subarray(0, x.length)));
      if (!isRight) expect.fail(`seed ${SEED}: ${identityOf(a)} and ${identityOf(b)}`);
    }
  });
});

describe('a sorter', () => {
  test.each([
    ['in memory', 20_000, 2 ** 24, Infinity],
    ['in a few runs', 20_000, 2 ** 18, Infinity],
    ['in more runs than one merge takes', 3000, 1024, Infinity],
    ['keeping a few', 20_000, 2 ** 16, 7],
    ['keeping more than fit', 5000, 2 ** 13, 900],
  ])('sorts %s, and gives back its memory and files', async (_, count, allowanceBytes, keep) => {
    const random = seededRandom(SEED + count);
    const memory = new MemoryBudget(clock, 2 ** 26);
    const spill = new SpillSpace(
      { disk: systemDisk, directory: temporaryDirectory(), reserveBytes: () => 0 },
      silentLogger,
    );
    const tryGrow = (reservation, bytes) => reservation.tryResize(bytes);
    const sorter = new Sorter({ clock, memory, spill, tryGrow, pause: () => undefined }, allowanceBytes, keep);
    const starts = ['', 'a', 'ab', 'shared '.repeat(3), 'shared '.repeat(50)];
    const keys = [...new Set(Array.from({ length: count }, () => pick(random, starts) + below(random, 1e6)))];
    const payloadOf = (key) => key.slice(-3).repeat(key.endsWith('777') ? 100_000 : 2);
    for (const key of keys) await sorter.add(Buffer.from(key), Buffer.from(payloadOf(key)));
    await sorter.finish();

    const found = [];
    for (let offsets = [], ended = false; !ended && found.length < keep; ) {
      const merge = await sorter.read(offsets);
      for (let left = 1 + below(random, 2000); left > 0 && merge.current; left--) {
        found.push(merge.current.key.toString());
        if (merge.current.payload.toString() !== payloadOf(found.at(-1))) expect.fail(`The payload of ${found.at(-1)}`);
        await merge.advance();
      }
      [offsets, ended] = [merge.offsets, !merge.current];
      merge.close();
      await sorter.shed();
    }
    expect(found.slice(0, keep)).toEqual(keys.sort().slice(0, keep));
    expect(spill.usedBytes).toBeGreaterThan(0);
    await sorter.close();
    expect([memory.usedBytes, spill.usedBytes]).toEqual([0, 0]);
  });
});

describe('a mark', () => {
  const key = (end) => Buffer.from('x'.repeat(1000) + end);
  const mark = markBetween(key('mb'), key('mf'));

  test('between long keys is short, and is found again from either', () => {
    expect(mark[0].length).toBeLessThan(200);
    for (const neighbour of ['mb', 'mf']) {
      const filter = new MarkFilter(mark);
      for (const end of ['a', neighbour, 'z']) filter.admits(key(end));
      expect(filter.firstKey).toEqual(key('mf'));
    }
  });

  test('whose neighbours are both gone is not guessed at', () => {
    const filter = new MarkFilter(mark);
    for (const end of ['a', 'z']) filter.admits(key(end));
    expect(() => filter.firstKey).toThrow('Run it again');
  });
});
