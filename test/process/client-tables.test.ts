// Rows, and table and system requests, through the public client.
import { describe, expect, test } from 'vitest';
import { Decimal, Timestamp } from '../../client/index.js';
import { failure, INVENTORY, shareStore } from '../support/shared-store.js';
import { eventually } from '../support/store.js';

const HOUR_MS = 3_600_000;

let store;
let client;
shareStore({ shards: 2 }, (started) => {
  store = started;
  client = store.client;
});

async function create(name, definition, options) {
  await client.execute(`CREATE TABLE ${name} ${definition}`, options);
  return client.table(name);
}

const rowsOf = async (results) => (await results).map(({ row }) => row);

describe('values', () => {
  test('every type comes back exactly', async () => {
    const table = await create(
      'everything',
      `(id LONG, i INTEGER, f FLOAT, d DOUBLE, n NUMBER, s STRING, b BOOLEAN, bin BINARY, fixed BINARY(2),
        t TIMESTAMP(9), e ENUM(red, green), a ARRAY(LONG), m MAP(NUMBER), r RECORD(at TIMESTAMP(3), x STRING),
        j JSON, nothing STRING, PRIMARY KEY (id))`,
    );
    const row = {
      id: 2n ** 63n - 1n,
      i: -(2 ** 31),
      f: 12.07,
      d: -0,
      n: new Decimal('123456789012345678901234567890.000000000000000000001'),
      s: 'é\0😀',
      b: false,
      bin: Buffer.from([0, 255]),
      fixed: Buffer.from('ab'),
      t: new Timestamp('1969-12-31T23:59:59.999999999Z'),
      e: 'green',
      a: [1, 2 ** 53 - 1, -(2n ** 63n)],
      m: { pi: new Decimal('3.14159265358979323846264338327950288') },
      r: { at: new Timestamp(new Date(1e12 + 1)), x: null },
      j: { list: [null, true, 1.5, 2n ** 60n, 'x'], empty: {} },
      nothing: null,
    };
    await table.put(row);
    expect((await table.get({ id: row.id })).row).toEqual(row);
    expect(JSON.stringify(row.t)).toBe('"1969-12-31T23:59:59.999999999Z"');
    const exact = await store.connect({ longAsBigInt: true }).table('everything').get({ id: row.id });
    expect(exact.row.a[0]).toBe(1n);
  });

  test('names such as __proto__ are plain data', async () => {
    const table = await create('documents', '(id INTEGER, PRIMARY KEY (id)) AS JSON COLLECTION');
    const json = '{"id":1,"__proto__":{"polluted":true},"constructor":{"prototype":1},"toString":"x"}';
    await table.put(JSON.parse(json));
    const { row } = await table.get({ id: 1 });
    expect(JSON.stringify(row)).toBe(json);
    expect([row.polluted, {}.polluted]).toEqual([undefined, undefined]);
  });

  test('what cannot be kept is refused, and nothing is written', async () => {
    const table = await create('strict', '(id INTEGER, s STRING, j JSON, PRIMARY KEY (id))');
    const nested = (depth) => (depth === 0 ? 1 : [nested(depth - 1)]);
    const cyclic = {};
    cyclic.self = cyclic;
    const codes = [];
    for (const fields of [
      { s: 1 },
      { s: '\ud800' },
      { j: new Set() },
      { j: new Date(Number.NaN) },
      { id: 1.5 },
      { id: undefined },
    ]) {
      codes.push((await failure(table.put({ id: 1, ...fields }))).code);
    }
    expect(new Set(codes)).toEqual(new Set(['INVALID_ARGUMENT']));
    for (const fields of [{ j: nested(129) }, { j: cyclic }, { s: 'x'.repeat(17 * 1024 * 1024) }]) {
      expect(await failure(table.put({ id: 1, ...fields }))).toMatchObject({ code: 'LIMIT_EXCEEDED' });
    }
    expect(await table.scan()).toEqual([]);
    await table.put({ id: 1, j: nested(128) });
    expect((await table.get({ id: 1 })).row.j).toEqual(nested(128));
  });
});

