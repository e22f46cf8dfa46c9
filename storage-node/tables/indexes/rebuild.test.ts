// Masters with different rules take turns at a shard. Its indexes give right answers throughout, and end up exact.
import { afterEach, beforeEach, expect, test } from 'vitest';
import { KVStoreError } from '../../../model/errors.js';
import { below, pick, seededRandom } from '../../../runtime/random.js';
import { failure } from '../../../test/support/shared-store.js';
import { compileIndex, plain, reading, TableCluster, until, value } from '../../../test/support/table-cluster.js';
import { PROGRESS } from '../stored/databases.js';
import { StoredRow } from '../stored/stored-row.js';
import { stampOf } from './stamp.js';

const changing = (changes) => (table, index) => {
  const compiled = compileIndex(table, index);
  return compiled.rules ? { ...compiled, ...changes(compiled) } : compiled;
};
const keepingOdd = (compiled) => (row) => (row.row.get('id') % 2 ? [[row.row.get('word')]] : compiled.entriesOf(row));

/** Another runtime, to which the words of odd rows have no capitals. */
const OTHER = changing((compiled) => ({ rules: 'other', entriesOf: keepingOdd(compiled) }));
/** The same, in a release that has no stamps. */
const UNAWARE = changing((compiled) => ({ rules: '', entriesOf: keepingOdd(compiled) }));
/** Its rebuild cannot get past the word "veto". */
const STRICT = changing((compiled) => ({
  rules: 'strict',
  entriesOf(row) {
    if (row.row.get('word') === 'veto') throw new KVStoreError('INVALID_ARGUMENT', 'It is vetoed.');
    return compiled.entriesOf(row);
  },
}));

let store: TableCluster;

beforeEach(async () => {
  store = await TableCluster.start({ shards: 2 });
  await store.ddl('CREATE TABLE words (id INTEGER, word STRING, PRIMARY KEY (id))');
  await store.ddl('CREATE INDEX loud ON words (upper(word))');
  await store.ddl('CREATE INDEX quiet ON words (word)');
  await Promise.all(Array.from({ length: 60 }, (_, id) => store.put('words', { id, word: `w${id % 3}` })));
});

afterEach(() => store.close());

const loudOn = ({ tables }) => tables.catalog.byId(store.tables.catalog.table('words').id)?.index('loud');

async function handOver(node, compiler) {
  node.compileIndex = compiler;
  await node.failOver();
  await until(() => loudOn(node));
}

const stampOn = (node) => stampOf(node.replica.shard.local, node.replica.shard, loudOn(node));

async function expectExact() {
  for (const node of store.nodes) {
    await until(async () => (await stampOn(node)) && !(await stampOn(node)).rebuild);
    const { table } = loudOn(node);
    const rows = (await node.records(table.database)).map(({ key, value }) => new StoredRow(table, key, value));
    for (const index of table.indexes) {
      const made = rows.flatMap((row) => index.keysOf(row)).sort((a, b) => a.compare(b));
      expect((await node.records(index.database)).map(({ key }) => key.toString('hex'))).toEqual(
        made.map((key) => key.toString('hex')),
      );
    }
  }
}

const idsOn = async (shard) =>
  (await store.query(`SELECT id FROM words $w WHERE shard($w) = ${shard}`)).map((row) => JSON.parse(row).id);
const select = (hint) => `SELECT /*+ ${hint} */ id FROM words WHERE upper(word) = "W1" ORDER BY id`;
const FORCED = select('FORCE_INDEX(words loud)');
const SCANNED = select('FORCE_PRIMARY_INDEX(words)');
const metricOn = (node) => node.metrics.getSingleMetricAsString('kvstore_index_rebuilding');

/** Leaves shard 1 with stale entries, and a rebuild that cannot finish. Gives the row that is in its way. */
async function block() {
  const [id] = await idsOn(1);
  await handOver(store.nodes[1], OTHER);
  await expectExact();
  await store.put('words', { id, word: 'veto' });
  await handOver(store.nodes[1], STRICT);
  await until(async () => (await metricOn(store.nodes[1])).includes('{table="words",index="loud",blocked="true"} 1'));
  return id;
}

test('a new index is not rebuilt, nor is it by masters that have its rules', async () => {
  const [, node] = store.nodes;
  let made = 0;
  const counting = changing((compiled) => ({ entriesOf: (row) => (made++, compiled.entriesOf(row)) }));
  await handOver(node, counting);
  await until(async () => (await stampOn(node)).epoch === node.replica.shard.masterEpoch);
  await store.ddl('CREATE INDEX fresh ON words (lower(word))');
  await node.stop();
  // An epoch in which nothing is written.
  await node.replica.failOver();
  await handOver(node, counting);
  await until(async () => (await stampOn(node)).epoch === node.replica.shard.masterEpoch);
  expect(await store.query(FORCED)).toHaveLength(20);
  expect([(await stampOn(node)).rebuild, await metricOn(node)]).toEqual([undefined, expect.not.stringContaining('{')]);
  const building = made;
  await handOver(node, counting);
  await store.ddl('DROP INDEX fresh ON words');
  expect(made).toBe(building);
  expect((await node.records(PROGRESS)).filter(({ key }) => key.includes('rules/'))).toHaveLength(1);
});

test('a stamp lapses under a master that knows nothing of stamps', async () => {
  const [, node] = store.nodes;
  await handOver(node, UNAWARE);
  for (const id of await idsOn(1))
    await (id % 3 ? store.put('words', { id, word: 'w1' }) : store.delete('words', { id }));
  await handOver(node, compileIndex);
  expect(await store.query(FORCED)).toEqual(await store.query(SCANNED));
  await expectExact();
});

