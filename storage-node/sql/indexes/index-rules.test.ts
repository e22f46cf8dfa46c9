import { afterAll, beforeAll, expect, test } from 'vitest';
import { TableCluster } from '../../../test/support/table-cluster.js';

let store: TableCluster;

beforeAll(async () => {
  store = await TableCluster.start();
  await store.ddl('CREATE TABLE t (id LONG, s STRING, at TIMESTAMP(3), x DOUBLE, doc JSON, PRIMARY KEY (id))');
});

afterAll(() => store.close());

const UNICODE = `Unicode ${process.versions.unicode}`;
const ZONES = expect.stringContaining(`time zones ${process.versions.tz}`);

test.each([
  ['s, at, x, doc.a AS LONG, doc.b AS STRING', '', 0],
  ['length(s), year(at), abs(x), sqrt(x), modification_time()', '', 0],
  ['regex_like(s, "a.*", "i"), format_timestamp(at, "HH", "+05:30"), format_timestamp(at, "HH")', '', 0],
  ['doc.a AS NUMBER', 'number order 2', 0],
  ['doc.a AS DOUBLE', 'number order 2', 0],
  ['doc.a AS ANYATOMIC, lower(s)', `number order 2, ${UNICODE}`, 0],
  ['regex_like(s, "a.*", "iu")', UNICODE, 0],
  ['regex_like(s, "a.*", "c")', UNICODE, 0],
  ['format_timestamp(at, "HH", "Europe/Kyiv")', ZONES, 0],
  ['parse_to_timestamp(s, "yyyy-MM-dd VV")', ZONES, 0],
  ['year(s)', 'time text 2', 0],
  ['power(x, 3)', expect.stringContaining('V8'), 0],
  ['round(x, 2)', 'rounding 2', 0],
  ['round(id)', 'number order 2, rounding 2', 1],
  ['abs(id)', 'number order 2, rounding 2', 1],
])('an index on (%s) has its rules', async (fields, rules, keyForm) => {
  await store.ddl(`CREATE INDEX tried ON t (${fields})`);
  const { compiled } = store.tables.catalog.table('t').index('tried');
  await store.ddl('DROP INDEX tried ON t');
  expect(compiled).toMatchObject({ rules, keyForm });
});
