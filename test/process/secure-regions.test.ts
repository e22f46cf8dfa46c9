// Change streams and table replicas on secure stores, each with an authority of its own.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Metadata } from '@grpc/grpc-js';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { Session } from '../../client/session.js';
import { ensureLinkLogin } from '../../operator/kubernetes/tables/link-login.js';
import { MergeRowsRequest } from '../../proto/gen/kvstore/v1/regions.js';
import { StoreServiceClient } from '../../proto/gen/kvstore/v1/store.js';
import { StreamServiceClient, SubscribeRequest } from '../../proto/gen/kvstore/v1/streams.js';
import { tlsDial } from '../../rpc/dial.js';
import { converged } from '../../storage-node/regions/testing/linked-stores.js';
import { Cable } from '../support/cable.js';
import { take } from '../support/change-ledger.js';
import { failure } from '../support/shared-store.js';
import { eventually, startStore, type TestStore } from '../support/store.js';

const PASSWORD = 'SEcret-42-pw!';
let east: TestStore, west: TestStore;

const fileOf = (store, name) => readFile(join(store.credentials, name), 'utf8');

async function run(store, ...statements) {
  for (const statement of statements) await store.client.execute(statement);
}

const addUser = (store, name, privileges) =>
  run(
    store,
    `CREATE USER ${name} IDENTIFIED BY "${PASSWORD}"`,
    `CREATE ROLE ${name}s`,
    `GRANT ${name}s TO USER ${name}`,
    `GRANT ${privileges} TO ${name}s`,
  );

beforeAll(async () => {
  [east, west] = await Promise.all([1, 2].map(() => startStore({ args: ['--secure'] })));
  for (const name of ['t', 'wages'])
    await run(east, `CREATE TABLE ${name} (id INTEGER, v STRING, n LONG AS MR_COUNTER, PRIMARY KEY (id))`);
});
afterAll(() => Promise.all([east?.remove(), west?.remove()]));

test('a subscription needs the privilege to read each table, and ends when that is revoked', async () => {
  await addUser(east, 'ann', 'READ_TABLE ON wages');
  const ann = east.connect({ user: 'ann', password: PASSWORD });
  for (const tables of ['all', ['wages', 't']])
    expect((await failure(ann.subscribe({ tables }))).code).toBe('PERMISSION_DENIED');
  const subscription = await ann.subscribe({ tables: ['wages'], name: 'shared' });
  expect((await failure(subscription.addTable('t'))).code).toBe('PERMISSION_DENIED');
  await subscription.checkpoint();
  expect(await east.client.deleteCheckpoint('shared')).toBe(false);

  const ca = await fileOf(east, 'ca.crt');
  const dial = (kind) => tlsDial('localhost', () => ({ ca }))(kind, east.endpoint);
  const [calls, streams] = [dial(StoreServiceClient), dial(StreamServiceClient)];
  onTestFinished(() => [calls, streams].forEach((each) => each.close()));
  const token = await new Promise<string>((resolve) =>
    calls.login({ user: 'ann', password: PASSWORD, lifetimeMs: 0 }, (_, answer) => resolve(answer.token)),
  );
  const request = SubscribeRequest.fromPartial({ stream: { tables: ['wages'] } });
  expect((await failure(streams.subscribe(request).toArray())).metadata.get('kvstore-code')).toEqual([
    'UNAUTHENTICATED',
  ]);
  const header = new Metadata();
  header.set('authorization', `Bearer ${token}`);
  const messages = streams.subscribe(request, header)[Symbol.asyncIterator]();
  await messages.next();

  await east.client.table('wages').put({ id: 1 });
  expect(await take(subscription, 1)).toMatchObject([{ key: { id: 1 } }]);
  while ((await messages.next()).value.changes.length === 0);
  await run(east, 'REVOKE READ_TABLE ON wages FROM anns');
  await east.client.table('wages').put({ id: 2 });
  expect((await failure(subscription.next())).code).toBe('PERMISSION_DENIED');
  const rest = async () => {
    for await (const { changes } of messages) expect(changes).toEqual([]);
  };
  expect((await failure(rest())).metadata.get('kvstore-code')).toEqual(['PERMISSION_DENIED']);
});

