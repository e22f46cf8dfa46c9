// The first shard goes on without some or all of its data.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { TableCluster, until } from '../../../test/support/table-cluster.js';
import { PROGRESS, sequenceKey } from '../stored/databases.js';

async function start(shards = 3) {
  const store = await TableCluster.start({ shards });
  onTestFinished(() => store.close());
  return store;
}

const column = async (store, statement) =>
  (await store.query(statement)).map((row) => Object.values(JSON.parse(row))[0]);
const isBack = (store) =>
  until(() => store.nodes.every(({ tables }) => tables.catalog.version === store.tables.catalog.version));

test.each([
  ['INTEGER', 'INCREMENT BY 1', 1],
  ['LONG', 'START WITH -5 INCREMENT BY -3 CACHE 2', -3],
  ['NUMBER', 'START WITH 100 INCREMENT BY 10 CACHE 1', 10],
])(
  'after the loss of all its data the catalog comes back, and a %s identity goes on past its rows',
  async (type, options, step) => {
    const store = await start();
    await store.ddl(
      `CREATE TABLE tickets (id INTEGER, serial ${type} GENERATED ALWAYS AS IDENTITY (${options}), PRIMARY KEY (id))`,
    );
    await store.ddl('CREATE INDEX by_serial ON tickets (serial)');
    for (let id = 0; id < 30; id++) await store.put('tickets', { id });
    const kept = await column(store, 'SELECT serial FROM tickets $t WHERE shard($t) != 0 ORDER BY serial');
    const { entries } = store.tables.catalog;

    await store.nodes[0].loseAllData();
    await until(() => store.tables.catalog.version > 0);
    expect(store.tables.catalog.entries).toEqual(entries);
    expect(await column(store, 'SELECT serial FROM tickets ORDER BY serial')).toEqual(kept);
    await store.put('tickets', { id: 99 });
    const [serial] = await column(store, 'SELECT serial FROM tickets WHERE id = 99');
    for (const other of kept)
      expect((serial - other) / step).toSatisfy((steps) => Number.isInteger(steps) && steps > 0);
    await store.ddl('CREATE TABLE later (id INTEGER, PRIMARY KEY (id))');
    expect(store.nodes[2].tables.catalog.entries).toEqual(store.tables.catalog.entries);
  },
);

test('it waits for a shard that is down, which may be the only one to know of a DROP', async () => {
  const store = await start();
  const [first, behind, current] = store.nodes;
  await store.ddl('CREATE TABLE doomed (id INTEGER, PRIMARY KEY (id))');
  await behind.stop();
  await store.submit('DROP TABLE doomed');
  await until(() => !current.tables.catalog.find('doomed'));
  await current.stop();
  await first.loseAllData();
  await behind.start();
  await sleep(600);
  expect(store.tables.catalog.version).toBe(0);
  await current.start();
  await isBack(store);
  expect(behind.tables.catalog.tables).toEqual([]);
});

test('a survivor that missed an index and some reservations builds the one and passes the others', async () => {
  const store = await start(2);
  const [first] = store.nodes;
  await store.ddl('CREATE TABLE tickets (id INTEGER, serial LONG GENERATED ALWAYS AS IDENTITY, PRIMARY KEY (id))');
  for (let id = 0; id < 20; id++) await store.put('tickets', { id });
  const earlier = store.tables.catalog;
  await store.ddl('CREATE INDEX by_serial ON tickets (serial)');
  const { states } = store.tables.context;
  await store.nodes[1].stop();
  await states.write(
    (transaction, state) => {
      transaction.delete(PROGRESS, sequenceKey(earlier.table('tickets').schema.identity.sequenceId));
      states.change(transaction, state, earlier);
    },
    { deadlineMs: Number.MAX_SAFE_INTEGER },
  );
  first.lossEpoch = first.replica.shard.masterEpoch + 1;
  await first.failOver();
  await store.nodes[1].start();

  await store.put('tickets', { id: 20 });
  await until(() => store.nodes.every(({ tables }) => tables.catalog.table('tickets').schema.indexes[0]?.ready));
  const serials = await column(store, 'SELECT /*+ FORCE_INDEX(tickets by_serial) */ serial FROM tickets');
  expect(new Set(serials).size).toBe(21);
});

test('a move away from the shard ends, and loses no write that comes after the loss', async () => {
  const store = await start(2);
  await store.ddl('CREATE TABLE notes (id INTEGER, body STRING, PRIMARY KEY (id))');
  for (let id = 0; id < 60; id++) await store.put('notes', { id, body: 'before'.repeat(100) });
  await store.startMove(0, 1, 8, 2000);
  await until(() => store.tables.layoutStatus().move.copiedBytes > 0);
  await store.nodes[0].loseAllData();
  for (let id = 0; id < 60; id++) await store.put('notes', { id, body: 'after' });
  await store.moveEnded();
  expect(await column(store, 'SELECT count(*) FROM notes WHERE body = "after"')).toEqual([60]);
  expect(store.tables.layoutStatus().owned).toEqual({ 0: 0, 1: 16 });
});
