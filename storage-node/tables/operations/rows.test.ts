import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { formatJson } from '../../../model/json.js';
import { LIMITS } from '../../../model/limits.js';
import { KEY_TYPES, randomValue } from '../../../model/testing/random-values.js';
import { formatType } from '../../../model/type.js';
import { kindOf, membersOf } from '../../../model/value.js';
import { seededRandom } from '../../../runtime/random.js';
import { deadline, plain, reading, TableCluster, until, value } from '../../../test/support/table-cluster.js';

let store: TableCluster;
beforeAll(async () => {
  store = await TableCluster.start({ shards: 2 });
});
afterAll(() => store.close());
afterEach(() => vi.useRealTimers());

const failure = (code, message = /./) => ({ code, message: expect.stringMatching(message) });
const rowsOf = async (table, scan) => (await store.scan(table, scan)).map(plain);

/** Tells apart all that JSON does not. */
function spelled(item) {
  if (Array.isArray(item)) return item.map(spelled);
  const kind = kindOf(item);
  return [
    kind,
    kind === 'MAP' || kind === 'RECORD'
      ? [...membersOf(item)].map(([name, member]) => [name, spelled(member)])
      : formatJson(item),
  ];
}

describe('rows', () => {
  it('of every type come back exactly as they were written', async () => {
    const scalars = [...KEY_TYPES.map(formatType), 'BINARY', 'BINARY(3)', 'JSON'];
    const columns = scalars.map((type, i) => `c${i} ${type}`).join(', ');
    await store.ddl(
      `CREATE TABLE types (id INTEGER, ${columns}, deep MAP(ARRAY(RECORD(${columns}))), PRIMARY KEY (id))`,
    );
    const { rowType } = store.tables.catalog.table('types').schema;
    const random = seededRandom(3);
    const rows = Array.from({ length: 300 }, (_, id) => {
      const row = randomValue(random, rowType);
      row.values[0] = id;
      return row;
    });
    await Promise.all(rows.map((row) => store.write('types', { kind: 'put', row, exactMatch: true })));
    expect((await store.scan('types')).map(({ row }) => JSON.stringify(spelled(row)))).toEqual(
      rows.map((row) => JSON.stringify(spelled(row))),
    );
  });

  it('treat names such as __proto__ as data', async () => {
    await store.ddl('CREATE TABLE docs (id INTEGER, PRIMARY KEY (id)) AS JSON COLLECTION');
    await store.put('docs', '{"__proto__":{"constructor":1},"ID":1,"toString":null}', {
      metadata: value('{"__proto__":2}'),
    });
    const { row, metadata } = await store.get('docs', { id: 1 });
    expect([formatJson(row), formatJson(metadata)]).toEqual([
      '{"id":1,"__proto__":{"constructor":1},"toString":null}',
      '{"__proto__":2}',
    ]);
  });

  it('keep their creation time and expiry through updates, and expire with their index entries', async () => {
    await store.ddl('CREATE TABLE brief (id INTEGER, n INTEGER, PRIMARY KEY (id)) USING TTL 1 HOURS');
    await store.ddl('CREATE INDEX by_n ON brief (n)');
    const setTime = (time) => vi.setSystemTime(new Date(`2100-01-01T${time}Z`));
    setTime('10:20');
    for (const id of [1, 2, 3, 4]) await store.put('brief', { id, n: id });
    setTime('11:30');
    await store.put('brief', { id: 2, n: 2 });
    await store.put('brief', { id: 3, n: 3 }, { ttl: 'table' });
    await store.put('brief', { id: 4, n: 4 }, { ttl: { count: 0, unit: 'DAYS' } });
    const { createdMs, modifiedMs, expiresAtMs } = await store.get('brief', { id: 2 });
    expect([createdMs, modifiedMs, expiresAtMs].map((ms) => new Date(ms).toISOString().slice(11, 16))).toEqual([
      '10:20',
      '11:30',
      '12:00',
    ]);
    setTime('12:01');
    expect((await rowsOf('brief')).map(({ id }) => id)).toEqual([3, 4]);
    expect((await rowsOf('brief', { index: 'by_n' })).map(({ id }) => id)).toEqual([3, 4]);
    const { database } = store.tables.catalog.table('brief').index('by_n');
    expect((await Promise.all(store.nodes.map((node) => node.records(database)))).flat()).toHaveLength(2);
    expect((await store.put('brief', { id: 1 }, { condition: 'absent' })).success).toBe(true);
  });

  it('are scanned in key order over all shards, whatever the page size', async () => {
    await store.ddl('CREATE TABLE grid (x INTEGER, y INTEGER, tags ARRAY(STRING), PRIMARY KEY (SHARD(x), y))');
    await store.ddl('CREATE INDEX by_tag ON grid (tags[], y)');
    const cells = Array.from({ length: 100 }, (_, i) => ({
      x: Math.floor(i / 10) - 5,
      y: i % 10,
      tags: [`t${i % 3}`, 'all', 'all'],
    }));
    await Promise.all(cells.map((cell) => store.put('grid', cell)));
    for (const limit of [1, 7, 100]) {
      expect(await rowsOf('grid', { limit })).toEqual(cells);
      expect(await rowsOf('grid', { limit, reverse: true })).toEqual(cells.toReversed());
    }
    const range = { field: 'y', start: { value: 2, inclusive: false }, end: { value: 4, inclusive: true } };
    const inRange = cells.filter(({ y }) => y === 3 || y === 4);
    expect(await rowsOf('grid', { key: value({ x: -1 }), range, limit: 1 })).toEqual(
      inRange.filter(({ x }) => x === -1),
    );
    expect(await rowsOf('grid', { index: 'by_tag', key: value({ 'tags[]': 'all' }), range, limit: 3 })).toEqual(
      inRange.toSorted((a, b) => a.y - b.y),
    );
    await expect(store.scan('grid', { key: value({ y: 1 }) })).rejects.toMatchObject(
      failure('INVALID_ARGUMENT', /value for x/),
    );

    const table = store.tables.catalog.table('grid');
    const { continuation } = await store.tables.rows.scan({ table, limit: 1 }, reading());
    await expect(store.tables.rows.scan({ table, index: 'by_tag', continuation }, reading())).rejects.toMatchObject(
      failure('CONTINUATION_EXPIRED'),
    );

    const remove = (key) =>
      store.route((tables) => tables.rows.multiDelete({ table, key: value(key), range }, { deadlineMs: deadline() }));
    expect(await remove({ x: 0 })).toBe(2);
    await expect(remove({ x: 0, typo: 1 })).rejects.toMatchObject(failure('INVALID_ARGUMENT', /typo/));
    expect(await store.scan('grid', { index: 'by_tag' })).toHaveLength(2 * 98);
  });
});

