// What replicas agree on after conflicting writes.
import { afterEach, expect, test, vi } from 'vitest';
import { Decimal } from '../../client/index.js';
import { below, seededRandom } from '../../runtime/random.js';
import { take } from '../../test/support/change-ledger.js';
import { until } from '../../test/support/table-cluster.js';
import { contents, converged, linkedStores } from './testing/linked-stores.js';

const TABLE = `CREATE TABLE t (id INTEGER, v STRING, hits LONG AS MR_COUNTER, doc JSON (stats.sum AS NUMBER MR_COUNTER),
  PRIMARY KEY (id))`;

afterEach(() => vi.useRealTimers());

/** Stops the wall clock of every store at that time. */
const setClocks = (nowMs) => vi.useFakeTimers({ toFake: ['Date'], now: nowMs });
const add = (client, id, count) =>
  client.query(`UPDATE t $t SET hits = hits + ${count}, SET $t.doc.stats.sum = $ + ${count}.01n WHERE id = ${id}`);
const rowsOf = (stored) => stored.map(({ row }) => row);

async function replicated(shapes) {
  const linked = await linkedStores(shapes);
  const clients = Object.keys(shapes).map((name) => linked.stores[name].client);
  await clients[0].execute(TABLE);
  await clients[0].execute('CREATE INDEX by_v ON t (v)');
  for (const name of Object.keys(shapes).slice(1)) await clients[0].table('t').addReplica(name);
  return { ...linked, clients };
}

test.each([1, 2])(
  'three stores that are cut off take conflicting writes and deletes, then agree, with exact counters (seed %i)',
  async (seed) => {
    const random = seededRandom(seed);
    const { stores, cables, clients, cut, mend } = await replicated({
      a: { shards: 2 },
      b: { partitions: 7 },
      c: { shards: 2, partitions: 5 },
    });
    // The first ten keys are never deleted, so every addition to them must count.
    const added = Array(10).fill(0);
    const additions = Array(10).fill(0);
    await Promise.all([...Array(20).keys()].map((id) => clients[0].table('t').put({ id })));
    await converged(clients, 't');
    const act = async (client, step) => {
      const id = below(random, 20);
      const choice = below(random, 4);
      if (choice === 0) return client.table('t').put({ id, v: `v${step}` }, { metadata: { step } });
      if (choice === 1 && id >= 10) return client.table('t').delete({ id });
      if (choice === 1) return client.query(`UPSERT INTO t (id, v) VALUES (${id}, "u${step}")`);
      const count = 1 + below(random, 100);
      await add(client, id, count);
      if (id < 10) [added[id], additions[id]] = [added[id] + count, additions[id] + 1];
    };
    const work = (steps) =>
      Promise.all(
        clients.map(async (client) => {
          for (let step = 0; step < steps; step++) await act(client, step);
        }),
      );

    cut();
    await work(40);
    expect(await contents(clients[0], 't')).not.toEqual(await contents(clients[1], 't'));
    // Writes that have not been sent move to another shard, and links return one at a time.
    await Promise.all([work(10), stores.a.move(0, 1, 5), stores.c.failOver(1)]);
    for (const cable of Object.values(cables)) {
      cable.mend();
      await work(3);
    }
    mend();
    const rows = rowsOf(await converged(clients, 't'));
    expect(rows.slice(0, 10).map(({ hits, doc }) => [hits, doc.stats.sum.toString()])).toEqual(
      added.map((sum, id) => [sum, new Decimal(additions[id]).div(100).plus(sum).toString()]),
    );
    for (const client of clients) {
      const indexed = rowsOf(await client.table('t').scan({ index: 'by_v' }));
      expect(indexed.sort((x, y) => x.id - y.id)).toEqual(rows);
    }
  },
);

test('the later write wins, then the later name, and a write always wins over what it replaces', async () => {
  const { clients, cut, mend } = await replicated({ alpha: {}, Beta: {} });
  const [alpha, beta] = clients.map((client) => client.table('t'));
  for (const id of [3, 4]) await alpha.put({ id });
  await converged(clients, 't');
  cut();
  const nowMs = Date.now() + 1000;
  setClocks(nowMs);
  await beta.put({ id: 1, v: 'earlier' });
  await beta.put({ id: 2, v: 'first' });
  await beta.put({ id: 2, v: 'later name' });
  for (const v of ['x', 'y', 'z']) await alpha.put({ id: 2, v });
  await beta.put({ id: 3, v: 'before the delete' });
  await alpha.delete({ id: 4 });
  setClocks(nowMs + 1);
  await alpha.put({ id: 1, v: 'later' });
  await alpha.delete({ id: 3 });
  await beta.put({ id: 4, v: 'after the delete' });
  mend();
  expect(rowsOf(await converged(clients, 't')).map(({ id, v }) => [id, v])).toEqual([
    [1, 'later'],
    [2, 'later name'],
    [4, 'after the delete'],
  ]);

  setClocks(nowMs - 60_000);
  await alpha.put({ id: 2, v: 'slow clock' });
  await clients[1].query('INSERT INTO t (id, v) VALUES (3, "over a tombstone")');
  await beta.delete({ id: 1 });
  await beta.put({ id: 1, v: 'over its own' });
  const values = rowsOf(await converged(clients, 't')).map(({ v }) => v);
  expect(values).toEqual(['over its own', 'slow clock', 'over a tombstone', 'after the delete']);
});

