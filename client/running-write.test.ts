import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { KVStoreError } from '../model/errors.js';
import { RunningWrite } from './running-write.js';

const STEPS = 10;

/** Room for about three of its steps. */
function start({ patienceMs = 60_000, failAt = -1 } = {}) {
  const { promise: ended, resolve } = withResolvers();
  let number = 0;
  const fetch = async () => {
    if (number === failAt) throw new KVStoreError('UNAVAILABLE', 'Gone.');
    return { number, rows: [Buffer.alloc(1000)], continuation: Buffer.alloc(++number < STEPS ? 1 : 0) };
  };
  return { ended, running: new RunningWrite((run) => run({ fetch, patienceMs }).finally(resolve), 4000) };
}

function withResolvers() {
  let resolve;
  return { promise: new Promise((given) => (resolve = given)), resolve };
}

test('a slow reader gets every step, however much they hold', async () => {
  const numbers = [];
  for await (const { number } of start().running.read()) numbers.push(await sleep(2, number));
  expect(numbers).toEqual([...Array(STEPS).keys()]);
});

test.each([
  ['has not begun', () => {}],
  ['has stopped', (reader) => reader.next()],
])('it ends without a reader that %s, which is then told of the rows that it missed', async (_, begin) => {
  const { running, ended } = start({ patienceMs: 10 });
  const reader = running.read();
  await begin(reader);
  await ended;
  await expect(reader.next()).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED', mayHaveApplied: true });
});

test('a reader that leaves early hears of a later failure, by which time some writes have applied', async () => {
  const reader = start({ failAt: 7 }).running.read();
  await reader.next();
  await expect(reader.return()).rejects.toMatchObject({ code: 'UNAVAILABLE', mayHaveApplied: true });
});
