// The SDK's methods for rows.
import { Decimal } from 'decimal.js';
import { Consistency, Durabilities, TTLUtil } from 'oracle-nosqldb';
import { beforeAll, expect, test } from 'vitest';
import { allRows, codeOf } from '../../support/oracle-sdk.js';

const EVERY_TYPE = `CREATE TABLE every (id INTEGER, i INTEGER, l LONG, f FLOAT, d DOUBLE, n NUMBER, s STRING,
  b BOOLEAN, bin BINARY, fixed BINARY(2), ts TIMESTAMP(3), e ENUM(red, green), a ARRAY(LONG), m MAP(STRING),
  r RECORD(x INTEGER, at TIMESTAMP(0)), j JSON, u STRING AS UUID, PRIMARY KEY (id))`;

const LARGEST = {
  id: 1,
  i: 2 ** 31 - 1,
  l: 2n ** 63n - 1n,
  f: Math.fround(3.4028235e38),
  d: Number.MAX_VALUE,
  n: new Decimal('1234567890123456789012345678901234567890.0123456789e400'),
  s: 'caf\u00e9 \u{1f600} \ufffd\0'.repeat(1000),
  b: true,
  bin: Buffer.alloc(400, 0xfe),
  fixed: Buffer.of(0, 255),
  ts: new Date('9999-12-31T23:59:59.999Z'),
  e: 'green',
  a: [1n, -(2n ** 53n) - 1n],
  m: { '': 'empty', 'a b': '' },
  r: { x: 1, at: new Date(0) },
  j: { null: null, list: [1, 1.5, 2n ** 60n, new Decimal('1e-400'), 'text', false, [], {}] },
  u: '123e4567-e89b-42d3-a456-426614174000',
};

const SMALLEST = {
  ...LARGEST,
  id: 2,
  i: -(2 ** 31),
  l: -(2n ** 63n),
  f: Number.NEGATIVE_INFINITY,
  d: Number.NaN,
  n: new Decimal(0),
  s: '',
  b: false,
  bin: Buffer.alloc(0),
  ts: new Date('-006383-01-01T00:00:00Z'),
  a: [],
  m: {},
  r: { x: undefined, at: undefined },
  j: null,
};

