import { afterAll, beforeAll, expect, test } from 'vitest';
import { failure } from '../../../test/support/shared-store.js';
import { TableCluster } from '../../../test/support/table-cluster.js';

let store: TableCluster;

beforeAll(async () => {
  store = await TableCluster.start();
  await store.ddl(
    'CREATE TABLE t (id INTEGER, list ARRAY(INTEGER), map MAP(STRING), bytes BINARY, doc JSON, PRIMARY KEY (id))',
  );
  await store.ddl('CREATE INDEX typed ON t (doc.a[].n AS INTEGER, doc.s AS STRING)');
});

afterAll(() => store.close());

test.each([
  ['nothing', 'no field nothing'],
  ['list', 'cannot be a key'],
  ['bytes', 'cannot be a key'],
  ['doc.x', 'needs a type'],
  ['id AS INTEGER', 'only a path into JSON'],
  ['map.keys().x', 'last step'],
  ['list[], map.values()', 'one inside the other'],
  ['map.keys(), KEYOF(map)', 'twice'],
  ['remaining_days()', 'not a function that can be indexed'],
  ['substring(map.a)', 'cannot take 1'],
  ['doc.place AS POINT', 'GeoJSON'],
])('an index on (%s) is refused', async (fields, words) => {
  expect((await failure(store.ddl(`CREATE INDEX bad ON t (${fields})`))).message).toContain(words);
});

test.each([[{ s: 1 }], [{ s: ['a'] }], [{ a: [{ n: 1.5 }] }], [{ a: [[{ n: 1 }]] }], [[{ s: 'a' }]]])(
  '%j does not suit the index',
  async (doc) => {
    expect((await failure(store.put('t', { id: 1, doc }))).message).toContain('index typed');
    expect(await store.get('t', { id: 1 })).toBeUndefined();
  },
);
