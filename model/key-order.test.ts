import { describe, expect, it } from 'vitest';
import { below, pick, seededRandom } from '../runtime/random.js';
import { Decimal } from './decimal.js';
import { decodeKey, decodeKeyPath, encodeKey, encodeKeyPath, skipComponents } from './key-order.js';
import { partitionOfKey, partitionOfKeyPath, partitionOfRawKey, partitionOfShardKey } from './partitioning.js';
import { KEY_TYPES, randomValue } from './testing/random-values.js';
import { Instant } from './timestamp.js';
import { ANYATOMIC, formatType, INTEGER, LONG, STRING } from './type.js';
import { EnumValue, isNumeric, JSON_NULL, kindOf } from './value.js';

const sign = (a, b) => (a < b ? -1 : a > b ? 1 : 0);

function rankOf(value) {
  if (value === undefined) return 5;
  return isNumeric(value) ? 0 : { TIMESTAMP: 1, STRING: 2, ENUM: 3, BOOLEAN: 4, JSON_NULL: 6, NULL: 7 }[kindOf(value)];
}

/** The documented order, worked out from the values and not from any encoding. */
function compare(a, b) {
  if (rankOf(a) !== rankOf(b) || rankOf(a) > 4) return sign(rankOf(a), rankOf(b));
  if (a instanceof Instant) return sign(a.seconds, b.seconds) || sign(a.nanos, b.nanos);
  if (a instanceof EnumValue) return sign(a.ordinal, b.ordinal);
  if (!isNumeric(a)) return sign(a, b);
  const digitsOf = (real) => (Number.isInteger(real) && real >= -(2 ** 63) && real < 2 ** 63 ? BigInt(real) : real);
  const [x, y] = [a, b].map((number) => new Decimal(String(digitsOf(number.value ?? number))));
  return x.isNaN() || y.isNaN() ? sign(x.isNaN(), y.isNaN()) : x.cmp(y);
}

const valueOrAbsent = (random, type) =>
  random.fraction() < 0.05 ? pick(random, [undefined, JSON_NULL, null]) : randomValue(random, type);

describe('encoded keys', () => {
  it.each([...KEY_TYPES, ANYATOMIC].map((type) => [formatType(type).slice(0, 12), type]))(
    'sort as %s values do',
    (_, type) => {
      const random = seededRandom(1);
      const entries = Array.from({ length: 2000 }, () => valueOrAbsent(random, type)).map((value) => ({
        value,
        key: encodeKey([type], [value]),
      }));
      entries.sort((a, b) => a.key.compare(b.key));
      const misplaced = entries
        .slice(1)
        .filter(({ value, key }, i) => compare(entries[i].value, value) !== entries[i].key.compare(key));
      expect(misplaced).toEqual([]);
      const changed = entries.filter(({ value, key }) => {
        const [decoded] = decodeKey([type], key);
        return compare(decoded, value) !== 0 || (value && type !== ANYATOMIC && kindOf(decoded) !== kindOf(value));
      });
      expect(changed).toEqual([]);
    },
  );

  it('sort by one component after another, and can be cut after any', () => {
    const random = seededRandom(2);
    for (let round = 0; round < 2000; round++) {
      const types = Array.from({ length: 4 }, () => pick(random, [...KEY_TYPES, ANYATOMIC]));
      const a = types.map((type) => valueOrAbsent(random, type));
      const shared = below(random, 5);
      const b = types.map((type, i) => (i < shared ? a[i] : valueOrAbsent(random, type)));
      const key = encodeKey(types, a);
      expect(key.compare(encodeKey(types, b)), `round ${round}`).toBe(
        a.reduce((order, value, i) => order || compare(value, b[i]), 0),
      );
      expect(key.toString('hex', 0, skipComponents(key, shared))).toBe(
        encodeKey(types, a.slice(0, shared)).toString('hex'),
      );
    }
  });

  it('keep the two paths of a raw key apart, with a parent before all beneath it', () => {
    const paths = [
      { major: ['a'], minor: [] },
      { major: ['a'], minor: [''] },
      { major: ['a'], minor: ['z', '\0'] },
      { major: ['a', ''], minor: [] },
      { major: ['a', 'b'], minor: ['c'] },
      { major: ['a\0'], minor: [] },
    ];
    const keys = paths.map(encodeKeyPath);
    expect(
      keys
        .toReversed()
        .sort((a, b) => a.compare(b))
        .map(decodeKeyPath),
    ).toEqual(paths);
  });
});

describe('partitions', () => {
  // Stored rows could no longer be found if any of these changed.
  it('are fixed for good', () => {
    const key = encodeKey([STRING, LONG], ['Hats', -300n]);
    expect(key.toString('hex')).toBe('4048617473000efed3');
    expect([
      partitionOfKey(key, 1, 16_384),
      partitionOfKey(key, 2, 16_384),
      partitionOfKeyPath({ major: ['a', 'b'], minor: [] }, 16_384),
    ]).toEqual([14_107, 9715, 5140]);
  });

  it('depend on the shard key or the major path alone', () => {
    const types = [STRING, INTEGER];
    expect(partitionOfKey(encodeKey(types, ['a', 7]), 1, 1000)).toBe(partitionOfShardKey(types, ['a'], 1000));
    expect(partitionOfRawKey(encodeKeyPath({ major: ['a'], minor: ['b'] }), 1000)).toBe(
      partitionOfKeyPath({ major: ['a'], minor: ['c'] }, 1000),
    );
  });

  it('share out consecutive keys evenly', () => {
    const counts = Array.from({ length: 64 }, () => 0);
    for (let id = 0; id < 64_000; id++) counts[partitionOfShardKey([INTEGER], [id], 64)]++;
    expect(Math.min(...counts)).toBeGreaterThan(880);
    expect(Math.max(...counts)).toBeLessThan(1120);
  });
});

it('a key with an unknown tag is refused, not read as a number', () => {
  expect(() => decodeKey([ANYATOMIC], Buffer.from([0x60, 0x80, 0, 0, 0, 11, 0]))).toThrow('unknown tag');
});
