// Seeded queries must give the rows of a plain scan of one shard, however they are planned, paged and disturbed.
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { ORACLE_DIALECT, OWN_DIALECT } from '../../model/dialect.js';
import { below, pick, seededRandom } from '../../runtime/random.js';
import { deadline, TableCluster } from '../../test/support/table-cluster.js';
import { systemDisk } from '../engine/disk/system-disk.js';
import { INDEXES, randomCondition, randomQuery, randomRows, TABLES } from './testing/random-queries.js';

const SEED = Number(process.env.KVSTORE_SEED ?? 1);
const SCALE = Number(process.env.KVSTORE_SCALE ?? 1);

/** So little that nearly every sort and grouping spills, many times over. */
const TINY_MEMORY_BYTES = 1024;

let plain: TableCluster;
let indexed: TableCluster;

beforeAll(async () => {
  [plain, indexed] = await Promise.all([TableCluster.start(), TableCluster.start({ shards: 3, partitions: 12 })]);
  const rows = randomRows(seededRandom(SEED), 90);
  for (const store of [plain, indexed]) {
    for (const statement of TABLES) await store.ddl(statement);
    await Promise.all(rows.map(([table, row]) => store.put(table, row)));
  }
  for (const [name, fields] of Object.entries(INDEXES)) await indexed.ddl(`CREATE INDEX ${name} ON shop ${fields}`);
});

afterAll(() => Promise.all([plain.close(), indexed.close()]));

/** Our own dialect refuses some of the odd operands, and Oracle's then runs the statement. */
const dialectOf = (statement: string) =>
  plain.query(statement).then(
    () => OWN_DIALECT,
    (error) => (error.code === 'QUERY_ERROR' ? ORACLE_DIALECT : Promise.reject(error)),
  );

async function nextQuery(random) {
  const query = randomQuery(random);
  return { ...query, dialect: await dialectOf(query.opaque) };
}

async function expectSame({ text, opaque, ordered, dialect = OWN_DIALECT }, rows: string[]) {
  const expected = await plain.query(opaque, { dialect });
  expect(ordered ? rows : rows.toSorted(), `seed ${SEED}: ${text}`).toEqual(ordered ? expected : expected.toSorted());
  return expected.length;
}

const planOf = ({ text: statement, dialect }) => indexed.nodes[0].sql.prepare({ statement, dialect }, deadline());

test('with indexes and on three shards', async () => {
  const random = seededRandom(SEED + 1);
  const plans: string[] = [];
  const withRows = { kvstore: 0, oracle: 0 };
  for (let i = 0; i < 300 * SCALE; i++) {
    const query = await nextQuery(random);
    if ((await expectSame(query, await indexed.query(query.text, { dialect: query.dialect }))) > 1)
      withRows[query.dialect.name]++;
    plans.push((await planOf(query)).plan);
  }
  expect(withRows.kvstore).toBeGreaterThan(80);
  expect(withRows.oracle).toBeGreaterThan(2);
  const features = ['without reading the rows', 'backwards', 'On the shard of', 'as it passes', 'Sort:'];
  for (const feature of [...features, ...Object.keys(INDEXES)]) expect(plans.join(), feature).toContain(feature);
});

test('with hardly any memory', async () => {
  const random = seededRandom(SEED + 6);
  const opened = vi.spyOn(systemDisk, 'open');
  let spilled = 0;
  for (let i = 0; i < 100 * SCALE; i++) {
    const query = await nextQuery(random);
    opened.mockClear();
    const options = { dialect: query.dialect, maxMemoryBytes: TINY_MEMORY_BYTES, limit: pick(random, [7, 1000]) };
    await expectSame(query, await indexed.query(query.text, options));
    if (opened.mock.calls.some(([path]) => path.includes('/spill/'))) spilled++;
  }
  opened.mockRestore();
  expect(spilled).toBeGreaterThan(15);
});