describe('a repeated write', () => {
  beforeAll(async () => {
    await store.ddl('CREATE TABLE once (id INTEGER, n INTEGER, PRIMARY KEY (id))');
  });

  it('gets its first answer and changes nothing, even after a failover', async () => {
    await store.put('once', { id: 1, n: 1 });
    const settings = { requestId: store.newRequestId(), returnPrevious: 'all' };
    const first = await store.put('once', { id: 1, n: 2 }, settings);
    await store.put('once', { id: 1, n: 3 });
    for (const node of store.nodes) await node.failOver();
    const again = await store.put('once', { id: 1, n: 2 }, settings);
    expect({ ...again, previous: plain(again.previous) }).toEqual({ ...first, previous: { id: 1, n: 1 } });
    expect(plain(await store.get('once', { id: 1 })).n).toBe(3);
  });

  it('still fails if its condition failed the first time', async () => {
    const settings = { requestId: store.newRequestId(), condition: 'present' };
    await store.put('once', { id: 2 }, settings);
    await store.put('once', { id: 2, n: 1 });
    expect((await store.put('once', { id: 2 }, settings)).success).toBe(false);
  });

  it('is refused once the client has gone on to a later one', async () => {
    await store.put('once', { id: 3, n: 2 }, { requestId: { clientId: 'late', number: 2 } });
    await expect(
      store.put('once', { id: 3, n: 1 }, { requestId: { clientId: 'late', number: 1 } }),
    ).rejects.toMatchObject(failure('FAILED_PRECONDITION'));
    expect(plain(await store.get('once', { id: 3 })).n).toBe(2);
  });

  it.each([
    ['serial', 'LONG GENERATED ALWAYS AS IDENTITY'],
    ['random', 'STRING AS UUID GENERATED BY DEFAULT'],
  ])('makes one row when its shard key is %s', async (name, type) => {
    await store.ddl(`CREATE TABLE ${name} (id ${type}, PRIMARY KEY (id))`);
    const requests = Array.from({ length: 20 }, () => ({ requestId: store.newRequestId() }));
    const putAll = () => Promise.all(requests.map((settings) => store.put(name, {}, settings)));
    const first = await putAll();
    await store.nodes[0].failOver();
    expect(await putAll()).toEqual(first);
    expect(await store.scan(name)).toHaveLength(20);
  });
});

