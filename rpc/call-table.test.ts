import { expect, test } from 'vitest';
import { below, seededRandom } from '../runtime/random.js';
import { CallTable } from './call-table.js';

test('each call is found once by its id, however long it has waited, and no id comes twice', () => {
  const random = seededRandom(1);
  const table = new CallTable();
  const [waiting, ended] = [[], []];
  for (let step = 0; step < 5000; step++) {
    if (waiting.length === 0 || random.fraction() < 0.55) {
      waiting.push({ id: table.nextId() });
      table.add(waiting.at(-1));
    } else {
      const [call] = waiting.splice(below(random, waiting.length), 1);
      expect(table.take(call.id)).toBe(call);
      ended.push(call);
    }
  }
  expect(ended.filter(({ id }) => table.take(id))).toEqual([]);
  expect(table.all().sort((a, b) => a.id - b.id)).toEqual(waiting);
  expect(table.size).toBe(waiting.length);
  expect(new Set([...waiting, ...ended].map(({ id }) => id)).size).toBe(waiting.length + ended.length);
});
