// What outlasts a shard under `kvstore up`: the versions that a removed one gave, and the catalog of a lost first one.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parseVersion } from '../../model/version.js';
import { startStore, type TestStore } from '../support/store.js';

const PASSWORD = 'Correct-Horse-42';
let store: TestStore;
const idsOn = async (shard) =>
  (await store.client.query(`SELECT id FROM guests $g WHERE shard($g) = ${shard} ORDER BY id`)).map(({ id }) => id);

async function restart(spec) {
  await store.stop();
  await store.start({ args: ['--secure', ...(await store.specArgs({ replicationFactor: 1, ...spec }))] });
}

beforeAll(async () => {
  store = await startStore({ shards: 2, args: ['--secure'] });
  await store.client.execute(
    'CREATE TABLE guests (id INTEGER, badge LONG GENERATED ALWAYS AS IDENTITY, PRIMARY KEY (id))',
  );
  await Promise.all(Array.from({ length: 300 }, (_, n) => store.client.table('guests').put({ id: n % 30 })));
});
afterAll(() => store.remove());

test('a shard that is removed and added again repeats no version, and serves reads by those that it gave', async () => {
  const before = await idsOn(1);
  await restart({ shards: 1 });
  await restart({ shards: 2 });
  const id = (await idsOn(1)).find((each) => before.includes(each));
  const guests = store.client.table('guests');
  const { version } = await guests.get({ id });
  expect(await guests.get({ id }, { consistency: { kind: 'version', version, timeoutMs: 0 } })).toMatchObject({
    version,
  });
  const [old, current] = [version, (await guests.put({ id })).version].map(parseVersion);
  expect([old.shard, current.shard]).toEqual([1, 1]);
  expect(current.epoch).toBeGreaterThan(old.epoch);
});

test('the loss of every disk of shard 0 costs its rows, and no table, user or identity', async () => {
  await store.client.execute(`CREATE USER porter IDENTIFIED BY '${PASSWORD}'`);
  await store.client.execute('GRANT READWRITE TO USER porter');
  const kept = await idsOn(1);
  const [{ last }] = await store.client.query('SELECT max(badge) AS last FROM guests $g WHERE shard($g) = 1');
  const { epoch } = await store.settled();
  await store.stop();
  await rm(join(store.directory, 'data/store-0-0'), { recursive: true });
  await restart({ shards: 2, requests: { acceptDataLoss: [{ shard: 0, epoch }] } });

  const porter = store.connect({ user: 'porter', password: PASSWORD });
  expect((await porter.query('SELECT id FROM guests ORDER BY id')).map(({ id }) => id)).toEqual(kept);
  await porter.table('guests').put({ id: 100 });
  expect((await porter.table('guests').get({ id: 100 })).row.badge).toBeGreaterThan(last);
});
