// What the fixtures in test/fixtures hold. Released fixtures never change, so neither does what is expected of them.
import { expect } from 'vitest';
import { Environment } from '../../embedded/index.js';
import { take } from '../support/change-ledger.js';

export const CLERK = { user: 'clerk', password: 'Fixture-Only-42' };

const SCHEMA = [
  'CREATE NAMESPACE shop',
  `CREATE TABLE shop:orders (
     customer STRING, id LONG GENERATED ALWAYS AS IDENTITY, placed TIMESTAMP(9), status ENUM(open, paid), total NUMBER,
     weight FLOAT, ratio DOUBLE, gift BOOLEAN, photo BINARY, items ARRAY(RECORD(sku STRING, quantity INTEGER)),
     labels MAP(STRING), extra JSON, PRIMARY KEY (SHARD(customer), id)) ENABLE BEFORE IMAGE USING TTL 36500 DAYS`,
  'CREATE TABLE shop:orders.notes (line INTEGER, text STRING, PRIMARY KEY (line))',
  'CREATE INDEX by_sku ON shop:orders (items[].sku, status)',
  'CREATE INDEX by_city ON shop:orders (extra.city AS STRING)',
  `CREATE USER ${CLERK.user} IDENTIFIED BY '${CLERK.password}'`,
  `GRANT READONLY TO USER ${CLERK.user}`,
];
const CUSTOMERS = ['Ada', 'Bjørn', '千尋', 'Dev', 'Eve', 'Femi'];
const orderOf = (customer, i) => ({
  customer,
  placed: '2030-01-31T09:30:00.123456789Z',
  status: i % 2 === 0 ? 'open' : 'paid',
  total: 19.99,
  weight: 1.5,
  ratio: -0.1,
  gift: i === 0,
  photo: 'AP8=',
  items: [{ sku: `sku${i % 3}`, quantity: i }],
  labels: { a: 'b' },
  extra: { city: `city${i}`, nothing: null, list: [1, 2.5, 'x'] },
});
const ORDERS = 'SELECT * FROM shop:orders ORDER BY id';
const json = async (client, statement) =>
  (await client.query(statement, { json: true })).map((text) => JSON.parse(text));

/** `midway` runs between the first writes and the last. */
export async function fillStore(client, midway: () => Promise<unknown>): Promise<void> {
  for (const statement of SCHEMA) await client.execute(statement);
  const orders = client.table('shop:orders');
  for (const [i, customer] of CUSTOMERS.entries()) await orders.put(orderOf(customer, i), { metadata: { i } });
  await client.keys.put('/settings/-/colour', Buffer.from('green'));
  await midway();
  await client.execute('ALTER TABLE shop:orders (ADD rank INTEGER DEFAULT 7)');
  await client
    .table('shop:orders.notes')
    .put({ customer: 'Ada', id: 1, line: 1, text: 'Ring twice' }, { ttl: { count: 36_500, unit: 'DAYS' } });
  await orders.delete({ customer: 'Femi', id: 6 });
}

export async function expectStore(client): Promise<void> {
  const kept = CUSTOMERS.slice(0, -1).map((customer, i) => ({ ...orderOf(customer, i), id: i + 1, rank: 7 }));
  expect(await json(client, ORDERS)).toEqual(kept);
  const indexed = (index, where) =>
    client.query(`SELECT /*+ FORCE_INDEX(shop:orders ${index}) */ id FROM shop:orders o WHERE ${where} ORDER BY id`);
  expect(await indexed('by_sku', "o.items[].sku =any 'sku1'")).toEqual([{ id: 2 }, { id: 5 }]);
  expect(await indexed('by_city', "o.extra.city >= 'city4'")).toEqual([{ id: 5 }]);
  expect((await client.table('shop:orders').get({ customer: '千尋', id: 3 })).metadata).toEqual({ i: 2 });
  const [note] = await client.table('shop:orders.notes').scan();
  expect(note).toMatchObject({ row: { text: 'Ring twice' }, expiresMs: expect.any(Number) });
  expect(String((await client.keys.get('/settings/-/colour')).value)).toBe('green');
}

/** The store takes writes, gives out no identity again, and streams them. */
export async function expectWritable(client): Promise<void> {
  const subscription = await client.subscribe({ tables: ['shop:orders'] });
  await client.table('shop:orders').put({ customer: 'Gus' });
  const [{ row }] = await take(subscription, 1);
  subscription.cancel();
  expect(row.id).toBeGreaterThan(CUSTOMERS.length);
}

const RECORDS = 300;

async function openEmbedded(directory, create) {
  const environment = await Environment.open(directory, { create, settings: { logFileBytes: '8 KiB' } });
  const stock = await environment.openDatabase('stock', { create });
  return {
    environment,
    stock,
    byValue: await stock.openSecondary('byValue', { create, keys: ({ value }) => value }),
    tags: await environment.openDatabase('tags', { create, duplicates: true }),
    ids: await (await environment.openDatabase('counters', { create })).openSequence('id', { create, initial: 1000 }),
  };
}

export async function fillEmbedded(directory: string): Promise<void> {
  const { environment, stock, tags, ids } = await openEmbedded(directory, true);
  for (let i = 0; i < RECORDS; i++) await stock.put(`item${i}`, `${i % 7}`);
  await environment.checkpoint();
  await stock.delete('item0');
  await environment.checkpoint();
  for (const tag of ['red', 'fruit']) await tags.put('apple', tag, { ttlMs: 100 * 365 * 86_400_000 });
  await ids.next();
  await environment.close();
}

export async function expectEmbedded(directory: string): Promise<void> {
  const { environment, stock, byValue, tags, ids } = await openEmbedded(directory, false);
  try {
    expect(await environment.verify()).toMatchObject({ problems: [] });
    expect(await stock.count()).toBe(RECORDS - 1);
    for (let i = 1; i < RECORDS; i++) expect(String(await stock.get(`item${i}`))).toBe(`${i % 7}`);
    expect(String((await byValue.getRecord('0')).primaryKey)).toBe('item105');
    expect((await tags.cursor().toArray()).map(({ value }) => String(value))).toEqual(['fruit', 'red']);
    expect(await ids.next()).toBe(1001);
  } finally {
    await environment.close();
  }
}
