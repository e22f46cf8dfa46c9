// What a subscriber is given, and what it can ask for.
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { jsonTextOf } from '../../model/wire-value.js';
import { StreamServiceClient, SubscribeRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { plainDial } from '../../rpc/dial.js';
import { take } from '../../test/support/change-ledger.js';
import { ServedStore } from '../../test/support/served-store.js';
import { failure } from '../../test/support/shared-store.js';
import { until } from '../../test/support/table-cluster.js';

const HOUR_MS = 3_600_000;
let store, client;
let tables = 0;

beforeAll(async () => {
  store = await ServedStore.start({ shards: 2 });
  client = store.client;
});
afterAll(() => store.close());
afterEach(() => vi.useRealTimers());

/** Rows with one `g` share a shard. */
async function newTable(options = '') {
  const name = `t${++tables}`;
  await client.execute(`CREATE TABLE ${name} (g INTEGER, id INTEGER, v STRING, PRIMARY KEY (SHARD(g), id)) ${options}`);
  return client.table(name);
}

async function subscribe(table, options = {}) {
  const subscription = await client.subscribe({ tables: [table.name], ...options });
  onTestFinished(() => subscription.cancel());
  return subscription;
}

const brief = (events) => events.map(({ type, key }) => `${type} ${key.id}`);
const putAll = (table, ids, v = '') => table.batch(ids.map((id) => ({ put: { g: 0, id, v } })));
const range = (count) => [...Array(count).keys()];

test('puts and deletes of every kind arrive with their rows, metadata and origin, and failed writes do not', async () => {
  const table = await newTable();
  await client.execute(`CREATE INDEX by_v ON ${table.name} (v)`);
  await table.put({ g: 0, id: 0 });
  const subscription = await subscribe(table);
  const { version } = await table.put(
    { g: 0, id: 1, v: 'a' },
    { metadata: { by: 'ann' }, ttl: { count: 1, unit: 'DAYS' } },
  );
  const stored = await table.get({ g: 0, id: 1 });
  await table.put({ g: 0, id: 1 }, { ifAbsent: true });
  await table.delete({ g: 0, id: 9 });
  await client.keys.put('/raw', Buffer.from('x'));
  await client.query(`UPDATE ${table.name} SET v = "b" WHERE g = 0 AND id = 1`);
  await table.delete({ g: 0, id: 1 }, { metadata: 'why' });
  await client.query(`DELETE FROM ${table.name} WHERE g = 0`, { metadata: 'by query' });
  await putAll(table, [2, 3]);
  await table.multiDelete({ g: 0 }, { metadata: 7 });

  const events = await take(subscription, 8);
  expect(events[0]).toMatchObject({
    ...stored,
    version,
    type: 'put',
    table: table.name,
    key: { g: 0, id: 1 },
    before: undefined,
  });
  expect(Math.abs(events[0].timeMs - stored.modifiedMs)).toBeLessThan(60_000);
  expect(brief(events)).toEqual(['put 1', 'put 1', 'delete 1', 'delete 0', 'put 2', 'put 3', 'delete 2', 'delete 3']);
  expect(events.map(({ metadata }) => metadata)).toEqual([
    { by: 'ann' },
    undefined,
    'why',
    'by query',
    undefined,
    undefined,
    7,
    7,
  ]);
  const ids = events.map(({ sequenceId }) => sequenceId);
  expect([...new Set(ids)].sort((a, b) => (a < b ? -1 : 1))).toEqual(ids);
  expect(subscription.metrics()).toMatchObject({ puts: 4, deletes: 4, shards: [{ shard: 0 }, { shard: 1 }] });
  expect(await store.metric('kvstore_stream_changes_total')).toBeGreaterThanOrEqual(8);
});

test('a transaction is one event, even when it is larger than a page', async () => {
  const table = await newTable();
  const subscription = await subscribe(table, { transactions: true });
  await putAll(table, range(1000), 'x'.repeat(3000));
  await table.batch([{ put: { g: 0, id: 1000 } }, { put: { g: 0, id: 1001 } }, { delete: { g: 0, id: 5 } }]);
  await table.multiDelete({ g: 0 });
  const events = await take(subscription, 3);
  expect(events.map(({ type, operations }) => [type, operations.length])).toEqual([
    ['transaction', 1000],
    ['transaction', 3],
    ['transaction', 1001],
  ]);
  expect(events[0].operations.map(({ key }) => key.id)).toEqual(range(1000));
  expect(brief(events[1].operations)).toEqual(['put 1000', 'put 1001', 'delete 5']);
});

test('before-images tell disabled, absent, present and expired apart', async () => {
  const table = await newTable();
  const { position } = await subscribe(table);
  await table.put({ g: 0, id: 1, v: 'a' });
  await client.execute(`ALTER TABLE ${table.name} ENABLE BEFORE IMAGE USING TTL 1 HOURS`);
  await table.put({ g: 0, id: 1, v: 'b' }, { metadata: 'm' });
  await table.put({ g: 0, id: 2, v: 'c' });
  await client.execute(`ALTER TABLE ${table.name} ENABLE BEFORE IMAGE USING TTL 2 DAYS`);
  await table.multiDelete({ g: 0 });
  await client.execute(`ALTER TABLE ${table.name} DISABLE BEFORE IMAGE`);
  await table.put({ g: 0, id: 3 });
  const images = async (beforeImages) => {
    const events = await take(await subscribe(table, { from: { position }, beforeImages }), 6);
    return events.map(({ before }) => (before?.row ? `${before.row.v}${before.metadata ?? ''}` : before?.state));
  };
  expect(await images(true)).toEqual(['disabled', 'a', 'absent', 'bm', 'c', 'disabled']);
  expect(await images(false)).toEqual(Array(6).fill(undefined));
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3 * HOUR_MS, shouldAdvanceTime: true });
  expect(await images(true)).toEqual(['disabled', 'expired', 'absent', 'bm', 'c', 'disabled']);
  expect(await store.records('notes')).toEqual([]);
});

