// Whatever is wrong with a statement, the answer is a refusal that says where, and never a crash.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { KVStoreError } from '../../model/errors.js';
import { below, pick, seededRandom } from '../../runtime/random.js';
import { failure } from '../../test/support/shared-store.js';
import { TableCluster } from '../../test/support/table-cluster.js';
import { FUNCTIONS } from './functions/library.js';
import { explain } from './planner/explain.js';
import { compile } from './planner/compile.js';
import { evaluate } from './testing/evaluate.js';
import { INDEXES, randomQuery, randomRows, TABLES } from './testing/random-queries.js';

const SEED = Number(process.env.KVSTORE_SEED ?? 1);
const SCALE = Number(process.env.KVSTORE_SCALE ?? 1);

let store: TableCluster;

beforeAll(async () => {
  store = await TableCluster.start();
  for (const statement of TABLES) await store.ddl(statement);
  for (const name of ['by_size', 'by_item', 'by_stock'])
    await store.ddl(`CREATE INDEX ${name} ON shop ${INDEXES[name]}`);
  await Promise.all(randomRows(seededRandom(1), 8).map(([table, row]) => store.put(table, row)));
});

afterAll(() => store.close());

test.each([
  ['SELECT *\n  FORM shop', 'SYNTAX_ERROR', 2, 3, 'Expected FROM, but found FORM'],
  ['SELECT "open\nFROM shop', 'SYNTAX_ERROR', 1, 8, 'never closed'],
  ['/* a\nb */ SELECT id,\n\tcolour FROM shop', 'QUERY_ERROR', 3, 2, 'Unknown column colour'],
  ['SELECT * FROM\n shoop', 'TABLE_NOT_FOUND', 2, 2, 'no table shoop'],
  ['SELECT id,\n  1 + 1 / (id - id) FROM shop', 'QUERY_ERROR', 2, 7, 'Division by zero'],
  ['SELECT name, count(*) FROM shop', 'QUERY_ERROR', 1, 8, 'GROUP BY'],
  ['SELECT * FROM shop LIMIT -1', 'QUERY_ERROR', 1, 26, 'not negative'],
  ['INSERT INTO shop (region, id, size)\nVALUES (1, 2, "x")', 'QUERY_ERROR', 2, 15, 'size must be of type INTEGER'],
  ['UPDATE shop SET size = 1 WHERE id = 1', 'QUERY_ERROR', 1, 1, 'region ='],
  ['SELECT * FROM shop WHERE geo_near(doc, doc, 1)', 'NOT_SUPPORTED', 1, 26, 'geo_near'],
])('%j is refused at its line and column', async (statement, code, line, column, words) => {
  const error = await failure(store.query(statement));
  expect(error).toMatchObject({ code, position: { line, column }, message: expect.stringContaining(words) });
});

test.each([
  ['parentheses', `${'('.repeat(5000)}1${')'.repeat(5000)}`],
  ['arrays', '['.repeat(20_000)],
  ['maps', '{"a":'.repeat(20_000)],
  ['signs', `${'- '.repeat(20_000)}id`],
  ['NOT', `${'NOT '.repeat(20_000)}true`],
  ['steps', `s.doc${'.a'.repeat(20_000)}`],
  ['filters', 's.doc['.repeat(20_000)],
  ['calls', 'abs('.repeat(20_000)],
  ['CASE', 'CASE WHEN '.repeat(20_000)],
  ['types', `CAST(1 AS ${'ARRAY('.repeat(20_000)}`],
  ['BETWEEN', `${'('.repeat(60)}1${' BETWEEN 1 AND 2)'.repeat(60)}`],
])('deeply nested %s are refused', async (_, expression) => {
  expect((await failure(store.query(`SELECT ${expression} FROM shop s`))).code).toBe('LIMIT_EXCEEDED');
});

