// Retention by age, with a master whose clock is wrong.
import { expect, test } from 'vitest';
import { listBackups } from '../format/survey.js';
import { BackedCluster } from '../testing/backed-cluster.js';

const DAY_MS = 86_400_000;
const retention = { ageMs: DAY_MS };
const namesAt = async ({ destination }) => (await listBackups(destination)).map(({ name }) => name);

test('backups go when every clock says that they are old, and not when only the master says so', async () => {
  const store = await BackedCluster.start();
  for (const name of ['a', 'b', 'c']) await store.take(name);
  store.aheadMs[0] = 5 * DAY_MS;
  expect(await store.take('d', { retention })).toMatchObject({ problem: '' });
  expect(await namesAt(store)).toEqual(['a', 'b', 'c', 'd']);
  store.aheadMs[1] = 5 * DAY_MS;
  await store.take('e', { retention });
  expect(await namesAt(store)).toEqual(['c', 'd', 'e']);
});

test('a backup is no older for having been taken by a master that was behind', async () => {
  const store = await BackedCluster.start();
  store.aheadMs[0] = -5 * DAY_MS;
  for (const name of ['a', 'b', 'c']) await store.take(name);
  store.aheadMs[0] = 0;
  await store.take('d', { retention });
  expect(await namesAt(store)).toEqual(['a', 'b', 'c', 'd']);
});

test("on a store of one node the caller's clock is the second, and without it nothing goes", async () => {
  const store = await BackedCluster.start({ shards: 1 });
  for (const name of ['a', 'b']) await store.take(name);
  store.aheadMs[0] = 5 * DAY_MS;
  expect((await store.take('c', { retention })).problem).toContain('needs a second clock');
  await store.take('d', { retention, nowMs: Date.now() });
  expect(await namesAt(store)).toEqual(['a', 'b', 'c', 'd']);
  await store.take('e', { retention, nowMs: Date.now() + 5 * DAY_MS });
  expect(await namesAt(store)).toEqual(['b', 'c', 'd', 'e']);
});
