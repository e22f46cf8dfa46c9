import { expect, test } from 'vitest';
import { commit, expectedValues, keyOf, sized, TestMachine, valuesOf } from '../testing/test-store.js';

const RECORDS = 2000;
const valueOf = sized(100);

/** The bytes of cached values before and after each of two scans, of records that were written out of order. */
async function cachedBytesAroundScans(cacheBytes) {
  const core = await new TestMachine().open({ cacheBytes, nodeMaxEntries: 64, logFileBytes: '1 MiB' });
  await commit(core, (batch) => {
    for (let step = 0; step < RECORDS; step++) {
      const number = (step * 617) % RECORDS;
      batch.put('a', keyOf(number), valueOf(number));
    }
  });
  const sizes = [core.stats().cache.valueBytes];
  for (let scan = 0; scan < 2; scan++) {
    expect(await valuesOf(core, 'a')).toEqual(expectedValues(RECORDS, valueOf));
    sizes.push(core.stats().cache.valueBytes);
  }
  await core.close();
  return sizes;
}

test('a scan caches scattered values again, side by side, and the next scan has no need to', async () => {
  const [before, first, second] = await cachedBytesAroundScans('2 MiB');
  expect(first).toBeGreaterThan(before);
  expect(second).toBe(first);
});

test('a scan makes no second copies in a cache that is half full', async () => {
  const [before, ...after] = await cachedBytesAroundScans('512 KiB');
  expect(after).toEqual([before, before]);
});
