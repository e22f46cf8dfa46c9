import { describe, expect, test } from 'vitest';
import { readAs, tableOf } from '../testing/tables.js';

const collection = (key) => tableOf(key, { jsonCollection: true });

async function rowsOf(table, given, options) {
  const { rows, problems } = await readAs(table, typeof given === 'string' ? given : JSON.stringify(given), options);
  expect(problems).toEqual([]);
  return rows.map((row) => JSON.parse(row));
}

describe('GeoJSON', () => {
  const geometry = { type: 'Point', coordinates: [4.5, 52.25] };
  const properties = { label: 'Mill ]}', type: 'tower' };
  const feature = { type: 'Feature', id: 7, geometry, properties };
  const file = { type: 'FeatureCollection', name: 'mills', features: [feature] };

  test.each([
    ['id INTEGER, geometry JSON, properties JSON', { id: 7, geometry, properties }],
    ['id STRING, geometry JSON, label STRING, type STRING', { id: '7', geometry, ...properties }],
    ['label STRING, id LONG, geometry JSON, properties MAP(STRING)', { label: 'Mill ]}', id: 7, geometry, properties }],
  ])('a feature is a row of (%s), in a collection or alone', async (columns, row) => {
    const { features, ...rest } = file;
    for (const given of [file, JSON.stringify({ features, ...rest }, null, 2), feature, [feature]]) {
      expect(await rowsOf(tableOf(columns), given)).toEqual([row]);
    }
  });

  test('a JSON collection keeps the whole feature, and may take its key from a property', async () => {
    expect(await rowsOf(collection('label STRING'), file)).toEqual([{ ...feature, label: 'Mill ]}' }]);
  });

  test('a long collection is read a feature at a time, and what is in no row is named', async () => {
    const features = Array.from({ length: 3000 }, (_, id) => ({ ...feature, id }));
    const { rows, notes } = await readAs(collection('id INTEGER'), JSON.stringify({ ...file, features, bbox: [0] }));
    expect([rows.length, notes]).toEqual([3000, ["The collection's own name, bbox is in no row."]]);
  });

  test.each([
    [JSON.stringify(file), /has "label", "type", which t lacks/],
    [JSON.stringify(file).slice(0, -1), /cut short/],
    [JSON.stringify(file).repeat(2), /has text after it/],
  ])('nothing is passed over: %#', async (text, message) => {
    await expect(readAs(tableOf('id INTEGER, geometry JSON'), text)).rejects.toThrow(message);
  });
});

describe('MongoDB', () => {
  const $oid = '65ba4f2c9d1e8a0012ab34cd';
  const document = {
    _id: { $oid },
    seen: { $date: { $numberLong: '-1' } },
    made: { $date: '2024-01-31T13:45:00.250Z' },
    price: { $numberDecimal: '19.99' },
    raw: { $binary: { base64: 'AQI=', subType: '00' } },
    more: {
      n: [{ $numberInt: '1' }, { $numberLong: '2' }],
      token: { $binary: { base64: 'A'.repeat(22), subType: '04' } },
    },
  };
  const row = {
    id: $oid,
    seen: '1969-12-31T23:59:59.999Z',
    made: '2024-01-31T13:45:00.250Z',
    price: 19.99,
    raw: 'AQI=',
    more: { n: [1, 2], token: '00000000-0000-0000-0000-000000000000' },
  };

  test('a document is a row of a table or of a JSON collection', async () => {
    const table = tableOf('id STRING, seen TIMESTAMP(3), made TIMESTAMP(3), price NUMBER, raw BINARY, more JSON');
    expect(await rowsOf(table, document)).toEqual([row]);
    expect(await rowsOf(collection('id STRING'), [document])).toEqual([row]);
  });

  test('a double stays one inside JSON', async () => {
    const { rows } = await readAs(collection('id INTEGER'), '{"_id":1,"x":{"$numberDouble":"2"}}');
    expect(rows).toEqual(['{"id":1,"x":2.0}']);
  });
});

describe('DynamoDB', () => {
  const item = {
    Id: { N: '3' },
    Open: { BOOL: true },
    Gone: { NULL: true },
    Raw: { B: 'AQI=' },
    Tags: { SS: ['a'] },
    More: {
      M: { sizes: { NS: ['1.5'] }, blobs: { BS: ['AQ=='] }, all: { L: [{ S: 'x' }, { M: { S: { S: 'y' } } }] } },
    },
  };
  const table = tableOf('id INTEGER, open BOOLEAN, gone STRING, raw BINARY, tags ARRAY(STRING), more JSON');
  const more = { sizes: [1.5], blobs: ['AQ=='], all: ['x', { S: 'y' }] };

  test.each([[{ Item: item }], [item], [{ Items: [item], Count: 1, ScannedCount: 1, ConsumedCapacity: null }]])(
    'an export, an item and a scan give plain values: %#',
    async (given) => {
      expect(await rowsOf(table, given)).toEqual([{ id: 3, open: true, gone: null, raw: 'AQI=', tags: ['a'], more }]);
    },
  );
});

test.each([
  [{ id: 1, _id: { $oid: 'ab' }, at: { $date: 5 } }, '_id'],
  [{ id: 1, Item: { a: { S: 'x' } } }],
  [{ id: 1, Items: [{ a: { S: 'x' } }], Count: 1 }],
  [{ id: 1, type: 'Feature', geometry: null, properties: { id: 2 } }],
  [{ id: 1, type: 'FeatureCollection', features: [{ type: 'Feature', id: 2, geometry: null }] }],
])("a row of ours that looks like another product's is taken as it is: %j", async (row, noColumn) => {
  expect(await rowsOf(collection('id INTEGER'), row)).toEqual([row]);
  const entries = Object.entries(row).filter(([name]) => name !== noColumn);
  const columns = entries.map(([name]) => `${name} ${name === 'id' ? 'INTEGER' : 'JSON'}`).join(', ');
  expect(await rowsOf(tableOf(columns), Object.fromEntries(entries))).toEqual([Object.fromEntries(entries)]);
});
