// For every type and seeded values in every form, all the ways of giving a value store and find the same, or all refuse.
import { expect, test } from 'vitest';
import { rowsOfText } from '../../cli/import/testing/tables.js';
import { toValue } from '../../client/values.js';
import { Decimal } from '../../model/decimal.js';
import { formatJson } from '../../model/json.js';
import { below, pick, seededRandom } from '../../runtime/random.js';
import { parseDdl } from '../../storage-node/sql/ddl/parse-ddl.js';
import { shareStore } from '../support/shared-store.js';

const SEED = Number(process.env.KVSTORE_SEED ?? 1);
const REFUSED = 'refused';

let store;
shareStore({ shards: 2, replicas: 1 }, (started) => (store = started.client));

function numbers(random) {
  const whole = pick(random, [0n, 7n, 2n ** 24n, 2n ** 31n, 2n ** 53n, 2n ** 63n]) + BigInt(below(random, 3) - 1);
  const signed = pick(random, [whole, -whole]);
  const digits = `${below(random, 2000) - 1000}.${'7081'.repeat(6).slice(0, pick(random, [1, 2, 9, 15, 22]))}`;
  const text = pick(random, [String(signed), `${signed}.0`, digits, `${digits}e${pick(random, [3, 36, -50, 400])}`]);
  return [signed, text, new Decimal(text), ...(Number.isFinite(Number(text)) ? [Number(text)] : [])];
}

function times(random) {
  const ms = Date.UTC(1990 + below(random, 60), below(random, 12), 13, 4, 5, 6, pick(random, [0, 0, 500, 125]));
  const iso = new Date(ms).toISOString();
  return [
    ms,
    new Date(ms),
    iso,
    iso.replace('T', ' '),
    iso.replace('Z', '+02:00'),
    iso.replace('Z', '001'),
    iso.slice(2, 10),
  ];
}

const OTHERS = [
  '7',
  '2030-01-13T00:00:00Z',
  true,
  'false',
  'TRUE',
  'perhaps',
  'small',
  'AQID',
  Buffer.of(1, 2, 3),
  12.5,
  [],
  { other: 1 },
];
const TYPES = [
  ...['INTEGER', 'LONG', 'FLOAT', 'DOUBLE', 'NUMBER'].map((type) => [type, numbers]),
  ...['TIMESTAMP(0)', 'TIMESTAMP(3)', 'TIMESTAMP(9)'].map((type) => [type, times]),
  ...['STRING', 'BOOLEAN', 'ENUM(small, large)', 'BINARY', 'BINARY(2)'].map((type) => [type, () => []]),
];
const PLACES = [
  ['%', (value) => value],
  ['ARRAY(%)', (value) => [value]],
  ['MAP(RECORD(part %))', (value) => ({ key: { PART: value } })],
];

const outcome = (attempt) =>
  attempt().catch((error) => {
    if (['INVALID_ARGUMENT', 'QUERY_ERROR'].includes(error.code)) return REFUSED;
    throw error;
  });

/** A file has no way to write these as a put does, so import takes a number for text, and is compared on the rest. */
const isSpelledOtherwise = (type, value) => type === 'STRING' && typeof value === 'number';

let made = 0;
test.each(
  TYPES.flatMap(([type, forms]) => PLACES.map(([place, wrap]) => [place.replace('%', type), type, forms, wrap])),
)('%s', async (declared, type, forms, wrap) => {
  const name = `t${++made}`;
  const random = seededRandom(SEED * 1000 + made);
  const definition = `CREATE TABLE ${name} (id INTEGER, v ${declared}, PRIMARY KEY (id))`;
  const indexed = declared === type && !type.startsWith('BINARY');
  await store.execute(definition);
  if (indexed) await store.execute(`CREATE INDEX by_v ON ${name} (v)`);
  const table = store.table(name);
  const fields = parseDdl(definition).columns.map((column) => column.field);
  const schema = { rowType: { kind: 'RECORD', fields }, primaryKey: ['id'], counters: [], name };
  const run = async (statement, ...variables) => (await store.query(statement, { variables, json: true })).join();
  const read = (id, condition = 'true', ...variables) =>
    run(`SELECT v FROM ${name} WHERE id = ${id} AND ${condition}`, ...variables);

  async function compare(value, id) {
    const given = wrap(value);
    const literal = formatJson(toValue(given));
    // In text, bytes are a string, which a STRING takes, and a large double is other digits than it stands for.
    const isLarge = typeof value === 'number' && Math.abs(value) > 2 ** 53;
    const hasLiteral = !(type === 'STRING' && Buffer.isBuffer(value)) && !(type === 'NUMBER' && isLarge);
    const stored = await outcome(() => table.put({ id, v: given }).then(() => read(id)));
    const ways = {
      'a variable of INSERT': () => run(`UPSERT INTO ${name} VALUES (${id + 1}, ?) RETURNING v`, given),
      'a declared variable': () =>
        run(`DECLARE $v ${declared}; UPSERT INTO ${name} VALUES (${id + 1}, $v) RETURNING v`, given),
      'a variable of UPDATE': () =>
        table.put({ id: id + 2 }).then(() => run(`UPDATE ${name} SET v = ? WHERE id = ${id + 2} RETURNING v`, given)),
      'a compared variable': () => read(id, 'v = ?', given),
      ...(hasLiteral && {
        'a literal of INSERT': () => run(`UPSERT INTO ${name} VALUES (${id + 1}, ${literal}) RETURNING v`),
        'a compared literal': () => read(id, `v = ${literal}`),
      }),
      ...(indexed && {
        'an index': async () =>
          (await table.scan({ index: 'by_v', key: { v: given } })).some(({ row }) => row.id === id)
            ? stored
            : 'not found',
        'a query by index': () =>
          run(`SELECT /*+ FORCE_INDEX(${name} by_v) */ v FROM ${name} WHERE v = ? AND id + 0 = ${id}`, given),
      }),
      ...(hasLiteral &&
        !isSpelledOtherwise(type, value) && {
          import: async () => {
            const { rows } = await rowsOfText(`{"id":1,"v":${literal}}\n`, schema).catch(() => ({
              rows: [],
            }));
            return rows.length === 0 ? REFUSED : `{"v":${formatJson(rows[0].row.get('v'))}}`;
          },
        }),
    };
    for (const [way, attempt] of Object.entries(ways)) {
      expect.soft(await outcome(attempt), `seed ${SEED}: ${literal} as ${typeof value}, by ${way}`).toBe(stored);
    }
    return stored;
  }

  const values = [...Array.from({ length: 4 }, () => forms(random)).flat(), ...OTHERS, Buffer.of(1, 2)];
  const results = await Promise.all(values.map((value, i) => compare(value, 10 * i)));
  expect(results).toContain(REFUSED);
  expect(results.some((result) => result !== REFUSED)).toBe(true);
});
