// The quick share of the crash tests. `npm run test:crash` runs them at length.
import { expect, test } from 'vitest';
import { runKills } from './kill.js';
import { newTally, runScenario } from './scenario.js';

test('random operations agree with the model, under tiny caches and files, with the cleaner running', async () => {
  const tally = newTally();
  for (let seed = 1001; seed <= 1006; seed++) await runScenario(seed, { lives: 2, steps: 800, crashes: false }, tally);
  expect(tally.deletedFiles).toBeGreaterThan(100);
  expect(tally.evictions).toBeGreaterThan(1000);
});

test('no crash loses a synced commit or leaves part of one', async () => {
  const tally = newTally();
  for (let seed = 1; seed <= 10; seed++) await runScenario(seed, { lives: 25, steps: 150, crashes: true }, tally);
  for (const moment of ['recovery', 'checkpoint', 'cleaning']) expect(tally[moment], moment).toBeGreaterThan(10);
});

test('real processes that are killed agree, and leave no lock behind', async () => {
  expect(await runKills(3, 1)).toBeGreaterThan(100);
});
