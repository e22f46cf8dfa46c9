import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { partitionOfKey } from '../../../model/partitioning.js';
import { below, pick, seededRandom } from '../../../runtime/random.js';
import { deadline, plain, reading, TableCluster, until, value } from '../../../test/support/table-cluster.js';
import { JOURNAL, RAW_KEYS } from '../stored/databases.js';
import { StoredRow } from '../stored/stored-row.js';

const PARTITIONS = 16;
let store: TableCluster;
afterEach(() => store.close());

const ids = (count) => Array.from({ length: count }, (_, id) => id);
const owned = () => store.tables.layoutStatus().owned;

/** Each shard has only its own rows, and each index exactly the entries that its rows give. */
async function expectTidy(name) {
  for (const [shard, node] of store.nodes.entries()) {
    const table = store.tables.catalog.table(name);
    const rows = (await node.records(table.database)).map((record) => new StoredRow(table, record.key, record.value));
    const { owners } = store.tables.partitionMap;
    expect(rows.filter(({ key }) => owners[partitionOfKey(key, 1, PARTITIONS)] !== shard)).toEqual([]);
    for (const index of table.indexes) {
      const rebuilt = rows.flatMap((row) => index.keysOf(row).map((key) => key.toString('hex')));
      expect((await node.records(index.database)).map(({ key }) => key.toString('hex'))).toEqual(rebuilt.sort());
    }
    expect(await node.records(JOURNAL)).toEqual([]);
  }
}

it('a write over a row that a jump of every clock hides leaves none of its index entries', async () => {
  store = await TableCluster.start({ partitions: PARTITIONS });
  await store.ddl('CREATE TABLE t (id INTEGER, n INTEGER, PRIMARY KEY (id)) USING TTL 1 DAYS');
  await store.ddl('CREATE INDEX by_n ON t (n)');
  await Promise.all(ids(4).map((id) => store.put('t', { id, n: id })));
  onTestFinished(() => vi.useRealTimers());
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 5 * 86_400_000 });
  expect(await store.scan('t')).toEqual([]);
  await store.put('t', { id: 0, n: 70 });
  await store.put('t', { id: 1, n: 1 });
  await store.query('INSERT INTO t VALUES (2, 72)');
  vi.useRealTimers();
  expect(await store.scan('t')).toHaveLength(4);
  await expectTidy('t');
});

describe('a move', () => {
  it('and an index build keep the rows that a jump of every clock hides meanwhile', async () => {
    store = await TableCluster.start({ spare: 1, partitions: PARTITIONS });
    await store.ddl('CREATE TABLE t (id INTEGER, n INTEGER, PRIMARY KEY (id)) USING TTL 1 DAYS');
    await Promise.all(ids(50).map((id) => store.put('t', { id, n: id })));
    onTestFinished(() => vi.useRealTimers());
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 5 * 86_400_000 });
    expect(await store.scan('t')).toEqual([]);
    await store.ddl('CREATE INDEX by_n ON t (n)');
    await store.layout('addShard', { shard: 1 });
    await store.startMove(0, 1, 10);
    await store.moveEnded();
    vi.useRealTimers();
    expect(await store.scan('t')).toHaveLength(50);
    await expectTidy('t');
  });

  it('takes rows, raw keys, versions, expiry and request records to a new shard, and back', async () => {
    store = await TableCluster.start({ spare: 1, partitions: PARTITIONS });
    await store.ddl('CREATE TABLE t (id INTEGER, n INTEGER, PRIMARY KEY (id)) USING TTL 9 DAYS');
    await store.ddl('CREATE TABLE t.child (k INTEGER, PRIMARY KEY (k))');
    await store.ddl('CREATE INDEX by_n ON t (n)');
    const putAll = () =>
      Promise.all(
        ids(200).map((id) =>
          store.put('t', { id, n: id % 7 }, { requestId: { clientId: `c${id}`, number: 5 }, metadata: id }),
        ),
      );
    const answers = await putAll();
    await Promise.all(ids(50).map((id) => store.put('t.child', { id, k: 1 })));
    const keyPut = (id) => ({ kind: 'put', key: { major: [`${id}`], minor: ['m'] }, value: Buffer.alloc(id) });
    await Promise.all(
      ids(50).map((id) => store.route((tables) => tables.keys.write(keyPut(id), { deadlineMs: deadline() }))),
    );
    const everything = async () => {
      const keys = await store.pages((continuation) => store.tables.keys.scan({ continuation }, reading()));
      const records = [
        ...(await store.scan('t')),
        ...(await store.scan('t.child')),
        ...keys.map(({ record }) => record),
      ];
      return records.map(({ bytes }) => bytes.toString('hex'));
    };
    const before = await everything();
    expect(before).toHaveLength(300);

    await store.layout('addShard', { shard: 1 });
    await store.startMove(0, 1, 10);
    await store.moveEnded();
    expect(owned()).toEqual({ 0: 6, 1: 10 });
    expect(await putAll()).toEqual(answers);
    expect(await everything()).toEqual(before);
    await expectTidy('t');
    const rawKeys = await Promise.all(store.nodes.map((node) => node.records(RAW_KEYS)));
    expect(rawKeys.flat()).toHaveLength(50);
    await expect(store.layout('removeShard', { shard: 1 })).rejects.toThrow(/still owns/);

    await store.startMove(1, 0, 10);
    await store.moveEnded();
    await store.layout('removeShard', { shard: 1 });
    expect(owned()).toEqual({ 0: 16 });
    expect(await everything()).toEqual(before);
    await expectTidy('t');
  });

  it('keeps to its rate, shows progress, and hides the copies that it has made so far', async () => {
    store = await TableCluster.start({ shards: 2, partitions: PARTITIONS });
    await store.ddl('CREATE TABLE t (id INTEGER, text STRING, PRIMARY KEY (id))');
    await Promise.all(ids(40).map((id) => store.put('t', { id, text: 'x'.repeat(1000) })));
    const stale = store.tables.layoutStatus().version;
    await store.startMove(0, 1, 8, 1);
    await until(() => store.tables.layoutStatus().move.copiedBytes > 0);
    await sleep(50);
    expect(store.tables.layoutStatus().move.copiedBytes).toBeLessThan(1200);
    const { database } = store.tables.catalog.table('t');
    expect((await Promise.all(store.nodes.map((node) => node.records(database)))).flat()).toHaveLength(41);
    expect((await store.scan('t')).map((row) => plain(row).id)).toEqual(ids(40));

    await store.layout('movePartitions', {
      layoutVersion: stale,
      fromShard: 0,
      toShard: 1,
      partitions: 8,
      bytesPerSecond: 1,
    });
    await expect(store.startMove(1, 0, 1)).rejects.toThrow(/under way/);
    await expect(store.layout('addShard', { layoutVersion: stale, shard: 2 })).rejects.toThrow(/not 1/);
  });
});

