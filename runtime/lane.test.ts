import { expect, test } from 'vitest';
import { systemClock, yieldTurn } from './clock.js';
import { Lane } from './lane.js';

test('jobs start in order, no more at once than the width, and one that fails frees its place', async () => {
  const lane = new Lane(3);
  const started = [];
  let [running, most] = [0, 0];
  const job = async (id) => {
    started.push(id);
    most = Math.max(most, ++running);
    await yieldTurn(systemClock);
    running--;
    if (id < 4) throw new Error('No such file');
  };
  const ids = [...Array(10).keys()];
  const outcomes = await Promise.allSettled(ids.map((id) => lane.run(() => job(id))));
  expect({ started, most }).toEqual({ started: ids, most: 3 });
  expect(outcomes.filter(({ status }) => status === 'fulfilled')).toHaveLength(6);
});
