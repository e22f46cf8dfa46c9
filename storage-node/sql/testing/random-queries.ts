// Seeded rows and queries over a small hierarchy, with many equal values, nulls and missing fields.
import { below, pick, type Random } from '../../../runtime/random.js';

export const TABLES = [
  `CREATE TABLE shop (region INTEGER, id INTEGER, size INTEGER, price DOUBLE, name STRING, opened TIMESTAMP(1),
     grade ENUM(low, high, best), tags ARRAY(STRING), stock MAP(INTEGER), doc JSON, PRIMARY KEY (SHARD(region), id))`,
  'CREATE TABLE shop.sale (n INTEGER, amount INTEGER, PRIMARY KEY (n))',
  'CREATE TABLE shop.sale.line (k INTEGER, units INTEGER, PRIMARY KEY (k))',
  'CREATE TABLE shop.visit (v INTEGER, minutes INTEGER, PRIMARY KEY (v))',
];

export const INDEXES = {
  by_size: '(size, name)',
  by_price: '(price)',
  by_grade: '(grade, opened)',
  by_name: '(name, size) WITH NO NULLS',
  by_upper: '(upper(name))',
  by_year: '(year(opened), id)',
  by_tag: '(tags[], size)',
  by_stock: '(stock.keys(), stock.values())',
  by_rank: '(doc.rank AS LONG)',
  by_any: '(doc.any AS ANYATOMIC)',
  by_item: '(doc.items[].code AS INTEGER, doc.items[].parts[] AS STRING)',
  by_length: '(length(tags[]))',
};

const NAMES = ['', 'a', 'ab', 'B', 'b', 'é', '\u{1F600}', '\uFFFD'];
const TIMES = ['1969-12-31T23:59:59.9', '2020-02-29', '2020-02-29T00:00:00.1', '2024-01-01T12:00:00'];
const GRADES = ['low', 'high', 'best'];

export function randomRows(random: Random, count: number): [table: string, row: object][] {
  const small = () => below(random, 6) - 1;
  const maybe = (value) => pick(random, [value, value, value, value, null, undefined]);
  const some = (item, most = 3) => Array.from({ length: below(random, most + 1) }, (_, i) => item(i));
  const name = () => pick(random, NAMES);
  return Array.from({ length: count }, (_, id): [string, object][] => {
    const key = { region: below(random, 12), id };
    const item = () => ({ code: maybe(small()), parts: maybe(pick(random, [some(name), name()])) });
    const doc = {
      rank: maybe(small()),
      any: maybe(pick(random, [small(), small() + 0.5, name(), true])),
      items: maybe(pick(random, [some(item), some(item), item()])),
    };
    const row = {
      size: maybe(small()),
      price: maybe(small() / 10),
      name: maybe(name()),
      opened: maybe(pick(random, TIMES)),
      grade: maybe(pick(random, GRADES)),
      tags: maybe(some(name)),
      stock: maybe(Object.fromEntries(some(() => [pick(random, ['x', 'y', 'z']), small()]))),
      doc: maybe(doc),
    };
    return [
      ['shop', { ...key, ...row }],
      ...some((n) => ['shop.sale', { ...key, n, amount: maybe(small()) }], 2),
      ...some((k) => ['shop.sale.line', { ...key, n: below(random, 2), k, units: small() }], 2),
      ...some((v) => ['shop.visit', { ...key, v, minutes: small() }], 1),
    ];
  }).flat();
}

export interface RandomQuery {
  /** As a user would write it, with or without a hint. */
  readonly text: string;
  /** The same, with WHERE in a form from which the planner can learn nothing. */
  readonly opaque: string;
  /** The result has exactly one order. */
  readonly ordered: boolean;
  readonly splits: boolean;
}

export function randomCondition(random: Random, depth = 0): string {
  const one = (...choices: string[]) => pick(random, choices);
  const operator = () => one('=', '=', '<', '<=', '>', '>=', '!=');
  const number = () => one('-1', '0', '1', '2', '3', '2.5', '0.1', '2n', '3000000000', '-1e30');
  const text = () => JSON.stringify(pick(random, NAMES));
  const odd = () => one(number(), text(), 'null', 'seq_concat()', 'true');
  const numeric = () => one('s.region', 's.id', 's.size', 's.size', 's.price', 's.doc.rank', 's.doc.any', 's.stock.x');
  const next = () => randomCondition(random, depth + 1);
  const forms = [
    () => `${numeric()} ${operator()} ${number()}`,
    () => `${number()} ${operator()} ${numeric()}`,
    () => `${one(numeric(), 's.name', 'upper(s.name)')} ${operator()} ${odd()}`,
    () => `${one('s.name', 'upper(s.name)', 's.doc.any')} ${operator()} ${text()}`,
    () => `s.region = ${below(random, 12)}`,
    () => `${numeric()} BETWEEN ${number()} AND ${number()}`,
    () => `${numeric()} IN (${number()}, ${number()}, ${odd()})`,
    () => `(s.size, s.name) IN ((${number()}, ${text()}), (${number()}, ${text()}))`,
    () => `s.grade ${operator()} "${one(...GRADES, 'other')}"`,
    () => `s.opened ${operator()} ${one(`"${pick(random, TIMES)}"`, 'CAST("2020-02-29T00:00:00.06" AS TIMESTAMP)')}`,
    () => `year(s.opened) ${operator()} 2020`,
    () => `${one(numeric(), 's.name')} IS ${one('', 'NOT ')}NULL`,
    () => `${one('', 'NOT ')}EXISTS ${one('s.doc.rank', 's.stock.y', 's.tags[]', 's.doc.items.code', 's.name')}`,
    () =>
      `${one('s.tags[]', 's.doc.items.parts[]', 's.doc.items[].parts', 's.stock.keys()')} ${operator()}any ${text()}`,
    () => `${one('s.doc.items.code', 's.stock.values()', 's.stock.values($key = "y")')} ${operator()}any ${odd()}`,
    () =>
      `EXISTS s.doc.items[$element.code ${operator()} ${one(number(), odd())} AND $element.parts[] ${operator()}any ${text()}]`,
    () => `EXISTS s.tags[length($element) ${operator()} 1]`,
    () => `EXISTS s.stock.keys($key ${operator()} "y" AND $value ${operator()} ${number()})`,
    ...(depth < 2 ? [1, 2, 3, 4, 5, 6, 7, 8].map(() => () => `${next()} AND ${next()}`) : []),
    ...(depth < 2
      ? [() => `(${next()} OR ${next()})`, () => `NOT (${next()})`, () => `(s.size = 1 OR s.size = ${odd()})`]
      : []),
  ];
  return pick(random, forms)();
}