test('a delete clears what it has seen of a counter, and a new row counts from zero', async () => {
  const { clients, cut, mend } = await replicated({ a: {}, b: {} });
  const [a, b] = clients;
  for (const id of [1, 2]) await a.table('t').put({ id, hits: 100 });
  await converged(clients, 't');
  cut();
  await a.table('t').delete({ id: 1 });
  await add(b, 1, 5);
  for (const client of clients) {
    await client.table('t').delete({ id: 2 });
    await client.table('t').put({ id: 2, hits: 3 });
  }
  mend();
  expect(rowsOf(await converged(clients, 't')).map(({ hits }) => hits)).toEqual([5, 6]);
});

test('nothing echoes back, and a subscriber sees where a change came from', async () => {
  const { stores, clients } = await replicated({ a: {}, b: {}, c: {} });
  await converged(clients, 't');
  const subscriptions = await Promise.all(clients.map((client) => client.subscribe({ tables: ['t'] })));
  await clients[0].table('t').put({ id: 1 });
  await clients[0].table('t').delete({ id: 1 }, { metadata: 'why' });
  await until(async () => (await stores.a.metric('kvstore_table_replica_sent_total')) === 4);
  await clients[1].table('t').put({ id: 2 });
  await converged(clients, 't');
  const seen = await Promise.all(
    subscriptions.map(async (each) =>
      (await take(each, 3)).map(({ type, region, metadata }) => [type, region, metadata]),
    ),
  );
  for (const subscription of subscriptions) subscription.cancel();
  const story = (first, second) => [
    ['put', first, undefined],
    ['delete', first, 'why'],
    ['put', second, undefined],
  ];
  expect(seen).toEqual([story(undefined, 'b'), story('a', undefined), story('a', 'b')]);
  await until(async () => (await stores.b.metric('kvstore_table_replica_sent_total')) >= 2);
  const counts = (name) =>
    Promise.all(['a', 'b', 'c'].map((region) => stores[region].metric(`kvstore_table_replica_${name}_total`)));
  expect([await counts('sent'), await counts('applied')]).toEqual([
    [4, 2, 0],
    [1, 2, 3],
  ]);
});

test('tombstones are seen by no read, and move with their partitions', async () => {
  const { stores, clients, cut, mend } = await replicated({ a: { shards: 2 }, b: {} });
  const [a, b] = clients;
  const ids = [...Array(20).keys()];
  cut();
  await Promise.all(ids.map((id) => b.table('t').put({ id, v: 'older' })));
  await Promise.all(ids.map((id) => a.table('t').put({ id, v: 'newer' })));
  await a.query('DELETE FROM t WHERE id > 1');
  await a.table('t').delete({ id: 0 });
  await a.table('t').multiDelete({ id: 1 });
  await stores.a.removeShard(1);
  mend();
  expect(await converged(clients, 't')).toEqual([]);
  expect(await a.table('t').get({ id: 3 })).toBeUndefined();
  expect(await a.table('t').scan({ index: 'by_v' })).toEqual([]);
  expect(await a.query('SELECT count(*) AS n FROM t')).toEqual([{ n: 0 }]);
  expect((await a.table('t').put({ id: 3 }, { ifPresent: true })).success).toBe(false);
  expect(await stores.a.records('d1')).toHaveLength(20);
});

test('a row that has expired still wins over an older one', async () => {
  const { clients, cables, cut, mend } = await replicated({ a: {}, b: {} });
  cut();
  const nowMs = Date.now();
  setClocks(nowMs);
  await clients[1].table('t').put({ id: 1, v: 'older, for good' });
  setClocks(nowMs + 1);
  await clients[0].table('t').put({ id: 1, v: 'newer' }, { ttl: { count: 1, unit: 'HOURS' } });
  setClocks(nowMs + 3 * 3_600_000);
  await clients[1].table('t').put({ id: 2 });
  cables['b>a'].mend();
  await until(() => clients[0].table('t').get({ id: 2 }));
  mend();
  expect(rowsOf(await converged(clients, 't')).map(({ id }) => id)).toEqual([2]);
});