test('statements go round an index that is out of use, page by page and whatever their hints', async () => {
  await store.ddl('CREATE TABLE words.notes (n INTEGER, word STRING, PRIMARY KEY (n))');
  await store.ddl('CREATE INDEX soft ON words.notes (lower(word))');
  for (const id of await idsOn(1)) await store.put('words.notes', { id, n: 1, word: id % 2 ? 'Yes' : 'veto' });
  const joined = (hint) =>
    `SELECT ${hint} w.id FROM words w, words.notes n WHERE w.id = n.id AND lower(n.word) = "yes"`;
  await block();
  const expected = await store.query(SCANNED);
  expect(await store.query(FORCED, { limit: 3 })).toEqual(expected);
  const sorted = 'SELECT upper(word) AS w, count(*) AS n FROM words GROUP BY upper(word) ORDER BY upper(word)';
  expect((await store.query(sorted, { limit: 1 })).map((row) => JSON.parse(row).w)).toEqual(['VETO', 'W0', 'W1', 'W2']);
  const unhinted = await store.query(joined(''));
  expect(unhinted.length).toBeGreaterThan(2);
  expect(await store.query(joined('/*+ FORCE_INDEX(words.notes soft) */'), { limit: 2 })).toEqual(unhinted);
  expect(await store.query('DELETE FROM words WHERE upper(word) = "W1"')).toEqual([
    `{"numRowsDeleted":${expected.length}}`,
  ]);
  expect(await store.query(SCANNED)).toEqual([]);
});

test('a row that does not suit the new rules is kept and named, and the rebuild ends once it is changed', async () => {
  const id = await block();
  const error = await failure(store.scan('words', { index: 'loud' }));
  expect([error.code, error.message]).toEqual(['FAILED_PRECONDITION', expect.stringContaining(`id = ${id} cannot`)]);
  expect(await store.scan('words', { index: 'quiet' })).toHaveLength(60);
  await store.put('words', { id, word: 'mended' });
  await expectExact();
  expect(plain((await store.scan('words', { index: 'loud' }))[0])).toEqual({ id, word: 'mended' });
});

test('a scan or a query under way waits for a rebuild', async () => {
  const statement = 'SELECT id FROM words WHERE upper(word) = "W1"';
  const first = await store.page(statement, { limit: 2 });
  const [, node] = store.nodes;
  await handOver(node, OTHER);
  await expectExact();
  const { shard } = node.replica;
  const held = {};
  held.promise = new Promise((resolve) => (held.resolve = resolve));
  shard.write = (...args) => held.promise.then(() => Object.getPrototypeOf(shard).write.apply(shard, args));
  await handOver(node, compileIndex);
  const soon = () => ({ ...reading(), deadlineMs: node.replica.clock.monotonicMs() + 300 });
  const scan = { table: node.tables.catalog.table('words'), index: 'loud', key: value({ 'upper(word)': 'W1' }) };
  const rest = { source: { statement }, continuation: first.continuation };
  const reader = await node.tables.local.read(node.tables.partitionMap.byShard.get(1), reading());
  const refused = await failure((async () => reader.scanIndex(loudOn(node), { span: {} }, true))());
  expect([refused.retryable, refused.message]).toEqual([true, expect.stringContaining('is being rebuilt')]);
  expect((await failure(node.sql.execute(rest, soon()))).retryable).toBe(true);
  const waiting = [node.tables.rows.scan(scan, reading()), node.sql.execute(rest, reading())];
  held.resolve();
  const [scanned, page] = await Promise.all(waiting);
  expect([scanned.items.length, first.rows.length + page.rows.length]).toEqual([20, 20]);
});

test('a moved row that suits the index only on its former shard takes it out of use', async () => {
  await handOver(store.nodes[0], STRICT);
  await expectExact();
  const [id] = await idsOn(1);
  await store.put('words', { id, word: 'veto' });
  await store.startMove(1, 0, 8);
  await store.moveEnded();
  expect(await store.query('SELECT id FROM words WHERE upper(word) = "VETO"')).toEqual([`{"id":${id}}`]);
  await until(async () => (await metricOn(store.nodes[0])).includes('blocked="true"'));
});

test('no entry is missing or left over after random handovers, moves and writes', async () => {
  const random = seededRandom(18);
  await Promise.all(Array.from({ length: 1500 }, (_, i) => store.put('words', { id: 60 + i, word: `w${i % 3}` })));
  let isWriting = true;
  const writers = Array.from({ length: 3 }, async () => {
    while (isWriting) {
      const id = below(random, 1600);
      await (below(random, 4)
        ? store.put('words', { id, word: pick(random, ['w0', 'w2']) })
        : store.delete('words', { id }));
    }
  });
  // The writers never touch these.
  for (let id = 2000; id < 2020; id++) await store.put('words', { id, word: 'kept' });
  for (let round = 0; round < 6; round++) {
    const node = store.nodes[1];
    await store.startMove(round % 2, 1 - (round % 2), 3);
    await handOver(node, round % 2 ? UNAWARE : OTHER);
    await (round % 3 ? store.moveEnded() : store.put('words', { id: 1, word: 'w0' }));
    await handOver(node, compileIndex);
    expect(await store.query('SELECT count(*) AS n FROM words WHERE upper(word) = "KEPT"')).toEqual(['{"n":20}']);
    await store.moveEnded();
    expect(await store.scan('words', { index: 'loud', key: value({ 'upper(word)': 'KEPT' }) })).toHaveLength(20);
  }
  isWriting = false;
  await Promise.all(writers);
  await expectExact();
});