/** Each with a join condition, more values to use, and what tells its rows apart. */
const SOURCES = [
  ...Array.from({ length: 5 }, () => ({ from: 'shop s', values: [], keys: [] })),
  { from: 'shop s, s.doc.items[] AS $item', values: ['$item.code'], condition: '$item.code >= 1' },
  {
    from: 'NESTED TABLES (shop s DESCENDANTS (shop.sale a ON a.amount > 0, shop.sale.line l, shop.visit v))',
    values: ['a.amount', 'l.units', 'v.minutes'],
    keys: ['a.n', 'l.k', 'v.v'],
  },
  {
    from: 'shop.sale a LEFT OUTER JOIN shop s ON a.region = s.region AND a.id = s.id',
    values: ['a.amount'],
    keys: ['a.id', 'a.n'],
  },
  {
    from: 'shop s, shop.visit v',
    join: 's.region = v.region',
    values: ['v.minutes'],
    keys: ['v.id'],
    condition: 'v.id > s.id',
  },
];

export function randomQuery(random: Random): RandomQuery {
  const one = (...choices) => pick(random, choices);
  const { from, join, values, keys, condition } = pick(random, SOURCES);
  const value = () =>
    one('s.region', 's.size', 's.name', 's.price', 's.grade', 's.doc.rank', 's.doc.any', 'upper(s.name)', ...values);
  const leading = one([], [value()], [value(), value()], ['s.size', 's.name'], ['s.grade', 's.opened'], ['s.region']);
  const direction = one('', '', ' DESC', ' DESC', ' NULLS FIRST', ' DESC NULLS LAST');
  const sorted = (terms) => ` ORDER BY ${terms.map((term) => term + direction).join(', ')}`;
  const window = one('', '', ` LIMIT ${below(random, 12)}`, ` LIMIT 7 OFFSET ${below(random, 9)}`, ' OFFSET 5');
  const aggregates = `count(*), count(DISTINCT ${value()}), sum(s.price), avg(s.doc.rank), min(${value()}), max(${value()})`;
  const grouping = leading.length > 0 ? ` GROUP BY ${leading.join(', ')}` : '';
  const shapes = [
    { items: one('*', `s.id, ${value()}`, 's.size, s.name', 's.tags[], abs(s.doc.rank) / 2'), tail: '', splits: true },
    { items: [...leading, aggregates].join(', '), tail: grouping },
    { items: `DISTINCT ${[...leading, value()].join(', ')}`, tail: '' },
    ...(keys
      ? [{ items: `s.id, ${value()}`, tail: sorted([...leading, 's.region', 's.id', ...keys]) + window, ordered: true }]
      : []),
    ...(grouping
      ? [
          {
            items: `${leading.join(', ')}, count(*)`,
            tail: grouping + sorted(one(leading, ['count(*)', ...leading])) + window,
            ordered: true,
          },
        ]
      : []),
  ];
  const { items, tail, ordered = false, splits = false } = pick(random, shapes);
  const where = [
    one('true', randomCondition(random), randomCondition(random), randomCondition(random)),
    one(condition, ''),
  ]
    .filter(Boolean)
    .join(' AND ');
  const hint = one(
    '',
    '',
    `/*+ PREFER_INDEXES(shop ${one(...Object.keys(INDEXES))}) */`,
    `/*+ FORCE_INDEX(shop ${one('by_tag', 'by_item', 'by_stock', 'by_size')}) */`,
  );
  const assemble = (start, filter) =>
    `SELECT ${start} ${items} FROM ${from} WHERE ${join ? `${join} AND ` : ''}${filter}${tail}`;
  return {
    text: assemble(hint, where),
    opaque: assemble('', `CASE WHEN ${where} THEN true ELSE false END`),
    ordered,
    splits,
  };
}
