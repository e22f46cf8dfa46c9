// Comparisons, groups, keys and every kind of index put the five kinds of number in one order.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Decimal } from '../../../model/decimal.js';
import { ORACLE_DIALECT } from '../../../model/dialect.js';
import { decodeKey, encodeKey } from '../../../model/key-order.js';
import { fitsInteger, fitsLong, formatNumeric } from '../../../model/numeric.js';
import { ANYATOMIC } from '../../../model/type.js';
import { Double, Float, kindOf } from '../../../model/value.js';
import { below, pick, seededRandom } from '../../../runtime/random.js';
import { TableCluster } from '../../../test/support/table-cluster.js';
import { compareNumbers, identityOf } from './compare.js';

/** A double in every kind and spelling, with the whole numbers beside it. */
function around(real: number) {
  const reals = [new Double(real), new Float(real), new Double(Math.fround(real))];
  const written = reals.filter(({ value }) => Number.isFinite(value)).map((each) => new Decimal(formatNumeric(each)));
  const exact = Number.isInteger(real) ? [BigInt(real), BigInt(new Decimal(real).toFixed())] : [];
  const wholes = exact.flatMap((whole) => [whole - 1n, whole, whole + 1n]);
  return [
    ...reals,
    ...written,
    ...wholes.map((whole) => new Decimal(String(whole))),
    ...wholes.filter(fitsLong),
    ...wholes.filter(fitsInteger).map(Number),
  ];
}

const EDGES = [0, -0, 0.1, 5e-324, 2 ** 30, 2 ** 53, 2 ** 60, 2 ** 63, -(2 ** 63), 1e21, 1e23, Infinity, Number.NaN];
const label = (number) => `${kindOf(number)} ${formatNumeric(number)}`;
const keyOf = (number) => encodeKey([ANYATOMIC], [number]);

test('any two numbers compare, and share a group, as their keys do', () => {
  const random = seededRandom(53);
  const drawn = Array.from({ length: 200 }, () => (random.fraction() - 0.5) * 2 ** pick(random, [3, 31, 55, 61, 65]));
  const wrong = [];
  for (const real of [...EDGES, ...drawn]) {
    const numbers = [...around(real), ...around(real * (1 + 2 ** -52)), pick(random, around(pick(random, EDGES)))];
    const known = numbers.map((number) => ({ number, key: keyOf(number), identity: identityOf(number) }));
    for (const a of known) {
      if (compareNumbers(decodeKey([ANYATOMIC], a.key)[0], a.number) !== 0) wrong.push([label(a.number)]);
      for (const b of known) {
        const order = a.key.compare(b.key);
        const agrees = compareNumbers(a.number, b.number) === order && (a.identity === b.identity) === (order === 0);
        if (!agrees) wrong.push([label(a.number), label(b.number)]);
      }
    }
  }
  expect(wrong.slice(0, 5)).toEqual([]);
});

test('a whole double equals the LONG of its exact value, and not that of its shortest digits', () => {
  const others = [
    2n ** 61n,
    new Decimal('2305843009213693952'),
    2305843009213694000n,
    new Decimal('2305843009213694000'),
  ];
  expect(others.map((other) => compareNumbers(new Double(2 ** 61), other))).toEqual([0, 0, -1, -1]);
});

let store: TableCluster;
beforeAll(async () => void (store = await TableCluster.start()));
afterAll(() => store.close());

const NUMBERS = [0.1, 2 ** 30, 2 ** 61, -(2 ** 63), 2 ** 63, 1e23].flatMap(around);

test.each([
  ...['NUMBER', 'ANYATOMIC', 'LONG', 'DOUBLE'].map((type) => ['JSON', `n AS ${type}`]),
  ...['NUMBER', 'LONG', 'DOUBLE', 'FLOAT'].map((type) => [type, 'n']),
])('in a %s column, an index on (%s) finds and sorts what a scan does', async (type, field) => {
  const name = `${type}_${field}`.replaceAll(' ', '_');
  await store.ddl(`CREATE TABLE ${name} (id INTEGER, n ${type}, PRIMARY KEY (id))`);
  await store.ddl(`CREATE INDEX by_n ON ${name} (${field})`);
  let stored = 0;
  for (const [id, n] of NUMBERS.entries()) {
    await store.write(name, { kind: 'put', row: new Map(Object.entries({ id, n })) }).then(
      () => stored++,
      (error) => expect(error.code).toBe('INVALID_ARGUMENT'),
    );
  }
  expect(stored).toBeGreaterThan(20);
  const random = seededRandom(61);
  for (let round = 0; round < 80; round++) {
    const [operator, n] = [pick(random, ['=', '<', '<=', '>', '>=']), pick(random, NUMBERS)];
    // Unlike our own dialect, Oracle's tests a column for equality with any declared number.
    const options = {
      variables: new Map([['n', n]]),
      dialect: below(random, 2) || operator === '=' ? ORACLE_DIALECT : undefined,
    };
    const by = (hint) =>
      store.query(
        `DECLARE $n ANYATOMIC; SELECT /*+ ${hint} */ id FROM ${name} WHERE n ${operator} $n ORDER BY n, id`,
        options,
      );
    expect(await by(`FORCE_INDEX(${name} by_n)`), `${operator} ${label(n)}`).toEqual(
      await by(`FORCE_PRIMARY_INDEX(${name})`),
    );
  }
});

test("a NUMBER key that Oracle's port was given as a double keeps its written digits, and is found by that double", async () => {
  await store.ddl('CREATE TABLE keyed (k NUMBER, PRIMARY KEY (k))');
  const options = { positional: [new Double(2 ** 61)], dialect: ORACLE_DIALECT };
  await store.write('keyed', { kind: 'put', row: new Map([['k', new Double(2 ** 61)]]), dialect: ORACLE_DIALECT });
  await store.query('UPSERT INTO keyed VALUES (?)', options);
  expect(await store.query('SELECT k FROM keyed')).toEqual(['{"k":2305843009213694000}']);
  expect(await store.query('SELECT k FROM keyed WHERE k = ?', options)).toHaveLength(1);
});