const WRITES = [
  'DECLARE $a ARRAY(RECORD(x LONG DEFAULT 1)); UPSERT INTO shop s (region, id, doc, tags) VALUES (1, 2, {"a": [1]}, ["x"]) SET TTL 2 DAYS RETURNING *',
  'UPDATE shop s SET s.doc.items[0].code = $ + 1, ADD s.tags 0 "a", PUT s.stock {"k": 1}, REMOVE s.doc.any, SET TTL 1 HOURS WHERE region = 1',
  'UPDATE shop $s JSON MERGE $s.doc WITH PATCH {"a": null}, SET size = CAST("1" AS INTEGER) WHERE region = 1 AND id = 2 RETURNING remaining_days($s)',
  'DELETE FROM shop.visit v WHERE v.minutes IS OF TYPE (ONLY LONG?) RETURNING v.minutes',
];
const DEBRIS = [
  ...'()[]{},.:;?*+-"\'\\$#@\0'.split(''),
  '😀',
  '/*',
  '*/',
  '||',
  '$element',
  '1e999',
  '9'.repeat(30),
  's',
  'AS',
  'count(*)',
];

test('seeded damage to statements causes no crash in the parser, the planner or the executor', async () => {
  const random = seededRandom(SEED);
  const wordsOf = () =>
    (below(random, 3) === 0 ? pick(random, WRITES) : randomQuery(random).text).match(/[\w$]+|"[^"]*"|\S/g);
  const outcomes = new Set<string>();
  for (let i = 0; i < 2500 * SCALE; i++) {
    const words = wordsOf();
    for (let edits = 1 + below(random, 2); edits > 0; edits--) {
      const added = pick(random, [[], [pick(random, DEBRIS)], [pick(random, wordsOf())], [pick(random, words)]]);
      words.splice(below(random, words.length), below(random, 3), ...added);
    }
    const statement = words
      .join(' ')
      .replace(/([<>!=]) (?==|any)/g, '$1')
      .replace(/(\d) \. (?=\d)/g, '$1.')
      .replace('/ * +', '/*+')
      .replace('* /', '*/');
    try {
      explain(compile({ statement }, store.tables.catalog));
      await store.query(statement);
      outcomes.add('rows');
    } catch (error) {
      if (!(error instanceof KVStoreError) || !error.position)
        throw new Error(`seed ${SEED}: ${statement}`, { cause: error });
      outcomes.add(error.code);
    }
  }
  expect([...outcomes]).toEqual(expect.arrayContaining(['rows', 'SYNTAX_ERROR', 'QUERY_ERROR', 'TABLE_NOT_FOUND']));
});

test('no function or cast crashes on odd arguments', () => {
  const random = seededRandom(SEED);
  const values = [
    ...[
      '0',
      '-1',
      '2147483647',
      '-9223372036854775808',
      '1.5',
      '1e308',
      '1e999999999n',
      '1e-999999999n',
      'ln(-1)',
      'ln(0)',
    ],
    ...[
      '""',
      '"a.*"',
      '"😀"',
      '"2024-02-29T23:59:59.999999999"',
      '"9999-12-31"',
      '"99999999999999 years"',
      '"week"',
      '"yyyy[MM"',
      '"UTC"',
    ],
    ...[
      'null',
      'true',
      'sqrt("")',
      'seq_concat()',
      '[1, "a"][]',
      '[[]]',
      '{"a": 1}',
      'CAST("AA==" AS BINARY)',
      'CAST(0 AS TIMESTAMP)',
    ],
  ];
  const types = [
    'INTEGER',
    'LONG',
    'FLOAT',
    'NUMBER',
    'STRING',
    'TIMESTAMP(0)',
    'ENUM(a)',
    'MAP(LONG)',
    'RECORD(a BINARY)',
    'JSON*',
  ];
  const argument = () => `[${pick(random, values)}][]`;
  const some = () =>
    Array.from({ length: 1 + below(random, 3) }, () => pick(random, [argument(), pick(random, values)]));
  let results = 0;
  for (let i = 0; i < 6000 * SCALE; i++) {
    const call = () => `${pick(random, [...FUNCTIONS.keys()])}(${some().join(', ')})`;
    const other = () =>
      pick(random, [
        `CAST(${argument()} AS ${pick(random, types)})`,
        some().join(pick(random, [' + ', ' * ', ' / ', ' || '])),
      ]);
    const expression = below(random, 4) > 0 ? call() : other();
    try {
      evaluate(expression);
      results++;
    } catch (error) {
      if (!(error instanceof KVStoreError)) throw new Error(`seed ${SEED}: ${expression}`, { cause: error });
    }
  }
  expect(results).toBeGreaterThan(1500);
});
