import { expect, test } from 'vitest';
import { commit, expectedValues, keyOf, sized, TestMachine, valuesOf } from '../testing/test-store.js';

const RECORDS = 200;

/** Each write takes a millisecond of the machine's clock. Gives the most that one turn of the event loop made. */
async function mostWritesInATurn(writesPerCommit) {
  const machine = new TestMachine();
  const core = await machine.open({ logFileBytes: '1 MiB' });
  let [inThisTurn, most] = [0, 0];
  const watches = () => {
    machine.clock.advance(1);
    if (inThisTurn++ === 0) setImmediate(() => (inThisTurn = 0));
    most = Math.max(most, inThisTurn);
    return false;
  };
  core.observe({ watches, applied() {} });
  for (let next = 0; next < RECORDS; ) {
    const write = (batch) => {
      for (const end = next + writesPerCommit; next < end; next++) batch.put('a', keyOf(next), sized(10)(next));
    };
    await commit(core, write, 'NO_SYNC');
  }
  expect(await valuesOf(core, 'a')).toEqual(expectedValues(RECORDS, sized(10)));
  await core.close();
  return most;
}

test.each([1, 10, RECORDS])('slow writes, %d to a commit, give up the event loop by the clock', async (size) => {
  const most = await mostWritesInATurn(size);
  expect(most).toBeGreaterThan(1);
  expect(most).toBeLessThan(20);
});