export function testRowMethods(session) {
  beforeAll(async () => {
    await session.ddl(EVERY_TYPE);
    await session.ddl('CREATE TABLE cart (owner STRING, n INTEGER, item STRING, PRIMARY KEY (SHARD(owner), n))');
    await session.ddl('CREATE TABLE cart.note (k INTEGER, text STRING, PRIMARY KEY (k))');
  });

  test('every column type comes back as it was put, by get and by query', async () => {
    const sdk = session.connect({ longAsBigInt: true, dbNumber: Decimal });
    const nulls = { ...Object.fromEntries(Object.keys(LARGEST).map((name) => [name, undefined])), id: 3 };
    for (const row of [LARGEST, SMALLEST, nulls]) {
      await sdk.put('every', row, { exactMatch: true });
      expect((await sdk.get('every', { id: row.id })).row).toStrictEqual(row);
    }
    expect(await allRows(sdk, 'SELECT * FROM every WHERE id < 4 ORDER BY id')).toStrictEqual([
      LARGEST,
      SMALLEST,
      nulls,
    ]);
  });

  test('values are converted to their columns, or refused', async () => {
    const { sdk } = session;
    const given = {
      ID: 4,
      l: '7',
      f: 1.1,
      d: 2,
      n: '1.50',
      ts: '2024-02-29',
      bin: 'AQI=',
      s: null,
      j: new Date(0),
      other: 1,
    };
    await sdk.put('every', given);
    expect((await sdk.get('every', '{"id": 4}')).row).toEqual({
      id: 4,
      l: 7,
      f: Math.fround(1.1),
      d: 2,
      n: 1.5,
      ts: new Date('2024-02-29'),
      bin: Buffer.of(1, 2),
      j: '1970-01-01T00:00:00.000Z',
    });
    for (const bad of [{ i: 2 ** 31 }, { s: 1 }, { e: 'blue' }, { fixed: Buffer.of(1) }, { u: 'x' }, { id: null }]) {
      expect(await codeOf(sdk.put('every', { id: 5, ...bad })), Object.keys(bad)[0]).toBe('ILLEGAL_ARGUMENT');
    }
    expect(await codeOf(sdk.put('every', given, { exactMatch: true }))).toBe('ILLEGAL_ARGUMENT');
    expect(await sdk.get('every', { id: 5 })).toEqual({ row: null });
  });

  test('puts and deletes give the existing row just when the SDK says that they do', async () => {
    const { sdk } = session;
    const key = { owner: 'ann', n: 1 };
    const row = (item) => ({ ...key, item });
    const asked = { returnExisting: true };
    const existing = async () => {
      const { row, version, modificationTime } = await sdk.get('cart', key, { consistency: Consistency.ABSOLUTE });
      expect(modificationTime).toBeInstanceOf(Date);
      return { existingRow: row, existingVersion: version, existingModificationTime: modificationTime };
    };
    const written = { success: true, version: expect.any(Buffer) };

    expect(await sdk.putIfPresent('cart', row('a'), asked)).toEqual({ success: false });
    const first = await sdk.putIfAbsent('cart', row('a'), asked);
    expect(first).toEqual(written);
    let was = await existing();
    expect(was).toMatchObject({ existingRow: row('a'), existingVersion: first.version });
    expect(await sdk.putIfAbsent('cart', row('b'))).toEqual({ success: false });
    expect(await sdk.putIfAbsent('cart', row('b'), asked)).toEqual({ success: false, ...was });
    expect(await sdk.putIfPresent('cart', row('b'), asked)).toEqual({ ...written, ...was });
    was = await existing();
    expect(await sdk.put('cart', row('c'), asked)).toEqual({ ...written, ...was });
    was = await existing();
    expect(await sdk.putIfVersion('cart', row('d'), first.version, asked)).toEqual({ success: false, ...was });
    expect(await sdk.deleteIfVersion('cart', key, first.version, asked)).toEqual({ success: false, ...was });
    const last = await sdk.putIfVersion('cart', row('d'), was.existingVersion, asked);
    expect(last).toEqual(written);
    expect(await sdk.deleteIfVersion('cart', key, last.version, asked)).toEqual({ success: true });
    expect(await sdk.delete('cart', key, asked)).toEqual({ success: false });
    for (const durability of Object.values(Durabilities)) await sdk.put('cart', row('e'), { durability });
    was = await existing();
    expect(await sdk.delete('cart', key, asked)).toEqual({ success: true, ...was });
  });

  test('a TTL is set, kept, reset to that of the table and removed', async () => {
    const { sdk } = session;
    await session.ddl('CREATE TABLE lease (id INTEGER, PRIMARY KEY (id)) USING TTL 2 DAYS');
    const hoursLeftAfter = async (options) => {
      await sdk.put('lease', { id: 1 }, options);
      const { expirationTime } = await sdk.get('lease', { id: 1 });
      return expirationTime && (expirationTime - Date.now()) / 3_600_000;
    };
    const between = (low, high) => expect.toSatisfy((hours) => hours > low - 0.1 && hours <= high);
    expect(await hoursLeftAfter({ ttl: { hours: 5 } })).toEqual(between(5, 6));
    expect(await hoursLeftAfter({})).toEqual(between(5, 6));
    expect(await hoursLeftAfter({ updateTTLToDefault: true })).toEqual(between(48, 72));
    expect(await hoursLeftAfter({ ttl: TTLUtil.DO_NOT_EXPIRE })).toBeUndefined();
  });

  test('generated values are returned', async () => {
    const { sdk } = session;
    await session.ddl(
      'CREATE TABLE serial (g INTEGER, id LONG GENERATED ALWAYS AS IDENTITY, PRIMARY KEY (SHARD(g), id))',
    );
    await session.ddl('CREATE TABLE named (id STRING AS UUID GENERATED BY DEFAULT, PRIMARY KEY (id))');
    expect(await sdk.put('serial', { g: 1 }, { identityCacheSize: 5 })).toMatchObject({ generatedValue: 1 });
    const { results } = await sdk.putMany('serial', [{ g: 1 }, { g: 1 }]);
    expect(results.map(({ generatedValue }) => generatedValue)).toEqual([2, 3]);
    expect(await codeOf(sdk.put('serial', { g: 1, id: 9 }))).toBe('ILLEGAL_ARGUMENT');
    const { generatedValue: id } = await sdk.put('named', {});
    expect((await sdk.get('named', { id })).row).toEqual({ id });
  });

  test('writeMany is atomic, over a parent and its child too', async () => {
    const { sdk } = session;
    const [one, two, three] = [1, 2, 3].map((n) => ({ owner: 'bob', n, item: `item ${n}` }));
    const { results: put } = await sdk.putMany('cart', [one, two]);
    const aborted = await sdk.writeMany('cart', [
      { put: three },
      { put: two, ifAbsent: true, abortOnFail: true, returnExisting: true },
    ]);
    expect(aborted).toMatchObject({
      failedOpIndex: 1,
      failedOpResult: { success: false, existingRow: two, existingVersion: put[1].version },
    });
    const { results } = await sdk.writeMany([
      { tableName: 'cart', put: three, ifPresent: true },
      { tableName: 'cart', delete: { owner: 'bob', n: 1 }, matchVersion: put[0].version },
      { tableName: 'cart.note', put: { ...two, k: 1, text: 'gift' } },
    ]);
    expect(results).toEqual([{ success: false }, { success: true }, { success: true, version: expect.any(Buffer) }]);
    const deleted = await sdk.deleteMany(
      'cart',
      [1, 2, 3].map((n) => ({ owner: 'bob', n })),
    );
    expect(deleted.results.map(({ success }) => success)).toEqual([false, true, false]);
    expect(await codeOf(sdk.putMany('cart', [one, { ...two, owner: 'eve' }]))).toBe('ILLEGAL_ARGUMENT');
    expect(await codeOf(sdk.putMany('cart', [one, one]))).toBe('ILLEGAL_ARGUMENT');
  });

  test('deleteRange keeps to its bounds, and to its budget', async () => {
    const { sdk } = session;
    const key = { owner: 'cy' };
    await sdk.putMany(
      'cart',
      Array.from({ length: 20 }, (_, n) => ({ ...key, n })),
    );
    const fieldRange = { fieldName: 'n', startAfter: 4, endWith: 12 };
    const counts = [];
    for (let continuationKey; counts.length === 0 || continuationKey; ) {
      const part = await sdk.deleteRange('cart', key, { fieldRange, maxWriteKB: 3, continuationKey });
      counts.push(part.deletedCount);
      ({ continuationKey } = part);
    }
    expect(counts).toEqual([3, 3, 2]);
    expect(await sdk.deleteRange('cart', key)).toEqual({ deletedCount: 12 });
    expect(await sdk.deleteRange('cart', key)).toEqual({ deletedCount: 0 });
    expect(await codeOf(sdk.deleteRange('cart', {}))).toBe('ILLEGAL_ARGUMENT');
  });

  test('row errors have their usual codes', async () => {
    const { sdk } = session;
    const long = { owner: 'x'.repeat(9000), n: 1 };
    expect(await codeOf(sdk.get('nowhere', { id: 1 }))).toBe('TABLE_NOT_FOUND');
    expect(await codeOf(sdk.get('cart', { owner: 'ann' }))).toBe('ILLEGAL_ARGUMENT');
    expect(await codeOf(sdk.deleteIfVersion('every', { id: 1 }, Buffer.of(1)))).toBe('ILLEGAL_ARGUMENT');
    expect(await codeOf(sdk.put('cart', long))).toBe('KEY_SIZE_LIMIT_EXCEEDED');
    expect(await codeOf(sdk.query(`INSERT INTO cart VALUES ("${long.owner}", 1, "")`))).toBe('KEY_SIZE_LIMIT_EXCEEDED');
  });
}