describe('under writes, failovers and moves', () => {
  const WRITERS = 6;
  const ROWS = 600;

  it.each([1, 2])(
    'no write is lost or doubled, scans are whole, and indexes equal rebuilt ones (seed %i)',
    async (seed) => {
      const random = seededRandom(seed);
      store = await TableCluster.start({ shards: 3, partitions: PARTITIONS });
      await store.ddl('CREATE TABLE t (id INTEGER, n INTEGER, doc JSON, PRIMARY KEY (id))');
      const model = new Map();
      const rowOf = (id, n) => ({
        id,
        n,
        doc: { tags: ids(below(random, 4)).map(() => below(random, 9)), pad: 'x'.repeat(100) },
      });
      await Promise.all(
        ids(ROWS).map(async (id) => {
          const row = rowOf(id, 0);
          model.set(id, { row, version: (await store.put('t', row)).version });
        }),
      );

      // Each writer has rows of its own, and each write depends on the last version, so a lost or doubled one fails.
      let running = true;
      const write = async (writer) => {
        for (let number = 1; running; number++) {
          const id = below(random, ROWS / WRITERS) * WRITERS + writer;
          const known = model.get(id);
          const settings = {
            requestId: { clientId: `writer-${writer}`, number },
            condition: known ? { version: known.version } : 'absent',
          };
          const row = known && id >= ROWS / 2 && random.fraction() < 0.3 ? undefined : rowOf(id, number);
          const send = () => (row ? store.put('t', row, settings) : store.delete('t', { id }, settings));
          const result = await send();
          expect(result.success).toBe(true);
          if (random.fraction() < 0.3) expect(await send()).toEqual(result);
          if (row) model.set(id, { row, version: result.version });
          else model.delete(id);
          if (random.fraction() < 0.2) expect(plain(await store.get('t', { id }))).toEqual(row);
        }
      };
      const scan = async () => {
        const range = { field: 'id', end: { value: ROWS / 2, inclusive: false } };
        while (running)
          expect((await store.scan('t', { range, limit: 60 })).map(({ row }) => row.get('id'))).toEqual(ids(ROWS / 2));
      };
      const load = Promise.all([...ids(WRITERS).map(write), scan()]);
      load.catch(() => {});

      for (const [round, field] of ['doc.tags[] AS INTEGER, n', 'n', 'modification_time()'].entries()) {
        const from = pick(
          random,
          ids(3).filter((shard) => owned()[shard] > 0),
        );
        const to = (from + 1 + below(random, 2)) % 3;
        await store.startMove(from, to, 1 + below(random, owned()[from]), 200_000);
        await sleep(below(random, 30));
        const building = await store.submit(`CREATE INDEX i${round} ON t (${field})`);
        for (let faults = 0; faults < 6; faults++) {
          await sleep(below(random, 60));
          await store.nodes[pick(random, [0, from, to])].failOver();
        }
        await store.ended(building);
        await store.moveEnded();
      }
      running = false;
      await load;

      const expected = [...model.values()].sort((a, b) => a.row.id - b.row.id);
      expect((await store.scan('t')).map((row) => ({ row: plain(row), version: row.version }))).toEqual(expected);
      const tagged = await store.scan('t', { index: 'i0', key: value({ 'doc.tags[]': 4 }) });
      expect(tagged.map(plain)).toEqual(
        expected
          .map(({ row }) => row)
          .filter(({ doc }) => doc.tags.includes(4))
          .sort((a, b) => a.n - b.n),
      );
      await expectTidy('t');
    },
  );
});