test('changes flow over TLS, as a user with few privileges, and resume after either store is killed', async () => {
  const cable = await Cable.to(() => west.endpoint);
  onTestFinished(() => cable.close());
  const tlsOf = async (store) => ({ ca: await fileOf(store, 'ca.crt'), serverName: 'localhost' });
  const asAdmin = async (store) => ({
    endpoint: store.endpoint,
    user: 'admin',
    password: await fileOf(store, 'password'),
    tls: await tlsOf(store),
  });
  const problem = (pattern) =>
    eventually(`the problem is ${pattern}`, async () =>
      pattern.test((await east.client.table('t').replicaStatistics()).replicas[0].problem),
    );
  await east.client.setLocalRegion('east');
  await west.client.setLocalRegion('west');
  expect((await failure(east.client.setRegion('west', { endpoint: west.endpoint }))).message).toMatch(/only over TLS/);
  await east.client.setRegion('west', await asAdmin(west));
  expect(
    (await west.cli(['region', 'set', 'east', east.endpoint, '--remote-credentials', east.credentials])).code,
  ).toBe(0);
  await east.client.table('t').put({ id: 1, v: 'before' });
  expect((await east.cli(['replica', 'add', 't', 'west'])).code).toBe(0);

  await addUser(west, 'link', 'INSERT_TABLE, DELETE_TABLE ON t');
  const link = { endpoint: cable.endpoint, user: 'link', password: PASSWORD };
  await east.client.setRegion('west', { ...link, tls: await tlsOf(east) });
  await east.client.table('t').put({ id: 2, v: 'in confidence' });
  await problem(/certificate/);
  await east.client.setRegion('west', { ...link, tls: await tlsOf(west) });
  await problem(/lacks the privilege WRITE_SYSTEM_TABLE/);
  expect(await west.client.table('t').get({ id: 2 })).toBeUndefined();
  await run(west, 'GRANT writesystable TO USER link');

  for (const victim of [west, east]) {
    const adding = [east, west].map(async ({ client }) => {
      await eventually('the row is there', () => client.table('t').get({ id: 1 }));
      for (let i = 0; i < 20; i++) await client.query('UPDATE t SET n = n + 1 WHERE id = 1');
    });
    process.kill((await victim.settled()).master.pid, 'SIGKILL');
    await Promise.all(adding);
  }
  const rows = await converged([east.client, west.client], 't');
  expect(rows.map(({ row }) => row)).toEqual([
    { id: 1, v: 'before', n: 80 },
    { id: 2, v: 'in confidence', n: 0 },
  ]);

  const logs = join(east.directory, 'data', 'logs');
  const told = await Promise.all((await readdir(logs)).map((name) => readFile(join(logs, name), 'latin1')));
  expect(told.join()).toContain('add a replica of t in west');
  const seen = [
    Buffer.concat(cable.carried).toString('latin1'),
    JSON.stringify(await east.client.listRegions()),
    ...told,
  ].join();
  for (const secret of ['in confidence', PASSWORD, await fileOf(west, 'password')]) expect(seen).not.toContain(secret);

  expect((await west.cli(['replica', 'status', 't'])).stdout).toMatch(/^east +STREAMING +\d+ ms$/m);
  expect((await west.cli(['replica', 'drop', 't', 'east'])).code).toBe(0);
  expect(JSON.parse((await west.cli(['replica', 'status', 't', '--json'])).stdout)).toMatchObject({
    region: 'west',
    replicas: [],
  });
});

test("a region's login replicates the shared tables and does nothing else, and no administrator's is stored", async () => {
  const tlsOf = async (store) => ({ ca: await fileOf(store, 'ca.crt'), serverName: 'localhost' });
  const introduce = async (store, region, other, from, seed = 'the first admin password') => {
    const login = await ensureLinkLogin(other.client, seed, from);
    await store.client.setLocalRegion(from);
    await store.client.setRegion(region, { endpoint: other.endpoint, ...login, tls: await tlsOf(other) });
    return login;
  };
  const login = await introduce(east, 'west', west, 'east');
  await introduce(west, 'east', east, 'west');
  expect(await introduce(east, 'west', west, 'east')).toEqual(login);
  await run(east, 'CREATE TABLE cargo (id INTEGER, doc JSON, PRIMARY KEY (id))');
  expect((await failure(east.client.table('cargo').addReplica('west'))).message).toMatch(/can only replicate/);
  expect(await east.cli(['replica', 'add', 'cargo', 'west', '--login', `west=${west.credentials}`])).toMatchObject({
    code: 0,
  });
  await Promise.all([east, west].map(({ client }, id) => client.table('cargo').put({ id })));
  expect(await converged([east.client, west.client], 'cargo')).toHaveLength(2);
  expect((await east.client.listRegions()).regions).toMatchObject([{ user: login.user }]);

  const link = west.connect(login);
  const session = new Session({ endpoint: west.endpoint, ...login, tls: await tlsOf(west) });
  onTestFinished(() => session.close());
  const merge = (fromRegion) =>
    session.send('mergeRows', MergeRowsRequest.fromPartial({ table: 'cargo', fromRegion }), {}, {});
  for (const call of [
    () => link.table('cargo').get({ id: 0 }),
    () => link.table('cargo').put({ id: 5 }),
    () => link.listTables(),
    () => link.table('wages').addReplica('east', { localOnly: true }),
    () => link.table('cargo').dropReplica('north', { localOnly: true }),
    () => merge('north'),
  ]) {
    expect((await failure(call())).code).toBe('PERMISSION_DENIED');
  }
  expect((await failure(run(west, `GRANT readonly TO USER ${login.user}`))).message).toMatch(/takes no roles/);

  await introduce(east, 'west', west, 'east', 'the next admin password');
  expect((await failure(link.listTables())).code).toBe('UNAUTHENTICATED');

  await run(west, 'CREATE INDEX by_weight ON cargo (doc.weight AS INTEGER)');
  await addUser(east, 'watcher', 'SYSVIEW');
  await east.client.table('cargo').put({ id: 7, doc: { weight: 'classified' } });
  const problemFor = async (client) => (await client.table('cargo').replicaStatistics()).replicas[0].problem ?? '';
  await eventually('a reader is told the row', async () => /id = 7.*classified/.test(await problemFor(east.client)));
  expect(await problemFor(east.connect({ user: 'watcher', password: PASSWORD }))).toMatch(
    /^The replica of cargo refuses a change\. A row does not/,
  );
  const logs = join(east.directory, 'data', 'logs');
  for (const name of await readdir(logs))
    expect(await readFile(join(logs, name), 'latin1')).not.toContain('classified');

  await east.client.table('cargo').dropReplica('west');
  expect((await west.client.table('cargo').describe()).replicas).toEqual([]);
});
