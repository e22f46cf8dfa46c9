// Order and positions across partition moves, new and removed shards, failover and cleaning.
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { parsePosition } from '../../client/streams/position.js';
import { StreamServiceClient, SubscribeRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { plainDial } from '../../rpc/dial.js';
import { drain, LEDGER_TABLE, Ledger, take } from '../../test/support/change-ledger.js';
import { ServedStore } from '../../test/support/served-store.js';
import { failure } from '../../test/support/shared-store.js';
import { until } from '../../test/support/table-cluster.js';
import { withHandoversSettled } from './positions.js';

const SMALL_FILES = { logFileBytes: '16384', checkpointBytes: '65536', cleanerMinAgeFiles: '1', keepLogMs: '3600000' };

async function start(shape) {
  const store = await ServedStore.start(shape);
  const subscriptions = [];
  onTestFinished(async () => {
    for (const subscription of subscriptions) subscription.cancel();
    await store.close();
  });
  await store.client.execute(LEDGER_TABLE);
  const subscribe = async (options = {}) => {
    subscriptions.push(await store.client.subscribe({ tables: ['ledger'], ...options }));
    return subscriptions.at(-1);
  };
  return { store, client: store.client, subscribe };
}

/** Partitions go back and forth, with changes to their keys in between. */
async function shuffle(store, ledger) {
  for (const step of [
    () => store.move(0, 1, 6),
    () => store.addShard(2),
    () => store.move(1, 2, 9),
    () => store.failOver(2),
    () => store.move(2, 0, 5),
    () => store.failOver(0),
    () => store.move(0, 1, 4),
  ]) {
    await ledger.advance(150);
    await step();
  }
  await ledger.advance(150);
}

test('each change comes once and in order, to a live subscriber, a late one and one that restarts all the time', async () => {
  const { store, client, subscribe } = await start({ shards: 2 });
  const live = [];
  const following = drain(await subscribe(), live);
  const first = await subscribe({ name: 'restarting' });
  await first.checkpoint();
  first.cancel();
  const ledger = new Ledger(client);
  await shuffle(store, ledger);
  await ledger.stop();
  await following.reached(ledger.total);
  ledger.expectExactly(live);

  for (const from of ['start', { position: first.position }])
    ledger.expectExactly(await take(await subscribe({ from }), ledger.total));
  const resumed = [];
  while (resumed.length < ledger.total) {
    const subscription = await subscribe({ from: 'checkpoint', name: 'restarting' });
    resumed.push(...(await take(subscription, Math.min(97, ledger.total - resumed.length))));
    const { position } = subscription;
    // These are lost with the subscriber, and must come again.
    await take(subscription, Math.min(20, ledger.total - resumed.length));
    await subscription.checkpoint({ position });
    subscription.cancel();
  }
  ledger.expectExactly(resumed);
});

test('a move makes no events', async () => {
  const { store, client, subscribe } = await start({ shards: 2 });
  await Promise.all([...Array(200).keys()].map((id) => client.table('ledger').put({ id })));
  const subscription = await subscribe();
  await store.move(0, 1, 8);
  await store.move(1, 0, 12);
  const ids = [...Array(50).keys()].map((i) => 1000 + i);
  await Promise.all(ids.map((id) => client.table('ledger').put({ id })));
  expect((await take(subscription, 50)).map(({ key }) => key.id).sort((a, b) => a - b)).toEqual(ids);
});

describe('a group', () => {
  const member = (index, count, more = {}) => ({ name: 'group', group: { index, count }, ...more });

  test('shares the shards, keeps each key in order across its members, and resumes with another number of them', async () => {
    const { store, client, subscribe } = await start({ shards: 2 });
    const events = [];
    // The third has no shard at first.
    const members = await Promise.all([0, 1, 2].map((index) => subscribe(member(index, 3))));
    const drains = members.map((each) => drain(each, events));
    const ledger = new Ledger(client);
    await shuffle(store, ledger);
    await ledger.stop();
    await Promise.race(drains.map(({ reached }) => reached(ledger.total)));
    ledger.expectExactly(events);
    expect(members.map((each) => each.metrics().shards.map(({ shard }) => shard))).toEqual([[0], [1], [2]]);

    await Promise.all(members.map((each) => each.checkpoint()));
    await client.table('ledger').put({ id: 999 });
    expect(await take(await subscribe({ name: 'group', from: 'checkpoint' }), 1)).toMatchObject([{ key: { id: 999 } }]);
  });

  test("holds a moved key's changes until its former member's checkpoint is past its earlier ones", async () => {
    const { store, client, subscribe } = await start({ shards: 2 });
    const warnings = new Set();
    const options = {
      from: 'checkpoint',
      silenceMs: 50,
      onWarning: ({ code, message }) => warnings.add(`${code} ${/shard \d/i.exec(message)[0]}`),
    };
    const [former, next] = await Promise.all([0, 1].map((index) => subscribe(member(index, 2, options))));
    const events = [];
    const drains = [drain(former, events), drain(next, events)];
    await store.move(1, 0, 8);
    await client.table('ledger').put({ id: 1, n: 1 });
    await store.move(0, 1, 16);
    await client.table('ledger').put({ id: 1, n: 2 });
    await until(
      () =>
        events.length > 0 && warnings.has('CHECKPOINT_NEEDED shard 0') && warnings.has('WAITING_FOR_MEMBER shard 0'),
    );
    expect(events.map(({ row }) => row.n)).toEqual([1]);
    await former.checkpoint();
    await drains[1].reached(2);
    expect(events.map(({ row, shard }) => [row.n, shard])).toEqual([
      [1, 0],
      [2, 1],
    ]);
  });
});

test('a live subscriber outlasts a shard and its namesake, and one that had stopped before its end is told', async () => {
  const { store, client, subscribe } = await start({ shards: 2 });
  const events = [];
  const subscription = await subscribe();
  const { position } = subscription;
  const ledger = new Ledger(client, { writers: 4 });
  // It is slow until partitions have left, so the shard has to wait for it.
  const following = drain(subscription, events, () =>
    until(() => store.nodes.get(0).services.layoutStatus().version > 2),
  );
  await ledger.advance(300);
  await store.removeShard(1);
  await store.addShard(1);
  await store.move(0, 1, 10);
  await ledger.advance(150);
  await ledger.stop();
  await following.reached(ledger.total);
  ledger.expectExactly(events);

  const resumed = await subscribe({ from: { position: subscription.position } });
  await client.table('ledger').put({ id: 999 });
  expect(await take(resumed, 1)).toMatchObject([{ key: { id: 999 } }]);
  const error = await failure(drain(await subscribe({ from: { position } }), []).ended);
  expect(error).toMatchObject({ code: 'POSITION_GONE', message: expect.stringContaining('Shard 1 was removed') });
});

describe('when the log is cleaned', () => {
  async function churn(store) {
    const { log } = store.nodes.get(0).replica.shard;
    await store.client.execute('CREATE TABLE IF NOT EXISTS other (id INTEGER, padding STRING, PRIMARY KEY (id))');
    const goal = log.appliedSeq + 2;
    const put = () => store.client.table('other').put({ id: 1, padding: 'x'.repeat(4000) });
    return { log, put, cleaned: () => log.firstSeq > goal };
  }

  test('an exact position is gone, an optimized one holds, and the start is what is left', async () => {
    const { store, client, subscribe } = await start({ settings: { ...SMALL_FILES, keepLogBytes: '300000' } });
    const subscription = await subscribe();
    await client.table('ledger').put({ id: 1 });
    await take(subscription, 1);
    const { position } = subscription;
    const waiting = take(subscription, 1);
    const { log, put, cleaned } = await churn(store);
    while (!cleaned()) await put();
    await until(() => parsePosition(subscription.optimizedPosition(position)).places[0].seq === log.appliedSeq);
    const optimized = subscription.optimizedPosition(position);
    await client.table('ledger').put({ id: 2 });
    const error = await failure(take(await subscribe({ from: { position } }), 1));
    expect(error).toMatchObject({
      code: 'POSITION_GONE',
      retryable: false,
      message: expect.stringContaining('no longer retains'),
    });
    expect(await waiting).toMatchObject([{ key: { id: 2 } }]);
    for (const from of ['start', { position: optimized }])
      expect(await take(await subscribe({ from }), 1)).toMatchObject([{ key: { id: 2 } }]);
  });

  test('what is within the retention stays, up to its size', async () => {
    const { store, client, subscribe } = await start({ settings: { ...SMALL_FILES, keepLogBytes: '1000000' } });
    const { position } = await subscribe();
    await client.table('ledger').put({ id: 1 });
    const { put, cleaned } = await churn(store);
    for (let count = 0; count < 150; count++) await put();
    expect(await take(await subscribe({ from: { position } }), 1)).toMatchObject([{ key: { id: 1 } }]);
    while (!cleaned()) await put();
    expect((await failure(take(await subscribe({ from: { position } }), 1))).code).toBe('POSITION_GONE');
  });
});

test('subscribers that stop reading are sent no more, are not waited for, and hold no log', async () => {
  const { store, client, subscribe } = await start({
    settings: { ...SMALL_FILES, logFileBytes: '1000000', keepLogBytes: '4000000' },
  });
  await subscribe();
  const grpc = plainDial(StreamServiceClient, store.endpoint);
  const call = grpc.subscribe(SubscribeRequest.fromPartial({ stream: { tables: ['ledger'] } })).on('error', () => {});
  onTestFinished(() => grpc.close());
  onTestFinished(() => call.cancel());
  await once(call, 'readable');
  const { log } = store.nodes.get(0).replica.shard;
  const sent = () => store.metric('kvstore_stream_changes_total');
  const write = async (count) => {
    for (let i = 0; i < count; i++) await client.table('ledger').put({ id: 1, padding: 'x'.repeat(200_000) });
  };
  // Until the pages ahead and gRPC's own buffers are full.
  for (let before = -1; before < (await sent()) || (await store.metric('kvstore_stream_readers')) > 0; await write(10))
    before = await sent();
  const [stalledAt, stalledSeq] = [await sent(), log.appliedSeq];
  expect(stalledAt).toBeLessThan(100);
  while (log.firstSeq <= stalledSeq) await write(5);
  expect([await sent(), await store.metric('kvstore_stream_readers')]).toEqual([stalledAt, 0]);
});

test('a position of another store, or of a history that was lost, is refused', async () => {
  const [ours, theirs] = [await start({}), await start({})];
  const { position } = await theirs.subscribe();
  expect((await failure(ours.subscribe({ from: { position } }))).code).toBe('POSITION_GONE');
  const { session, uid } = ours.store;
  const read = (epoch, seq) => {
    const after = { shard: 0, joined: 1, epoch, seq, offset: 0 };
    const request = {
      storeUid: uid,
      after,
      layoutVersion: 1,
      catalogVersion: 0,
      tables: [],
      allTables: true,
      beforeImages: false,
      limit: 0,
      waitMs: 0,
      format: 0,
    };
    return session.send('readChanges', request, {}, {}).then(
      () => 'OK',
      ({ code }) => code,
    );
  };
  expect(await Promise.all([read(1, 2), read(2, 2), read(1, 1e6)])).toEqual(['OK', 'POSITION_GONE', 'POSITION_GONE']);
});

test('a start that is after a takeover is also after its release, and after the release before that', () => {
  const at = (shard, seq) => ({ shard, joined: 1, epoch: 1, seq, offset: 0 });
  const handovers = [
    { releasedAt: at(0, 10), takenAt: at(1, 20) },
    { releasedAt: at(1, 30), takenAt: at(2, 40) },
  ];
  expect(withHandoversSettled([at(0, 0), at(1, 0), at(2, 39)], handovers)).toEqual([at(0, 0), at(1, 0), at(2, 39)]);
  expect(withHandoversSettled([at(0, 0), at(1, 0), at(2, 40)], handovers)).toEqual([at(0, 10), at(1, 30), at(2, 40)]);
});