describe('one row', () => {
  test('a put replaces the whole row, with defaults for what is left out', async () => {
    const table = await create('whole', "(id INTEGER, a STRING, b STRING NOT NULL DEFAULT 'd', PRIMARY KEY (id))");
    await table.put({ id: 1, a: 'x', b: 'y' }, { metadata: { by: 'me' } });
    const first = await table.get({ id: 1 });
    expect(first.metadata).toEqual({ by: 'me' });
    await table.put({ ID: 1 });
    const second = await table.get({ id: 1 });
    expect(second).toMatchObject({ row: { id: 1, a: null, b: 'd' }, metadata: undefined, createdMs: first.createdMs });
    expect(await failure(table.put({ id: 1, b: null }))).toMatchObject({ code: 'INVALID_ARGUMENT' });
    expect(await failure(table.put({ id: 1 }, { exactMatch: true }))).toMatchObject({
      code: 'INVALID_ARGUMENT',
    });
    expect(await table.get({ id: 2 })).toBeUndefined();
  });

  test('conditions, and the existing row when one fails', async () => {
    const table = await create('conditional', '(id INTEGER, v STRING, PRIMARY KEY (id))');
    const returnPrevious = 'all-on-failure';
    expect(await table.put({ id: 1 }, { ifPresent: true, returnPrevious })).toMatchObject({
      success: false,
      previous: undefined,
    });
    const stale = (await table.put({ id: 1, v: 'a' }, { ifAbsent: true })).version;
    const { version, ...replaced } = await table.put({ id: 1, v: 'b' }, { ifVersion: stale, returnPrevious });
    expect(replaced).toMatchObject({ success: true, previous: undefined });
    const refused = { success: false, previous: { row: { v: 'b' }, version } };
    expect(await table.put({ id: 1 }, { ifAbsent: true, returnPrevious })).toMatchObject(refused);
    expect(await table.put({ id: 1 }, { ifVersion: stale, returnPrevious })).toMatchObject(refused);
    expect(await table.delete({ id: 1 }, { ifVersion: stale, returnPrevious })).toMatchObject(refused);
    expect(await table.delete({ id: 1 }, { ifVersion: stale })).toMatchObject({ success: false, previous: undefined });
    const deleted = await table.delete({ id: 1 }, { ifVersion: version, returnPrevious: 'all' });
    expect(deleted).toMatchObject({ ...refused, success: true });
    expect(await table.delete({ id: 1 })).toMatchObject({ success: false });
  });

  test('identity and UUID columns give back what they generate', async () => {
    const numbered = await create('numbered', '(id LONG GENERATED ALWAYS AS IDENTITY, v INTEGER, PRIMARY KEY (id))');
    const puts = await Promise.all(Array.from({ length: 20 }, (_, v) => numbered.put({ v })));
    const rows = await Promise.all(puts.map(({ generated }) => numbered.get({ id: generated })));
    expect(rows.map(({ row }) => row.v)).toEqual([...puts.keys()]);
    const named = await create('named', '(id STRING AS UUID GENERATED BY DEFAULT, PRIMARY KEY (id))');
    expect((await named.put({})).generated).toMatch(/^[0-9a-f-]{36}$/);
  });

  test('expiry counts from the next whole hour, and an update keeps it unless told', async () => {
    const table = await create('expiring', '(id INTEGER, PRIMARY KEY (id)) USING TTL 1 HOURS');
    const hoursAfter = async (options) => {
      await table.put({ id: 1 }, options);
      const { expiresMs, modifiedMs } = await table.get({ id: 1 });
      return { expiresMs, hours: expiresMs / HOUR_MS - Math.ceil(modifiedMs / HOUR_MS) };
    };
    expect((await hoursAfter()).hours).toBe(1);
    const { expiresMs, hours } = await hoursAfter({ ttl: { count: 5, unit: 'HOURS' } });
    expect([hours, (await hoursAfter()).expiresMs]).toEqual([5, expiresMs]);
    expect((await hoursAfter({ ttl: 'table' })).hours).toBe(1);
    expect((await hoursAfter({ ttl: { count: 0, unit: 'DAYS' } })).expiresMs).toBeUndefined();
  });
});

