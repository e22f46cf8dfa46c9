// What statements store, and what they refuse to.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { failure } from '../../../test/support/shared-store.js';
import { TableCluster } from '../../../test/support/table-cluster.js';

let store: TableCluster;
beforeAll(async () => {
  store = await TableCluster.start();
});
afterAll(() => store.close());

describe('a written value', () => {
  beforeAll(async () => {
    await store.ddl(`CREATE TABLE t (id INTEGER, d DOUBLE, list ARRAY(INTEGER), floats MAP(FLOAT),
      place RECORD(city STRING, zip INTEGER), PRIMARY KEY (id))`);
    await store.put('t', { id: 1, list: [], floats: {} });
  });
  const update = (clause: string, column: string) => store.query(`UPDATE t ${clause} WHERE id = 1 RETURNING ${column}`);

  test.each([
    'SET t.list = [1, 3000000000]',
    'SET t.list = 3000000000',
    'SET t.place = {"zip": 3000000000n}',
    'SET t.floats = {"a": 1e39}',
    'SET t.d = 1e400',
  ])('is refused if a number in it is out of range: %s', async (clause) => {
    expect((await failure(update(clause, 'id'))).code).toBe('QUERY_ERROR');
  });

  test('is converted at any depth, without loss', async () => {
    expect(await update('SET t.list = [1.0, 2n, "3"]', 'list')).toEqual(['{"list":[1,2,3]}']);
    expect((await failure(update('SET t.list = [1.9]', 'list'))).message).toContain('list[0] must be of type INTEGER');
  });

  test('names the fields of a record in any case', async () => {
    const place = async (clause: string) => JSON.parse((await update(clause, 'place'))[0]).place;
    expect(await place('SET t.place = {"CITY": "Oslo", "Zip": 1}')).toEqual({ city: 'Oslo', zip: 1 });
    expect(await place('JSON MERGE t.place WITH PATCH {"City": "Bergen", "ZIP": null}')).toEqual({
      city: 'Bergen',
      zip: null,
    });
  });
});

describe('nesting', () => {
  const nested = (depth: number) => Array.from({ length: depth }).reduce((inner) => [inner], 1);

  test('of JSON within typed arrays can be read back', async () => {
    await store.ddl(`CREATE TABLE deep (id INTEGER, v ${'ARRAY('.repeat(90)}JSON${')'.repeat(90)}, PRIMARY KEY (id))`);
    await store.write('deep', {
      kind: 'put',
      row: new Map([
        ['id', 1],
        ['v', nested(90 + 128)],
      ]),
    });
    expect(await store.query('SELECT * FROM deep')).toEqual([JSON.stringify({ id: 1, v: nested(90 + 128) })]);
  });

  test('of a variable has a limit', async () => {
    const query = store.query('SELECT id FROM deep WHERE id = ?', { positional: [nested(400)] });
    expect((await failure(query)).code).toBe('LIMIT_EXCEEDED');
  });
});

test('a DELETE that is sent again after its index was dropped leaves no row', async () => {
  await store.ddl('CREATE TABLE log (id INTEGER, tag STRING, PRIMARY KEY (id))');
  await store.ddl('CREATE INDEX by_tag ON log (tag)');
  await Promise.all(Array.from({ length: 10 }, (_, id) => store.put('log', { id, tag: 'old' })));
  const statement = 'DELETE FROM log WHERE tag = "old"';
  const first = { limit: 3, requestId: store.newRequestId() };
  await store.page(statement, first);
  await store.ddl('DROP INDEX by_tag ON log');
  const rows = await store.pages((continuation) => store.page(statement, continuation ? { continuation } : first));
  expect(rows).toEqual(['{"numRowsDeleted":10}']);
  expect(await store.query('SELECT id FROM log')).toEqual([]);
});