test('at any page size, with each page on any node and some sent twice', async () => {
  const random = seededRandom(SEED + 2);
  for (let i = 0; i < 20 * SCALE; i++) {
    const query = await nextQuery(random);
    const limits = {
      limit: pick(random, [1, 4, 10, 50]),
      maxReadBytes: pick(random, [0, 0, 0, 1, 1500]),
      maxMemoryBytes: pick(random, [0, TINY_MEMORY_BYTES]),
    };
    const rows = await indexed.pages(async (continuation) => {
      const send = () =>
        indexed.page(query.text, { ...limits, dialect: query.dialect, continuation, node: below(random, 3) });
      if (below(random, 10) === 0) await send();
      const page = await send();
      expect(page.items.length).toBeLessThanOrEqual(limits.limit);
      return page;
    });
    await expectSame(query, rows);
  }
});

test('while masters fail and partitions move', async () => {
  const random = seededRandom(SEED + 3);
  for (let round = 0; round < 4 * SCALE; round++) {
    const queries = await Promise.all(Array.from({ length: 6 }, () => nextQuery(random)));
    const options = { limit: 10, maxReadBytes: 3000, maxMemoryBytes: round % 2 === 0 ? TINY_MEMORY_BYTES : 0 };
    const firstPages = await Promise.all(
      // The node that serves the first page holds the sort, and may be the one that fails.
      queries.map(({ text, dialect }, i) => indexed.page(text, { ...options, dialect, node: i % 3 })),
    );
    const before = indexed.tables.partitionMap.owners;
    const [[from]] = [...indexed.tables.partitionMap.byShard].sort((a, b) => b[1].length - a[1].length);
    await indexed.startMove(from, (from + 1 + below(random, 2)) % 3, 1);
    const disturbed = Promise.all([indexed.moveEnded(), indexed.nodes[1 + below(random, 2)].failOver()]);
    await Promise.all(
      queries.map(async (query, i) => {
        const { items, continuation: start } = firstPages[i];
        // Half go on in the midst of it, and half once it is over.
        if (i % 2 === 0) await disturbed;
        const rest = start
          ? await indexed.pages((continuation = start) =>
              indexed.page(query.text, { ...options, dialect: query.dialect, continuation }),
            )
          : [];
        await expectSame(query, [...items, ...rest]);
      }),
    );
    await disturbed;
    expect(indexed.tables.partitionMap.owners).not.toEqual(before);
  }
});

test('the parts of a parallel query add up to the whole exactly once', async () => {
  const random = seededRandom(SEED + 4);
  for (let done = 0; done < 8 * SCALE; ) {
    const query = await nextQuery(random);
    const { maxParts, plan } = await planOf(query);
    expect(maxParts, query.text).toBe(query.splits && plan.startsWith('On every shard') ? 12 : 0);
    if (maxParts === 0) continue;
    const of = 1 + below(random, maxParts);
    const parts = Array.from({ length: of }, (_, i) =>
      indexed.query(query.text, { part: { number: i + 1, of }, limit: 20, dialect: query.dialect }),
    );
    await expectSame(query, (await Promise.all(parts)).flat());
    done++;
  }
});

test('DELETE removes the rows that SELECT finds', async () => {
  const random = seededRandom(SEED + 5);
  for (let i = 0; i < 12; i++) {
    const condition = `${randomCondition(random)} AND ${randomCondition(random)}`;
    const statement = (where: string) => `DELETE FROM shop s WHERE ${where} RETURNING id`;
    const dialect = await dialectOf(`SELECT id FROM shop s WHERE ${condition}`);
    const deleted = await indexed.query(statement(condition), {
      dialect,
      limit: pick(random, [2, 100]),
      maxReadBytes: pick(random, [0, 500]),
    });
    await expectSame(
      { text: condition, opaque: statement(`CASE WHEN ${condition} THEN true END`), ordered: false, dialect },
      deleted,
    );
  }
  const everything = 'SELECT * FROM shop ORDER BY region, id';
  expect(
    await expectSame({ text: everything, opaque: everything, ordered: true }, await indexed.query(everything)),
  ).toBeLessThan(90);
});
