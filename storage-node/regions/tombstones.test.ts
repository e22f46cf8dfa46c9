// Deleted rows stay deleted, however long stores are apart.
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { systemClock } from '../../runtime/clock.js';
import { until } from '../../test/support/table-cluster.js';
import { keepSweeping } from './sweeper.js';
import { converged, linkedStores } from './testing/linked-stores.js';
import { sweepTombstones } from './tombstone-sweep.js';

const DAY_MS = 86_400_000;

vi.mock('./sweeper.js', { spy: true });
const partsOf = ({ uid }) => keepSweeping.mock.calls.find(([{ self }]) => self.storeUid === uid);

afterEach(() => vi.useRealTimers());

/** Moves the wall clock of every store, and has each believe it. */
function passDays(stores, days) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + days * DAY_MS, shouldAdvanceTime: true });
  for (const { nodes } of Object.values(stores)) nodes.get(0).replica.shard.time.removableMs = () => Date.now();
}

/** With no waiting. `meanwhile` runs in place of the long wait. */
function sweep(store, meanwhile = async () => {}) {
  const [context, remotes] = partsOf(store);
  const { catalog } = context.states.applied;
  const sleep = async (delayMs) => (delayMs > 1000 ? await meanwhile() : undefined);
  return sweepTombstones({ context, remotes, signal: AbortSignal.timeout(60_000), sleep }, catalog.table('t'));
}

async function withRows(...names) {
  const linked = await linkedStores(Object.fromEntries(names.map((name) => [name, {}])));
  const clients = names.map((name) => linked.stores[name].client);
  await clients[0].execute('CREATE TABLE t (id INTEGER, v STRING, PRIMARY KEY (id))');
  for (const name of names.slice(1)) await clients[0].table('t').addReplica(name);
  for (const id of [1, 2, 3]) await clients[0].table('t').put({ id });
  await converged(clients, 't');
  const ids = async () => (await converged(clients, 't')).map(({ row }) => row.id);
  return { ...linked, ids, tables: clients.map((client) => client.table('t')) };
}

test('after a month apart a delete still wins, and only then does its tombstone go', async () => {
  const { stores, tables, cut, mend, ids } = await withRows('a', 'b');
  cut();
  await tables[1].put({ id: 1, v: 'older than the delete' });
  passDays(stores, 0.001);
  await tables[0].delete({ id: 1 });
  await tables[0].delete({ id: 2 });
  passDays(stores, 30);
  await tables[0].delete({ id: 3 });
  await expect(sweep(stores.a)).rejects.toThrow();
  expect(await stores.a.records('d1')).toHaveLength(3);
  mend();
  expect(await ids()).toEqual([]);
  const hurried = { ...systemClock, after: (delayMs, callback) => systemClock.after(Math.min(delayMs, 20), callback) };
  for (const store of Object.values(stores)) {
    const [context, remotes] = partsOf(store);
    onTestFinished(keepSweeping({ ...context, clock: hurried }, remotes));
    await until(async () => (await store.records('d1')).length === 1);
  }
  expect(await stores.a.records('d1')).toHaveLength(1);
});

test('a write that waited in a log while its row was deleted and forgotten is not sent', async () => {
  const { stores, cables, tables, mend, ids } = await withRows('a', 'b');
  cables['b>a'].cut();
  await tables[1].put({ id: 1, v: 'older than the delete' });
  passDays(stores, 0.001);
  await tables[0].delete({ id: 1 });
  await until(async () => !(await tables[1].get({ id: 1 })));
  passDays(stores, 30);
  // The long wait outlasts the request that was under way.
  await sweep(stores.a, () => until(async () => (await tables[1].replicaStatistics()).replicas[0].state === 'COPYING'));
  expect(await stores.a.records('d1')).toEqual([]);
  mend();
  expect(await ids()).toEqual([2, 3]);
});

test('a store forgets no delete that a third has not had, nor one that arrives during the sweep', async () => {
  const { stores, cables, tables, mend, ids } = await withRows('a', 'b', 'c');
  cables['a>c'].cut();
  await tables[0].delete({ id: 1 });
  await until(async () => !(await tables[1].get({ id: 1 })));
  cables['a>b'].cut();
  await tables[0].delete({ id: 2 });
  passDays(stores, 30);
  await sweep(stores.b, async () => {
    cables['a>b'].mend();
    await until(async () => !(await tables[1].get({ id: 2 })));
  });
  expect(await tables[2].get({ id: 1 })).toBeUndefined();
  expect(await stores.b.records('d1')).toHaveLength(1);
  mend();
  expect(await ids()).toEqual([3]);
});
