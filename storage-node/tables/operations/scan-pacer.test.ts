import { expect, test } from 'vitest';
import { systemClock, yieldTurn } from '../../../runtime/clock.js';
import { ScanPacer } from './scan-pacer.js';

test('a crowd of scans starts in order, a few in each turn, and a lone one at once', async () => {
  const pacer = new ScanPacer(systemClock);
  const started = [];
  for (const [scan, records] of [300, 300, 1000, 0, 300, 300, 10].entries()) {
    void Promise.resolve(pacer.admit(records)).then(() => started.push(scan));
  }
  const turns = [];
  for (await Promise.resolve(); turns.length < 5; await yieldTurn(systemClock)) turns.push(started.splice(0));
  expect(turns).toEqual([[0, 1], [2], [3, 4, 5], [6], []]);
  expect(pacer.admit(1000)).toBeUndefined();
});
