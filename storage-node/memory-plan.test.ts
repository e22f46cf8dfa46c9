import { expect, test } from 'vitest';
import { MemoryBudget } from '../runtime/memory-budget.js';
import { ManualClock } from './engine/testing/manual-clock.js';
import { budgetsOf, keepToPlan, planMemory } from './memory-plan.js';
import { openTestShard } from './replication/testing/test-shard.js';

const MIB = 2 ** 20;
const inMib = (bytes) => Math.floor(bytes / MIB);

test.each([
  [512, 432, 184],
  [2048, 1584, 792],
  [2048, 256, 128],
  [128, 256, 25],
])('a node of %i MiB with a heap of %i has a budget of %i', (processMib, heapMib, workMib) => {
  expect(inMib(planMemory(processMib * MIB, heapMib * MIB).workBytes)).toBe(workMib);
});

test('however large a node is, its replies under way take at most 256 MiB', () => {
  expect(budgetsOf(new ManualClock(), 8192 * MIB).replyMemory.limitBytes).toBe(256 * MIB);
});

test('the cache gives way to work, keeps its least share, and has its room back afterwards', async () => {
  const replica = await openTestShard({ settings: { cacheBytes: '128 MiB' } });
  const { store } = replica.data;
  const clock = new ManualClock();
  const plan = planMemory(512 * MIB, 432 * MIB);
  const memory = new MemoryBudget(clock, plan.workBytes);
  const stop = keepToPlan(plan, { memory, clock }, (bytes) => store.limitCache(bytes));
  const held = memory.charge();
  const cacheMib = [0, 150, 400, 0].map((workMib) => {
    held.resize(workMib * MIB);
    clock.advance(100);
    return inMib(store.stats().cache.budgetBytes);
  });
  stop();
  await replica.close();
  expect(cacheMib).toEqual([128, 80, 46, 128]);
});