test('it starts from the start, from a position within a transaction, or from a checkpoint, whatever the columns become', async () => {
  const table = await newTable();
  await putAll(table, [1, 2, 3], 'old');
  await client.execute(`ALTER TABLE ${table.name} (DROP v, ADD w INTEGER DEFAULT 4)`);
  await table.put({ g: 0, id: 4 });
  const first = await subscribe(table, { from: 'checkpoint', name: 'mine' });
  expect(first.lastCheckpoint).toBeUndefined();
  expect((await take(first, 1))[0].row).toEqual({ g: 0, id: 1, w: 4 });
  const { position } = first;
  await take(first, 1);
  const saved = await first.checkpoint({ position: first.position });
  expect(brief(await take(await subscribe(table, { from: { position } }), 3))).toEqual(['put 2', 'put 3', 'put 4']);
  const resumed = await subscribe(table, { from: 'checkpoint', name: 'mine' });
  expect([first.lastCheckpoint, resumed.lastCheckpoint]).toEqual([saved, saved]);
  expect(brief(await take(resumed, 2))).toEqual(['put 3', 'put 4']);

  expect(await first.checkpoint({ position, exact: true })).toBe(position);
  expect(brief(await take(await subscribe(table, { from: 'checkpoint', name: 'mine' }), 1))).toEqual(['put 2']);
  expect([await client.deleteCheckpoint('mine'), await client.deleteCheckpoint('mine')]).toEqual([true, false]);
  expect(brief(await take(await subscribe(table, { from: 'start' }), 1))).toEqual(['put 1']);
});

test('tables are added to and removed from a live subscription, and a dropped one is followed when it returns', async () => {
  const [a, b] = [await newTable(), await newTable()];
  const warnings = [];
  const subscription = await subscribe(a, { onWarning: ({ code }) => warnings.push(code) });
  const everything = await subscribe(a, { tables: 'all' });
  const next = async () => (await take(subscription, 1)).map(({ table, key }) => `${table} ${key.id}`)[0];
  await b.put({ g: 0, id: 1 });
  await a.put({ g: 0, id: 2 });
  expect(await next()).toBe(`${a.name} 2`);
  expect((await failure(subscription.addTable('nowhere'))).code).toBe('TABLE_NOT_FOUND');
  await subscription.addTable(b.name.toUpperCase());
  await a.put({ g: 0, id: 3 });
  await b.put({ g: 0, id: 4 });
  await until(
    () => subscription.optimizedPosition() && subscription.metrics().shards.some(({ buffered }) => buffered > 0),
  );
  await subscription.removeTable(a.name);
  expect(subscription.tables).toEqual([b.name]);
  expect(await next()).toBe(`${b.name} 4`);
  expect(brief(await take(everything, 4))).toEqual(['put 1', 'put 2', 'put 3', 'put 4']);

  const waiting = next();
  await client.execute(`DROP TABLE ${b.name}`);
  await until(() => warnings.length > 0);
  await client.execute(`CREATE TABLE ${b.name} (id STRING, PRIMARY KEY (id))`);
  await b.put({ id: 'new' });
  expect([await waiting, warnings]).toEqual([`${b.name} new`, ['TABLE_MISSING']]);
});

