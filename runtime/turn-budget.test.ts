import { expect, test } from 'vitest';
import { systemClock, yieldTurn } from './clock.js';
import { TurnBudget, turnBudgetOf } from './turn-budget.js';

/** Real turns, and a time that only `work` moves. */
function loop() {
  let nowMs = 0;
  const turns = new TurnBudget({ ...systemClock, monotonicMs: () => nowMs });
  const work = async (share, pieces, onPiece = () => {}) => {
    for (let i = 0; i < pieces; i++) {
      if (share.isSpent()) await share.nextTurn();
      nowMs++;
      onPiece();
    }
  };
  return { turns, work, now: () => nowMs };
}

test('a turn is as short with a hundred jobs as with one, and the jobs take turns', async () => {
  const { turns, work, now } = loop();
  const done = Array(100).fill(0);
  let [spread, longestMs, finished] = [0, 0, false];
  const count = (job) => () => (spread = Math.max(spread, ++done[job] - Math.min(...done)));
  void Promise.all(done.map((_, job) => work(turns, 40, count(job)))).then(() => (finished = true));
  for (let lastMs = 0; !finished; lastMs = now()) {
    await yieldTurn(systemClock);
    longestMs = Math.max(longestMs, now() - lastMs);
  }
  expect(longestMs).toBeLessThanOrEqual(8);
  expect(spread).toBeLessThanOrEqual(8);
});

test('commits do not wait in line with other work', async () => {
  const { turns, work } = loop();
  let others = 0;
  const jobs = Array.from({ length: 100 }, () => work(turns, 40, () => others++));
  await work(turns.commits, 40);
  expect(others).toBeLessThan(40);
  await Promise.all(jobs);
});

test('a turn ends even when the clock stands still', () => {
  const { turns } = loop();
  expect(Array.from({ length: 2000 }, () => turns.isSpent())).toContain(true);
});

test('all who share a clock share a budget', () => {
  expect(turnBudgetOf(systemClock)).toBe(turnBudgetOf(systemClock));
});
