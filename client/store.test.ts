// When a client's calls start, what they send, and how they end, against a store in this process.
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { ServedStore } from '../test/support/served-store.js';
import { connect, prefixRange } from './index.js';

let served;
let store;
beforeAll(async () => {
  served = await ServedStore.start();
  store = served.client;
});
afterAll(() => served.close());

function another(options) {
  const client = connect({ endpoint: served.endpoint, timeoutMs: 60_000, ...options });
  onTestFinished(() => client.close());
  return client;
}

async function tableOf(name, rows) {
  await store.execute(`CREATE TABLE ${name} (bin INTEGER, id INTEGER, n NUMBER, PRIMARY KEY (SHARD(bin), id))`);
  const table = store.table(name);
  await Promise.all(Array.from({ length: rows }, (_, id) => table.put({ bin: id % 3, id, n: 0 })));
  return table;
}

test('a statement that writes runs once, with the variables of its call, however its results are used', async () => {
  const table = await tableOf('tallies', 1);
  const text = 'DECLARE $by INTEGER; /* count */ UPDATE tallies SET n = n + $by WHERE bin = 0 AND id = 0 RETURNING id';
  const variables = new Map([['$by', 1]]);
  const results = [text, JSON.parse(JSON.stringify(await store.prepare(text)))].map((statement) => {
    const started = store.query(statement, { variables });
    variables.set('$by', 10);
    return started;
  });
  const total = async () => Number((await table.get({ bin: 0, id: 0 })).row.n);
  await vi.waitUntil(async () => (await total()) === 11, { timeout: 60_000 });
  expect(await Promise.all([...results, ...results])).toEqual(Array(4).fill([{ id: 0 }]));
  for await (const row of results[0]) expect(row).toEqual({ id: 0 });
  expect(await total()).toBe(11);
});

test('a DELETE has ended when a loop over its rows is left', async () => {
  const table = await tableOf('swept', 30);
  for await (const _ of store.query('DELETE FROM swept RETURNING id', { pageSize: 2 })) break;
  expect(await table.scan()).toEqual([]);
});

test('close() waits for puts, a DELETE of many pages and a table statement, and refuses later calls', async () => {
  const [emptied, filled] = [await tableOf('emptied', 30), await tableOf('filled', 0)];
  const client = another();
  void client.query('DELETE FROM emptied RETURNING id', { pageSize: 2 });
  void client.table('filled').put({ bin: 1, id: 1 });
  const made = client.execute('CREATE TABLE parting (id INTEGER, PRIMARY KEY (id))');
  const closing = client.close();
  for (const late of [
    client.keys.put('/late', ''),
    client.query('DELETE FROM filled'),
    client.table('filled').scan(),
  ]) {
    await expect(late).rejects.toThrow(/closed/);
  }
  await Promise.all([closing, client.close()]);
  expect([(await emptied.scan()).length, (await filled.scan()).length]).toEqual([0, 1]);
  expect((await made).state).toBe('COMPLETE');
});

test('a read takes its arguments as they were at the call, on every page', async () => {
  const table = await tableOf('listed', 12);
  const options = { key: { bin: 1 }, range: { field: 'id', end: { value: 7, inclusive: true } }, pageSize: 1 };
  const variables = [1];
  const reads = [table.scan(options), store.query('SELECT id FROM listed WHERE bin = ? AND id <= 7', { variables })];
  options.key.bin = variables[0] = 2;
  options.range.end.value = 99;
  const [scanned, selected] = await Promise.all(reads);
  expect([scanned.map(({ row }) => row.id), selected.map(({ id }) => id)]).toEqual(Array(2).fill([1, 4, 7]));
});

test('results have catch and finally', async () => {
  const settled = vi.fn();
  expect(await store.query('SELECT * FROM nowhere').catch(({ code }) => code)).toBe('TABLE_NOT_FOUND');
  expect(await store.keys.multiGet('/nobody').finally(settled)).toEqual([]);
  expect(settled).toHaveBeenCalledOnce();
});

test("a client's math context serves the queries that have none", async () => {
  await tableOf('sevenths', 1);
  const client = another({ mathContext: { precision: 4 } });
  const seventh = async (options) =>
    String((await client.query('SELECT (n + 1) / 7 AS q FROM sevenths', options))[0].q);
  expect([await seventh(), await seventh({ mathContext: { precision: 2 } })]).toEqual(['0.1429', '0.14']);
});

test('a range from a component to itself is not a prefix', async () => {
  await Promise.all(['7', '7/x', '70', '8'].map((minor) => store.keys.put(`/lot/-/${minor}`, '')));
  const seven = { value: '7', inclusive: true };
  expect(await store.keys.multiGet('/lot', { range: prefixRange('7') })).toHaveLength(3);
  expect(await store.keys.multiDelete('/lot', { range: { start: seven, end: seven } })).toBe(2);
  expect((await store.keys.multiGet('/lot')).map(({ key }) => key.minor[0])).toEqual(['70', '8']);
});