describe('many rows', () => {
  const hats = { itemType: 'Hats', itemCategory: 'baseball', itemClass: 'longbill' };
  const hat = (itemSize, price, inventoryCount) => ({ ...hats, itemColor: 'red', itemSize, price, inventoryCount });
  const hatKey = (itemSize) => ({ ...hats, itemColor: 'red', itemSize });

  test('the inventory is refreshed in one atomic batch, which must keep to one shard key', async () => {
    await client.execute(INVENTORY);
    const table = client.table('myTable');
    for (const row of [hat('small', 12.07, 127), hat('medium', 13.07, 201), hat('large', 14.07, 39)])
      await table.put(row);
    const refreshed = [hat('large', 15.07, 139), hat('medium', 14.07, 198), hat('small', 13.07, 107)];
    const { results } = await table.batch(refreshed.map((put) => ({ put, abortIfUnsuccessful: true })));
    const stored = await table.scan({ key: hats });
    expect(stored.map(({ row }) => row)).toEqual(refreshed);
    expect(stored.map(({ version }) => version)).toEqual(results.map(({ version }) => version));

    for (const column of Object.keys(hats)) {
      const writes = [{ put: hat('small', 1, 1) }, { put: { ...hat('small', 1, 1), [column]: 'other' } }];
      expect(await failure(table.batch(writes))).toMatchObject({ code: 'INVALID_ARGUMENT' });
    }
    const aborted = await table.batch([
      { delete: hatKey('small') },
      { put: hat('large', 1, 1), ifAbsent: true, abortIfUnsuccessful: true, returnPrevious: 'all' },
    ]);
    expect(aborted).toMatchObject({ success: false, abortedAt: 1, result: { previous: { row: refreshed[0] } } });
    expect(await rowsOf(table.scan())).toEqual(refreshed);
  });

  test('a batch has every kind of operation, and may reach child tables', async () => {
    const parent = await create('orders', '(shop INTEGER, id INTEGER, v STRING, PRIMARY KEY (SHARD(shop), id))');
    const child = await create('orders.lines', '(line INTEGER, PRIMARY KEY (line))');
    const at = (id) => ({ shop: 1, id });
    const versions = await Promise.all([1, 2, 3, 4].map(async (id) => (await parent.put(at(id))).version));
    const { results } = await parent.batch([
      { put: { ...at(1), v: 'present' }, ifPresent: true },
      { put: { ...at(2), v: 'version' }, ifVersion: versions[1], returnPrevious: 'version' },
      { delete: at(3), ifVersion: versions[2] },
      { delete: at(4), returnPrevious: 'all' },
      { put: { ...at(5), v: 'absent' }, ifAbsent: true },
      { delete: at(6) },
      { table: 'orders.lines', put: { ...at(1), line: 1 } },
    ]);
    expect(results.map(({ success }) => success)).toEqual([true, true, true, true, true, false, true]);
    expect([results[1].previousVersion, results[3].previous.row.id]).toEqual([versions[1], 4]);
    expect((await rowsOf(parent.scan())).map(({ v }) => v)).toEqual(['present', 'version', 'absent']);
    expect(await rowsOf(child.scan())).toEqual([{ ...at(1), line: 1 }]);
  });

  test('scans follow the key or an index, and a multi-delete takes a range of one shard key', async () => {
    const table = await create('grid', '(x INTEGER, y INTEGER, v INTEGER, PRIMARY KEY (SHARD(x), y))');
    const all = Array.from({ length: 60 }, (_, i) => ({ x: Math.floor(i / 6), y: i % 6, v: (i * 7) % 60 }));
    await Promise.all(all.map((row) => table.put(row)));
    await client.execute('CREATE INDEX byV ON grid (v)');
    const iterated = [];
    for await (const { row } of table.scan({ pageSize: 7 })) iterated.push(row);
    expect(iterated).toEqual(all);
    const range = (field) => ({ field, start: { value: 1, inclusive: false }, end: { value: 4, inclusive: true } });
    const byIndex = await rowsOf(table.scan({ index: 'byV', range: range('v'), reverse: true }));
    expect(byIndex.map(({ v }) => v)).toEqual([4, 3, 2]);
    expect(await table.multiDelete({ x: 3 }, { range: range('y') })).toBe(3);
    expect((await rowsOf(table.scan({ key: { x: 3 } }))).map(({ y }) => y)).toEqual([0, 1, 5]);
    expect(await failure(table.multiDelete({ y: 1 }))).toMatchObject({ code: 'INVALID_ARGUMENT' });
    expect(await failure(table.scan({ index: 'none' }))).toMatchObject({ code: 'INDEX_NOT_FOUND' });
  });

  test('rows come to be sent straight to their shard, whatever the types of the shard key', async () => {
    const table = await create(
      'routed',
      '(a LONG, b TIMESTAMP(0), c ENUM(x, y), d FLOAT, e NUMBER, PRIMARY KEY (a, b, c, d, e))',
    );
    await eventually('no put is forwarded', async () => {
      client.statistics({ reset: true });
      const rowOf = (_, a) => ({ a, B: new Date(a * 777_000), c: 'y', d: a / 10, e: a / 3 });
      await Promise.all(Array.from({ length: 40 }, rowOf).map((row) => table.put(row)));
      return client.statistics().put.forwarded === 0;
    });
  });
});

