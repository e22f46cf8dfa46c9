import { expect, test } from 'vitest';
import { Double } from '../../../model/value.js';
import { below, seededRandom } from '../../../runtime/random.js';
import { DEFAULT_MATH_CONTEXT } from '../eval/arithmetic.js';
import { pack, unpack } from '../executor/packing.js';
import { Sum } from './sum.js';

test('a sum of doubles is the nearest to the exact one, however its terms are shared out', () => {
  const random = seededRandom(1);
  for (let round = 0; round < 300; round++) {
    const terms = Array.from({ length: 30 }, () => Math.round((random.fraction() - 0.5) * 2 ** below(random, 100)));
    const shards = [new Sum(), new Sum(), new Sum()];
    for (const term of terms) shards[below(random, 3)].add(new Double(term));
    const whole = new Sum();
    for (const shard of shards) whole.merge(shard.save());
    expect(whole.total(DEFAULT_MATH_CONTEXT)).toEqual(
      new Double(Number(terms.reduce((sum, term) => sum + BigInt(term), 0n))),
    );
  }
});

test('an average of LONGs is right where their sum wraps around', () => {
  const shard = new Sum();
  for (const term of [9n, 7n]) shard.add(term * 10n ** 18n);
  const whole = new Sum();
  whole.merge(unpack(pack(shard.save())));
  expect(whole.average(DEFAULT_MATH_CONTEXT)).toEqual(new Double(8e18));
  expect(whole.total(DEFAULT_MATH_CONTEXT)).toBe(BigInt.asIntN(64, 16n * 10n ** 18n));
});
