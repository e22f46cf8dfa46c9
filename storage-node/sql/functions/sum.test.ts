import { expect, test } from 'vitest';
import { formatJson } from '../../../model/json.js';
import { Double } from '../../../model/value.js';
import { below, seededRandom } from '../../../runtime/random.js';
import { NO_ENVIRONMENT } from '../eval/frame.js';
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
    expect(whole.total(NO_ENVIRONMENT)).toEqual(
      new Double(Number(terms.reduce((sum, term) => sum + BigInt(term), 0n))),
    );
  }
});

test('a sum and an average of LONGs are right where no LONG holds the sum', () => {
  const shard = new Sum();
  for (const term of [9n, 7n]) shard.add(term * 10n ** 18n);
  const whole = new Sum();
  whole.merge(unpack(pack(shard.save())));
  expect(formatJson(whole.average(NO_ENVIRONMENT))).toBe('8000000000000000000');
  expect(formatJson(whole.total(NO_ENVIRONMENT))).toBe('16000000000000000000');
});