describe('table and system requests', () => {
  test('a request is started, polled, and then shows in the description', async () => {
    const table = await create('evolving', '(a INTEGER, b STRING, c STRING, PRIMARY KEY (SHARD(a), b))');
    await table.put({ a: 1, b: 'x' });
    const { id } = await client.submit('CREATE INDEX byC ON evolving (c, a)');
    await eventually('it has ended', async () => (await client.operation(id, { waitMs: 1000 })).state !== 'WORKING');
    expect(await client.operation(id)).toMatchObject({ state: 'COMPLETE', table: 'evolving', error: undefined });
    await client.execute('ALTER TABLE evolving (ADD d INTEGER DEFAULT 7)');
    expect((await table.get({ a: 1, b: 'x' })).row.d).toBe(7);
    expect(await table.describe()).toMatchObject({
      state: 'ACTIVE',
      primaryKey: ['a', 'b'],
      shardKey: ['a'],
      columns: [{ type: 'INTEGER' }, { type: 'STRING' }, { name: 'c' }, { name: 'd' }],
      indexes: [{ name: 'byC', fields: ['c', 'a'], ready: true }],
    });
    expect((await client.execute('DESCRIBE TABLE evolving')).result).toContain('byC');
    await client.execute('DROP TABLE evolving');
    expect(await failure(table.describe())).toMatchObject({ code: 'TABLE_NOT_FOUND', retryable: false });
  });

  test('a request that fails throws its error from execute', async () => {
    const table = await create('mixed', '(id INTEGER, j JSON, PRIMARY KEY (id))');
    await table.put({ id: 1, j: { n: 'text' } });
    expect(await failure(client.execute('CREATE INDEX n ON mixed (j.n AS INTEGER)'))).toMatchObject({
      code: 'FAILED_PRECONDITION',
    });
    expect((await table.describe()).indexes).toEqual([]);
    expect(await failure(create('mixed', '(id STRING, PRIMARY KEY (id))'))).toMatchObject({ code: 'TABLE_EXISTS' });
    const error = await failure(client.execute('CREATE TABLE bad (\n  id INTEGR)'));
    expect(error).toMatchObject({ code: 'SYNTAX_ERROR', position: { line: 2, column: 6 } });
  });

  test('one request at a time has a table, and the others wait their turn by retrying', async () => {
    const table = await create('busy', '(id INTEGER, a STRING, b STRING, c STRING, PRIMARY KEY (id))');
    const statement = (column) => `CREATE INDEX ${column} ON busy (${column})`;
    await Promise.all(['a', 'b', 'c'].map((column) => client.execute(statement(column))));
    expect((await table.describe()).indexes.map(({ ready }) => ready)).toEqual([true, true, true]);
  });

  test('a statement with an idempotency key runs once', async () => {
    const submit = () => client.submit('CREATE NAMESPACE once', { idempotencyKey: 'once' });
    expect((await submit()).id).toBe((await submit()).id);
  });

  test('namespaces keep tables apart, and names are listed in pages', async () => {
    await client.execute('CREATE NAMESPACE shop');
    expect(await client.listNamespaces()).toEqual(expect.arrayContaining(['shop', 'sysdefault']));
    const shop = store.connect({ namespace: 'shop' });
    for (const name of ['c', 'a', 'B']) await shop.execute(`CREATE TABLE ${name} (id INTEGER, PRIMARY KEY (id))`);
    await shop.table('a').put({ id: 1 });
    expect(await client.table('shop:a').get({ id: 1 })).toBeDefined();
    expect(await failure(client.table('a').get({ id: 1 }))).toMatchObject({ code: 'TABLE_NOT_FOUND' });
    const pages = [];
    for await (const { items } of client.listTables({ namespace: 'shop', pageSize: 2 }).pages()) pages.push(items);
    expect(pages).toEqual([['shop:a', 'shop:B'], ['shop:c']]);
  });

  test("a table's limits throttle with a retryable error, and its usage shows it", async () => {
    const table = await create('limited', '(id INTEGER, v STRING, PRIMARY KEY (id))', {
      limits: { writeUnitsPerSecond: 2 },
    });
    expect((await table.describe()).limits).toMatchObject({ writeUnitsPerSecond: 2, readUnitsPerSecond: 0 });
    const put = (retry) => table.put({ id: 1, v: 'x'.repeat(50_000) }, { retry });
    const error = await eventually('a put is throttled', () =>
      put({ maxAttempts: 1 }).then(
        () => false,
        (thrown) => thrown,
      ),
    );
    expect(error).toMatchObject({ code: 'THROTTLED', retryable: true, mayHaveApplied: false });
    const { slices } = await table.usage();
    expect(
      slices.some(({ writeUnits }) => writeUnits > 0) && slices.some(({ writeThrottles }) => writeThrottles > 0),
    ).toBe(true);
    expect((await table.usage({ endMs: 1 })).slices).toEqual([]);
    const [waiting] = await Promise.all([put(), table.setLimits({})]);
    expect(waiting.success).toBe(true);
  });
});
