// No event is passed over: not by a checkpoint, a restart or a dropped table.
import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { StreamServiceClient, SubscribeRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { plainDial } from '../../rpc/dial.js';
import { drain, take } from '../../test/support/change-ledger.js';
import { ServedStore } from '../../test/support/served-store.js';
import { failure } from '../../test/support/shared-store.js';
import { until } from '../../test/support/table-cluster.js';
import { subscribedDrops } from './dropped-tables.js';

let store, client;
let tables = 0;

beforeAll(async () => {
  store = await ServedStore.start({ shards: 2 });
  client = store.client;
});
afterAll(() => store.close());

/** Its rows share a shard, so they come in order. */
async function newTable(name = `queue${++tables}`) {
  await client.execute(`CREATE TABLE ${name} (g INTEGER, n INTEGER, PRIMARY KEY (SHARD(g), n))`);
  const add = async (...numbers) => {
    for (const n of numbers) await client.table(name).put({ g: 0, n });
  };
  const remake = () => client.execute(`DROP TABLE ${name}`).then(() => newTable(name));
  return { name, add, remake, named: { tables: [name], name } };
}

async function subscribe(options) {
  const subscription = await client.subscribe(options);
  onTestFinished(() => subscription.cancel());
  return subscription;
}

const numbers = async (options, count) => (await take(await subscribe(options), count)).map(({ key }) => key.n);

describe.each([{}, { transactions: true }, { group: { index: 0, count: 1 } }])('a checkpoint with %o', (mode) => {
  test.each([{}, { exact: true }])('stops short of the event in a loop that then fails (%o)', async (how) => {
    const { add, named } = await newTable();
    const subscription = await subscribe({ ...named, ...mode });
    await add(1, 2, 3);
    const loop = async () => {
      let seen = 0;
      for await (const _ of subscription) {
        if (++seen < 2) continue;
        await subscription.checkpoint(how);
        throw new Error('no paper');
      }
    };
    await expect(loop()).rejects.toThrow('no paper');
    await subscription.checkpoint(how);
    expect(await numbers(named, 2)).toEqual([2, 3]);
  });

  test('stops short of an onNext that then fails', async () => {
    const { add, named } = await newTable();
    await add(1, 2, 3);
    let controls, saved;
    let seen = 0;
    const error = await new Promise((onError) => {
      const subscriber = {
        onSubscribe: (given) => (controls = given).request(3),
        async onNext() {
          if (++seen < 2) return;
          controls.checkpoint();
          await new Promise((resolve) => (saved = resolve));
          throw new Error('no ink');
        },
        onCheckpointComplete: () => saved(),
        onError,
      };
      client.subscribeWith(subscriber, { ...named, ...mode, from: 'start' });
    });
    expect([error.message, await numbers(named, 2)]).toEqual(['no ink', [2, 3]]);
  });
});

test('a checkpoint within a loop covers its event once the loop goes on', async () => {
  const { add, named } = await newTable();
  const subscription = await subscribe(named);
  await add(1);
  await subscription.next();
  const short = await subscription.checkpoint();
  void subscription.next();
  await until(() => subscription.lastCheckpoint !== short);
  await add(2);
  expect(await numbers(named, 1)).toEqual([2]);
});

test('a checkpoint at the end of onNext covers its event, and no later one', async () => {
  const { add, named } = await newTable();
  await add(1, 2);
  let controls;
  await new Promise((onCheckpointComplete, onError) => {
    const onSubscribe = (given) => (controls = given).request(2);
    const onNext = async ({ key }) => key.n === 1 && controls.checkpoint();
    client.subscribeWith({ onSubscribe, onNext, onCheckpointComplete, onError }, { ...named, from: 'start' });
  });
  controls.cancel();
  expect(await numbers(named, 1)).toEqual([2]);
});

test('a failure that has no callback of its own goes to onError', async () => {
  const errorOf = (onSubscribe, options) =>
    new Promise((onError) =>
      client.subscribeWith({ onSubscribe, onNext() {}, onError }, { tables: 'all', ...options }),
    );
  expect((await errorOf((controls) => controls.checkpoint())).message).toContain('to have a name');
  expect((await errorOf((controls) => controls.checkpoint({ exactly: true }))).message).toContain('options.exactly');
  expect((await errorOf(() => {}, { onWarning() {} })).message).toContain('options.onWarning');
});

test('a name goes on from where it first began until it has a checkpoint, unless it is told otherwise', async () => {
  const { add, named } = await newTable();
  await add(1);
  (await subscribe({ ...named, group: { index: 0, count: 2 } })).cancel();
  await add(2);
  const second = await subscribe(named);
  expect([second.lastCheckpoint, (await take(second, 1))[0].key.n]).toEqual([undefined, 2]);
  expect(await numbers({ ...named, from: 'checkpoint' }, 2)).toEqual([1, 2]);
  const fresh = await subscribe({ ...named, from: 'now' });
  await add(3);
  expect((await take(fresh, 1))[0].key.n).toBe(3);
});

test('a warning with no handler goes to the process', async () => {
  const { name } = await newTable();
  void (await subscribe({ tables: [name], silenceMs: 200 })).next();
  const heard = once(process, 'warning');
  const elect = await store.depose(1);
  expect((await heard)[0]).toMatchObject({ name: 'KVStoreWarning', code: 'SHARD_SILENT' });
  await elect();
});

describe('a table that is dropped and made again', () => {
  const gone = (name) => ({ code: 'POSITION_GONE', message: expect.stringContaining(`Table ${name} was dropped`) });

  test('ends every subscription that began before, however it goes on', async () => {
    const { name, add, remake, named } = await newTable();
    const live = [await subscribe(named), await subscribe({ tables: 'all' })];
    const { position } = live[0];
    const fromStart = { ...named, name: 'from the start', from: 'checkpoint' };
    await subscribe(fromStart);
    await add(1);
    await remake();
    await add(2);
    const resumed = [
      named,
      fromStart,
      { tables: [name.toUpperCase()], from: { position } },
      { tables: 'all', from: { position } },
    ];
    for (const subscription of [...live, ...(await Promise.all(resumed.map(subscribe)))]) {
      const events = [];
      expect(await failure(drain(subscription, events).ended)).toMatchObject(gone(name));
      expect(events.map(({ key }) => key.n)).not.toContain(2);
    }
    await live[0].checkpoint();
    expect(await failure(drain(await subscribe(named), []).ended)).toMatchObject(gone(name));
  });

  test('is told once for each drop to a subscriber with onWarning, before the new rows', async () => {
    const { add, remake, named } = await newTable();
    (await subscribe(named)).cancel();
    await add(1);
    await remake();
    await remake();
    await add(2);
    const heard = [];
    const subscription = await subscribe({ ...named, onWarning: ({ code }) => heard.push(code) });
    heard.push((await take(subscription, 1))[0].key.n);
    expect(heard).toEqual(['TABLE_MISSING', 'TABLE_MISSING', 2]);
  });

  test('does not trouble subscribers of other tables, nor those that begin afterwards', async () => {
    const [kept, remade] = [await newTable(), await newTable()];
    const bystander = await subscribe(kept.named);
    await remade.add(1);
    await remade.remake();
    await remade.add(2);
    await kept.add(3);
    expect((await take(bystander, 1))[0].key.n).toBe(3);
    const { position } = await subscribe({ tables: [remade.name], from: 'start' });
    for (const from of ['start', 'checkpoint', { position }])
      expect(await numbers({ ...remade.named, from }, 1)).toEqual([2]);
  });

  test('ends a stream of StreamService', async () => {
    const { name, remake } = await newTable();
    const grpc = plainDial(StreamServiceClient, store.endpoint);
    onTestFinished(() => grpc.close());
    const call = grpc.subscribe(SubscribeRequest.fromPartial({ stream: { tables: [name] } }));
    await once(call, 'data');
    const [[error]] = await Promise.all([once(call, 'error'), remake()]);
    expect(error.metadata.get('kvstore-code')).toEqual(['POSITION_GONE']);
  });

  test('is suspected, where the log does not name it, of being any table that is not older than the drop', () => {
    const table = (id, revision) => ({ id, schema: { revision } });
    const now = { altered: table(3, 12), older: table(5, 8), newer: table(6, 11) };
    const request = { tables: [...Object.keys(now), 'missing'], catalogVersion: 0 };
    const drops = subscribedDrops({ droppedIds: [4], catalogVersion: 10 }, request, { find: (name) => now[name] });
    expect(drops.map(({ name }) => name)).toEqual(['newer', 'missing']);
  });
});
