import { expect, test } from 'vitest';
import { Double } from '../../../model/value.js';
import { below, seededRandom } from '../../../runtime/random.js';
import { DEFAULT_MATH_CONTEXT } from '../eval/arithmetic.js';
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
