import { expect, test } from 'vitest';
import { systemClock } from '../../../runtime/clock.js';
import { WorkQueue } from './work-queue.js';

const settle = async () => {
  for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
};

function queueOf(work) {
  const timers: { delayMs: number; callback: () => void }[] = [];
  const after = (delayMs, callback) => {
    timers.push({ delayMs, callback });
    return () => {};
  };
  const { signal } = new AbortController();
  return {
    timers,
    queue: new WorkQueue({ clock: { ...systemClock, after }, concurrency: 2, work, onError() {}, signal }),
  };
}

test('runs a key once more, however often it is added during a run', async () => {
  const finishers: (() => void)[] = [];
  const { queue } = queueOf(() => new Promise<void>((finish) => finishers.push(finish)));
  for (let times = 0; times < 3; times++) {
    queue.add('a');
    await settle();
  }
  expect(finishers).toHaveLength(1);
  for (const finish of finishers) {
    finish();
    await settle();
  }
  expect(finishers).toHaveLength(2);
});

test('backs off a failing key alone, up to a limit', async () => {
  const runs: string[] = [];
  const { queue, timers } = queueOf(async (key) => {
    runs.push(key);
    if (key === 'sick') throw new Error('refused');
  });
  queue.add('sick');
  for (let retries = 0; retries < 9; retries++) {
    await settle();
    timers.at(-1)?.callback();
  }
  await settle();
  expect(timers.map((timer) => timer.delayMs)).toEqual([250, 500, 1000, 2000, 4000, 8000, 16000, 30000, 30000, 30000]);
  queue.add('well');
  await settle();
  expect(runs.at(-1)).toBe('well');
});