describe('an identity', () => {
  const next = async (table, id = 0) => String((await store.put(table, { id })).generated);

  it('counts up across shards, and skips only its cached block at a failover', async () => {
    await store.ddl(
      'CREATE TABLE counted (id INTEGER, n LONG GENERATED ALWAYS AS IDENTITY (START WITH 9007199254740993 CACHE 10), PRIMARY KEY (id))',
    );
    for (let id = 0; id < 12; id++) expect(await next('counted', id)).toBe(String(9007199254740993n + BigInt(id)));
    await store.nodes[0].failOver();
    expect(await next('counted')).toBe('9007199254741013');
    await expect(store.put('counted', { id: 1, n: 1 })).rejects.toMatchObject(
      failure('INVALID_ARGUMENT', /GENERATED ALWAYS/),
    );
  });

  it('stops at its bound, unless it cycles', async () => {
    await store.ddl(
      'CREATE TABLE down (id INTEGER, n INTEGER GENERATED BY DEFAULT AS IDENTITY (START WITH 3 INCREMENT BY -2 MINVALUE 0 MAXVALUE 4), PRIMARY KEY (id))',
    );
    expect([await next('down'), await next('down')]).toEqual(['3', '1']);
    await expect(next('down')).rejects.toMatchObject(failure('FAILED_PRECONDITION', /reached 0/));
    await store.ddl('ALTER TABLE down (MODIFY n GENERATED BY DEFAULT AS IDENTITY (CYCLE))');
    expect([await next('down'), await next('down')]).toEqual(['4', '2']);
  });
});

describe('limits', () => {
  const megabytes = (count) => 'x'.repeat(count * 1_000_000);
  const put = (id, more) => ({ table: 'sized', row: { k: 'a', id, ...more } });

  beforeAll(async () => {
    await store.ddl('CREATE TABLE sized (k STRING, id INTEGER, text STRING, doc JSON, PRIMARY KEY (SHARD(k), id))');
    await store.ddl('CREATE INDEX by_list ON sized (doc.list[] AS ANYATOMIC)');
  });

  it.each([
    ['key', () => [put(1, { k: 'k'.repeat(LIMITS.keyBytes) })]],
    ['row', () => [put(1), put(2, { text: megabytes(17) })]],
    ['batch length', () => Array.from({ length: LIMITS.batchOperations + 1 }, (_, id) => put(id))],
    ['batch size', () => [1, 2, 3].map((id) => put(id, { text: megabytes(12) }))],
    ['nesting', () => [put(1), put(2, { doc: JSON.parse(`${'['.repeat(200)}${']'.repeat(200)}`) })]],
    ['index key', () => [put(1), put(2, { doc: { list: ['k'.repeat(LIMITS.keyBytes)] } })]],
    [
      'index entries',
      () => [put(1), put(2, { doc: { list: Array.from({ length: LIMITS.indexEntriesPerRow + 1 }, (_, i) => i) } })],
    ],
  ])('on %s refuse a write, with nothing written', async (_, writes) => {
    await expect(store.batch(writes())).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED', mayHaveApplied: false });
    expect(await store.scan('sized')).toEqual([]);
  });

  it('allow a batch of 50 rows and 25 MB', async () => {
    const { results } = await store.batch(Array.from({ length: 50 }, (_, id) => put(id, { text: megabytes(0.53) })));
    expect(results.filter(({ success }) => success)).toHaveLength(50);
    expect(await store.scan('sized')).toHaveLength(50);
  });

  it('throttle a table until they are lifted, and its usage says so', async () => {
    const limits = { readUnitsPerSecond: 1, writeUnitsPerSecond: 1, storageBytes: 0 };
    await store.ddl('CREATE TABLE slow (id INTEGER, text STRING, PRIMARY KEY (id))', { limits });
    await store.put('slow', { id: 1, text: 'x'.repeat(300 * 1024) });
    await store.get('slow', { id: 1 });
    await expect(store.put('slow', { id: 1 })).rejects.toMatchObject({ code: 'THROTTLED', retryable: true });
    await expect(store.get('slow', { id: 1 })).rejects.toMatchObject({ code: 'THROTTLED', retryable: true });

    const { schema } = store.tables.catalog.table('slow');
    const usage = () => store.tables.schema.usage(schema, { startMs: 0, endMs: Date.now() }, deadline());
    await until(async () => (await usage()).storageBytes > 300 * 1024);
    const { slices } = await usage();
    const total = (field) => slices.reduce((sum, slice) => sum + slice[field], 0);
    expect(['readUnits', 'writeUnits', 'readThrottles', 'writeThrottles'].map(total)).toEqual([301, 301, 1, 1]);

    await store.ddl('', {
      table: 'slow',
      limits: { readUnitsPerSecond: 0, writeUnitsPerSecond: 0, storageBytes: 100_000 },
    });
    const refusal = () =>
      store.put('slow', { id: 2 }).then(
        () => undefined,
        (error) => error,
      );
    await until(refusal);
    expect(await refusal()).toMatchObject(failure('LIMIT_EXCEEDED', /limit is 100000/));
    await store.delete('slow', { id: 1 });
    await until(async () => !(await refusal()));
  });
});
