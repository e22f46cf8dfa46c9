// A store with only its own clock, which jumps.
import { expect, test } from 'vitest';
import { fill, sized, TestMachine } from './testing/test-store.js';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;

async function machineWithRecords() {
  const machine = new TestMachine();
  const core = await machine.open();
  await fill(core, 't', 100, sized(500), machine.clock.nowMs() + 2 * DAY_MS);
  return { machine, clock: machine.clock, core };
}

async function removedBy(core) {
  await core.clean({ force: true });
  return core.stats().cleaner.expiredRecords;
}

test('a jump ahead hides records, and removes them only once it has lasted a day', async () => {
  const { clock, core } = await machineWithRecords();
  for (const aheadMs of [3 * DAY_MS, 0, 3 * DAY_MS]) {
    clock.aheadMs = aheadMs;
    expect(await core.count('t')).toBe(aheadMs > 0 ? 0 : 100);
    expect(await removedBy(core)).toBe(0);
  }
  clock.advance(23 * HOUR_MS);
  expect(await removedBy(core)).toBe(0);
  clock.advance(HOUR_MS);
  expect(await removedBy(core)).toBe(100);
});

test('a clock that is wrong at opening removes nothing, and a store that is never open for long still does', async () => {
  const { machine, clock, core } = await machineWithRecords();
  await core.close();
  const removedAt = async (aheadMs) => {
    clock.aheadMs = aheadMs;
    const reopened = await machine.open();
    return removedBy(reopened).finally(() => reopened.close());
  };
  expect(await removedAt(30 * DAY_MS)).toBe(0);
  expect(await removedAt(30 * DAY_MS + HOUR_MS)).toBe(0);
  expect(await removedAt(0)).toBe(0);
  expect(await removedAt(3 * DAY_MS)).toBe(0);
  expect(await removedAt(4 * DAY_MS)).toBe(100);
});

test('writes count from the time before a jump back, until that has lasted', async () => {
  const { clock, core } = await machineWithRecords();
  const beforeMs = clock.nowMs();
  clock.aheadMs = -3 * DAY_MS;
  expect(core.time.stampMs()).toBe(beforeMs);
  clock.advance(DAY_MS);
  expect(core.time.stampMs()).toBe(clock.nowMs());
});

test('a scan that copies records can have those that a jump hides', async () => {
  const { clock, core } = await machineWithRecords();
  const copied = async () => (await core.range('t', { withHidden: true, maxRecords: 999, maxBytes: 1e9 })).records;
  clock.aheadMs = 3 * DAY_MS;
  expect(await copied()).toHaveLength(100);
  clock.advance(DAY_MS);
  expect(await copied()).toEqual([]);
});
