// A secure store of real processes, backed up to S3 from the command line.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { ORDERS_BY_INDEX, ORDERS_BY_KEY, ORDERS_SCHEMA, OrderBook } from '../support/order-book.js';
import { type S3Server, startS3Server } from '../support/s3-server.js';
import { eventually, startStore, type TestStore } from '../support/store.js';

let s3: S3Server;
let store: TestStore;

async function json(...args) {
  const { code, stdout, stderr } = await store.cli(['backup', ...args, '--json']);
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

beforeAll(async () => {
  s3 = await startS3Server();
  for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value);
  store = await startStore({ shards: 2, replicas: 2, args: ['--secure'] });
});
afterAll(async () => {
  await store?.remove();
  await s3?.remove();
});

test('a backup under load outlives a killed master, and a restore to just before a DROP has rows, index and users', async () => {
  const { client } = store;
  const destination = s3.url('shop');
  for (const statement of ORDERS_SCHEMA) await client.execute(statement);
  await client.execute("CREATE USER clerk IDENTIFIED BY 'Correct-Horse-42'");
  await client.execute('GRANT READONLY TO USER clerk');
  const table = client.table('orders');
  const book = new OrderBook((rows, key) => table.batch([...rows.map((row) => ({ put: row })), { delete: key }]));
  await book.advance(200);

  const { master } = await store.settled();
  let killed = false;
  s3.intercept = ({ method, url }) => {
    if (killed || method !== 'PUT' || !url.includes('/data/')) return false;
    killed = true;
    process.kill(master.pid, 'SIGKILL');
    return false;
  };
  expect(await json(destination, '--name', 'under-load')).toMatchObject({ name: 'under-load', archived: true });
  expect(killed).toBe(true);
  await expect(json(destination, '--name', 'under-load')).rejects.toThrow(/already a backup named under-load/);
  await book.advance(200);
  await book.stop();
  await sleep(3);
  const time = new Date();
  await sleep(3);
  await client.execute('DROP TABLE orders');
  await eventually('the archive has the drop', async () => new Date((await json('status')).restorable.to) > time);

  expect((await json('list', destination)).backups).toMatchObject([{ name: 'under-load', shards: 2 }]);
  expect(await store.cli(['backup', 'verify', destination])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('is sound'),
  });

  await s3.stop();
  await client.execute('CREATE TABLE later (id INTEGER, PRIMARY KEY (id))');
  await eventually('the outage shows', async () => (await json('status')).problem.includes('not being archived'));
  await client.table('later').put({ id: 1 });
  await s3.start();
  await eventually('the archive has caught up', async () => (await json('status')).problem === '');

  await store.stop();
  await rm(join(store.directory, 'data'), { recursive: true });
  await store.start({ replicas: 1, args: ['--secure', '--restore', destination, '--to', time.toISOString()] });
  const clerk = store.connect({ user: 'clerk', password: 'Correct-Horse-42' });
  book.expectAsOf({ byKey: await clerk.query(ORDERS_BY_KEY), byIndex: await clerk.query(ORDERS_BY_INDEX) }, +time);
  expect(await json('status')).toMatchObject({ destination: '' });
});