test('a subscriber with callbacks gets as many events as it requests, and the outcome of each call', async () => {
  const table = await newTable();
  await putAll(table, range(6));
  const calls = [];
  let controls;
  client.subscribeWith(
    {
      onSubscribe: (given) => (controls = given).request(2),
      onNext: ({ key }) => calls.push(key.id),
      onError: ({ code }) => calls.push(`error ${code}`),
      onCheckpointComplete: (position) => calls.push(`saved ${position === controls.lastCheckpoint}`),
      onChangeResult: (_, error) => calls.push(`change ${error?.code ?? 'made'}`),
    },
    { tables: [table.name], from: 'start', name: 'callbacks' },
  );
  const after = async (count, call) => {
    await until(() => calls.length >= count);
    call();
  };
  await after(2, () => controls.checkpoint());
  await after(3, () => controls.addTable('nowhere'));
  await after(4, () => controls.request(3));
  await after(7, () => controls.removeTable(table.name));
  await after(8, () => controls.request(0));
  expect(calls).toEqual([
    0,
    1,
    'saved true',
    'change TABLE_NOT_FOUND',
    2,
    3,
    4,
    'change made',
    'error INVALID_ARGUMENT',
  ]);
  expect(controls.cancelled).toBe(true);
});

test('a silent shard brings warnings, while the other goes on, and then its changes', async () => {
  const table = await newTable();
  const warnings = [];
  const subscription = await subscribe(table, { silenceMs: 50, onWarning: (warning) => warnings.push(warning) });
  await Promise.all(range(8).map((g) => table.put({ g, id: 0 })));
  const { g } = (await take(subscription, 8)).find(({ shard }) => shard === 1).key;
  const waiting = take(subscription, 1);
  const elect = await store.depose(1);
  await until(
    () => warnings.filter(({ code, message }) => code === 'SHARD_SILENT' && message.includes('Shard 1')).length > 1,
  );
  await elect();
  await table.put({ g, id: 1 });
  expect(await waiting).toMatchObject([{ shard: 1, key: { g, id: 1 } }]);
});

test('cancelling, by any means, ends a wait', async () => {
  const table = await newTable();
  const aborter = new AbortController();
  const [a, b] = [await subscribe(table), await subscribe(table, { signal: aborter.signal })];
  const waits = [a.next(), b.next()];
  a.cancel();
  aborter.abort();
  expect((await Promise.all(waits)).map(({ done }) => done)).toEqual([true, true]);
});

test.each([
  [{ tables: [] }, 'INVALID_ARGUMENT'],
  [{ tables: 't1' }, 'INVALID_ARGUMENT'],
  [{ tables: ['nowhere'] }, 'TABLE_NOT_FOUND'],
  [{ tables: Array(1001).fill('t1') }, 'LIMIT_EXCEEDED'],
  [{ from: 'checkpoint' }, 'INVALID_ARGUMENT'],
  [{ from: 'yesterday' }, 'INVALID_ARGUMENT'],
  [{ from: { position: 'nonsense' } }, 'INVALID_ARGUMENT'],
  [{ group: { index: 0, count: 2 } }, 'INVALID_ARGUMENT'],
  [{ name: 'g', group: { index: 2, count: 2 } }, 'INVALID_ARGUMENT'],
  [{ form: 'start' }, 'INVALID_ARGUMENT'],
  [{ from: { position: undefined } }, 'INVALID_ARGUMENT'],
  [{ name: 'g', group: { index: 0, count: 1, size: 2 } }, 'INVALID_ARGUMENT'],
  [{ name: 'g', group: { index: 0.5, count: 2 } }, 'INVALID_ARGUMENT'],
  [{ retry: { attempts: 1 } }, 'INVALID_ARGUMENT'],
  [{ transactions: 'no' }, 'INVALID_ARGUMENT'],
  [{ name: 'n'.repeat(129) }, 'LIMIT_EXCEEDED'],
])('refuses a subscription (%#)', async (options, code) => {
  expect((await failure(client.subscribe({ tables: 'all', ...options }))).code).toBe(code);
});

test('StreamService gives a generated client the same, with positions to resume from', async () => {
  const table = await newTable();
  const grpc = plainDial(StreamServiceClient, store.endpoint);
  onTestFinished(() => grpc.close());
  const open = (from, transactions, tables = [table.name]) => {
    const call = grpc.subscribe(SubscribeRequest.fromPartial({ stream: { tables, from }, transactions }));
    onTestFinished(() => call.on('error', () => {}).cancel());
    return call[Symbol.asyncIterator]();
  };
  const nextWith = async (messages, field) => {
    for (;;) {
      const { value } = await messages.next();
      if (value[field].length > 0) return value;
    }
  };
  const messages = open(undefined, false);
  await messages.next();
  await table.put({ g: 1, id: 1, v: 'a' });
  const { changes, position } = await nextWith(messages, 'changes');
  expect(changes.map(({ row }) => jsonTextOf(row.value))).toEqual(['{"g":1,"id":1,"v":"a"}']);
  await putAll(table, [2, 3]);
  const { transactions } = await nextWith(open({ $case: 'position', value: position }, true), 'transactions');
  expect(transactions.map((each) => each.changes.map(({ key }) => jsonTextOf(key)))).toEqual([
    ['{"g":0,"id":2}', '{"g":0,"id":3}'],
  ]);
  expect((await failure(open(undefined, false, ['nowhere']).next())).metadata.get('kvstore-code')).toEqual([
    'TABLE_NOT_FOUND',
  ]);
});
