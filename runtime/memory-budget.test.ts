import { expect, test } from 'vitest';
import { systemClock } from './clock.js';
import { MemoryBudget, SMALL_BYTES } from './memory-budget.js';

const MIB = 2 ** 20;
const budgetOf8 = () => new MemoryBudget(systemClock, 8 * MIB);
const inMs = (delayMs) => systemClock.monotonicMs() + delayMs;

test('large work leaves room for small work, and a refusal names the budget', () => {
  const budget = budgetOf8();
  const large = budget.reserve(7 * MIB, 'The sort');
  expect(large.tryResize(7 * MIB + 1)).toBe(false);
  expect(() => budget.reserve(MIB, 'The reply')).toThrow(
    expect.objectContaining({ code: 'OVERLOADED', limit: 'NODE_MEMORY', message: expect.stringContaining('of 8 MiB') }),
  );
  expect(budget.tryReserve(SMALL_BYTES)).toBeDefined();
  large.release();
  large.release();
  expect(budget.usedBytes).toBe(SMALL_BYTES);
});

test('what could never fit is refused for good, without a wait', async () => {
  await expect(budgetOf8().wait(8 * MIB, 'The row', inMs(1e6))).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
});

test('waiters are served in order, and only small work passes them', async () => {
  const budget = budgetOf8();
  const held = budget.reserve(5 * MIB, 'The sort');
  const order = [];
  const waits = [4, 1].map((size) => budget.wait(size * MIB, 'The reply', inMs(1e6)).then(() => order.push(size)));
  expect(budget.tryReserve(MIB)).toBeUndefined();
  expect(budget.tryReserve(100)).toBeDefined();
  held.release();
  await Promise.all(waits);
  expect(order).toEqual([4, 1]);
});

test('a waiter that reaches its deadline is refused, and lets the next one in', async () => {
  const budget = budgetOf8();
  budget.reserve(5 * MIB, 'The sort');
  const [first, second] = [budget.wait(4 * MIB, 'One', inMs(1)), budget.wait(MIB, 'Two', inMs(1e6))];
  await expect(first).rejects.toMatchObject({ code: 'OVERLOADED' });
  expect((await second).bytes).toBe(MIB);
  expect(budget.usedBytes).toBe(6 * MIB);
});

test('holders give way, and no more of them than must', () => {
  const budget = budgetOf8();
  const held = [3, 3].map((size) => budget.reserve(size * MIB, 'A result'));
  for (const each of held) budget.addReclaimable({ reclaim: () => each.release() });
  expect(budget.tryReserve(2 * MIB)).toBeDefined();
  expect(held.map(({ bytes }) => bytes / MIB)).toEqual([0, 3]);
});

test('what is withheld keeps large work from running side by side, but not alone, and not small work', () => {
  const budget = budgetOf8();
  budget.withhold(3 * MIB);
  const alone = budget.reserve(3 * MIB, 'The sort');
  expect(budget.tryReserve(2 * MIB)).toBeUndefined();
  expect(alone.tryResize(7 * MIB)).toBe(true);
  expect(budget.tryReserve(SMALL_BYTES)).toBeDefined();
});
