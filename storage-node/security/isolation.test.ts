// What one user's requests leave behind is of no use to another, and no node's ignorance lets a user in.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { connect } from '../../client/index.js';
import { Connection } from '../../rpc/connection.js';
import { encodeValue, jsonTextOf } from '../../model/wire-value.js';
import { Call } from '../../proto/gen/kvstore/v1/store.js';
import { systemClock as clock } from '../../runtime/clock.js';
import { ServedStore } from '../../test/support/served-store.js';
import { failure } from '../../test/support/shared-store.js';
import { PATIENT_MS } from '../../test/support/store.js';
import { until } from '../../test/support/table-cluster.js';
import { packJson, unpackJson } from '../tables/stored/json-record.js';

vi.mock('../../rpc/dial.js', async (original) => {
  const dial = await original();
  return { ...dial, tlsDial: () => dial.plainDial };
});

const PASSWORD = 'QUiet-77-harbour!';
const folder = mkdtempSync(join(tmpdir(), 'kvstore-isolation-'));
const open = [];
let store, admin;

function as(user) {
  open.push(connect({ endpoint: store.endpoint, user, password: PASSWORD, timeoutMs: PATIENT_MS }));
  return open.at(-1);
}

async function addUser(name, ...roles) {
  await admin.execute(`CREATE USER ${name} IDENTIFIED BY "${PASSWORD}"`);
  for (const role of roles) await admin.execute(`GRANT ${role} TO USER ${name}`);
  return as(name);
}

/** Calls of the user's that all go to one shard's node. Each gives the response or the failure. */
async function through(shard, user) {
  const address = store.nodes.get(shard).clientAddress;
  const connection = new Connection(address, { clock, headers: {}, patience: 100, onClose() {} });
  onTestFinished(() => connection.close('the test is over'));
  let token = '';
  const send = async ($case, value, timeoutMs = PATIENT_MS) => {
    const { request } = Call.fromPartial({ request: { $case, value } });
    return (await connection.call(request, { deadlineMs: clock.monotonicMs() + timeoutMs, token })).result.value;
  };
  ({ token } = await send('login', { user, password: PASSWORD }));
  const query = async (value, requestId?) => {
    const { code, rows } = await send('query', { source: { $case: 'statement', value }, requestId });
    return code ?? rows.map(jsonTextOf).join();
  };
  return { send, query };
}

const object = (fields) => encodeValue(new Map(Object.entries(fields)));
const idOnShard = async (shard) => (await admin.query(`SELECT id FROM tallies $t WHERE shard($t) = ${shard}`))[0].id;
const plant = (shard, database, key, value) =>
  store.nodes.get(shard).replica.shard.write((transaction) => transaction.put(database, key, value), {
    deadlineMs: clock.monotonicMs() + PATIENT_MS,
  });

beforeAll(async () => {
  const adminPasswordFile = join(folder, 'password');
  writeFileSync(adminPasswordFile, PASSWORD);
  store = await ServedStore.start({ shards: 3, adminPasswordFile });
  admin = as('admin');
  await admin.execute('CREATE TABLE tallies (id INTEGER, n INTEGER, PRIMARY KEY (id))');
  await admin.execute('CREATE TABLE safe (name STRING, doc JSON, PRIMARY KEY (name))');
  for (let id = 0; id < 30; id++) await admin.table('tallies').put({ id, n: 0 });
  await admin.table('safe').put({ name: 'secret name', doc: { pin: 'secret pin' } });
  await Promise.all(['ada', 'bo'].map((name) => addUser(name, 'readwrite')));
});

afterAll(async () => {
  for (const client of open) client.close();
  await store.close();
  rmSync(folder, { recursive: true });
});

describe('a request id', () => {
  const raise = (id, by = 1) => `UPDATE tallies SET n = n + ${by} WHERE id = ${id} RETURNING n`;

  test('is remembered for each user apart, also when the partition moves', async () => {
    const [ada, bo] = [await through(0, 'ada'), await through(2, 'bo')];
    const [onOne, onTwo] = [await idOnShard(1), await idOnShard(2)];
    const id = (number) => ({ clientId: 'worker', number });
    const calls = [
      () => ada.query(raise(onOne), id(5)),
      () => bo.query(raise(onOne), id(2)),
      () => bo.query(raise(onTwo), { clientId: 'porter', number: 1 }),
      () => ada.query(raise(onOne), { clientId: 'porter', number: 1 }),
    ];
    const answers = async () => {
      const all = [];
      for (const call of calls) all.push(JSON.parse(await call()).n);
      return all;
    };
    expect([await answers(), await answers()]).toEqual(Array(2).fill([1, 2, 1, 3]));
    const { owned } = store.nodes.get(0).services.layoutStatus();
    await store.move(1, 2, owned[1]);
    expect(await answers()).toEqual([1, 2, 1, 3]);
    await store.move(2, 1, owned[1]);
  });

  test('is refused for a different request, and not for a change of format', async () => {
    const { send, query } = await through(1, 'ada');
    const put = (n, format) =>
      send('put', { table: 'tallies', row: object({ id: 40, n }), format, requestId: { clientId: 'p', number: 1 } });
    const { version } = await put(1, 0);
    expect(await put(1, 2)).toMatchObject({ version });
    expect(await put(2, 0)).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining('different request'),
    });
    const requestId = { clientId: 'q', number: 1 };
    expect([await query(raise(40), requestId), await query(raise(40, 7), requestId)]).toEqual([
      '{"n":2}',
      'INVALID_ARGUMENT',
    ]);
  });

  test('is honoured if it was stored without its user', async () => {
    const { query } = await through(0, 'ada');
    const id = await idOnShard(0);
    const repeat = () => query(raise(id), { clientId: 'earlier', number: 1 });
    const first = await repeat();
    const { key, value } = (await store.records('requests')).find((record) => String(record.key) === 'earlier');
    await plant(0, 'requests', key, value.subarray(0, -12));
    expect(await repeat()).toBe(first);
  });

  test.each(['INTEGER GENERATED ALWAYS AS IDENTITY', 'STRING AS UUID GENERATED BY DEFAULT'])(
    'gives two users two keys of %s',
    async (type) => {
      const table = `made_${type.slice(0, 6)}`;
      await admin.execute(`CREATE TABLE ${table} (id ${type}, who STRING, PRIMARY KEY (id))`);
      for (const who of ['ada', 'bo', 'ada']) {
        const { send } = await through(1, who);
        await send('put', { table, row: object({ who }), requestId: { clientId: table, number: 1 } });
      }
      expect(await admin.query(`SELECT who FROM ${table} ORDER BY who`)).toEqual([{ who: 'ada' }, { who: 'bo' }]);
    },
  );
});

test("an idempotency key is one user's, for one statement and one password", async () => {
  const cy = await addUser('cy', 'dbadmin');
  const options = { idempotencyKey: 'first step' };
  await cy.execute('CREATE NAMESPACE north', options);
  await admin.execute('CREATE NAMESPACE south', options);
  expect((await failure(admin.execute('DROP NAMESPACE north', options))).message).toContain('different request');
  expect(await admin.listNamespaces()).toEqual(['north', 'south', 'sysdefault']);
  const alter = (password) =>
    admin.execute(`ALTER USER cy IDENTIFIED BY "${password}"`, { idempotencyKey: 'next step' });
  expect((await alter(`${PASSWORD}1`)).id).toBe((await alter(`${PASSWORD}1`)).id);
  expect((await failure(alter(`${PASSWORD}2`))).message).toContain('different request');
});

test("a checkpoint goes with its user, and one that was stored without a user's id serves its name", async () => {
  const named = { tables: ['tallies'], name: 'audit' };
  const found = async (client) => {
    const subscription = await client.subscribe(named);
    const { lastCheckpoint } = subscription;
    await subscription.checkpoint();
    subscription.cancel();
    return lastCheckpoint !== undefined;
  };
  const di = await addUser('di', 'readonly');
  expect(await found(di)).toBe(false);
  const [{ key, value }] = await store.records('checkpoints');
  const { storeUid, position, userId } = unpackJson(value);
  const earlier = { storeUid, position: { ...position, catalogVersion: undefined }, passed: [] };
  await plant(0, 'checkpoints', key, packJson({ ...earlier, userId: userId - 1 }));
  expect(await found(di)).toBe(false);
  await plant(0, 'checkpoints', key, packJson(earlier));
  expect(await found(di)).toBe(true);
  await admin.execute('DROP USER di');
  expect(await store.records('checkpoints')).toEqual([]);
  await plant(0, 'checkpoints', key, packJson(earlier));
  expect(await found(await addUser('di', 'readonly'))).toBe(false);
});

test('an operation is for its user and for SYSVIEW, and names a row only to those who may read it', async () => {
  const [builder, overseer] = [await addUser('builder', 'dbadmin'), await addUser('overseer', 'sysadmin')];
  const statement = 'CREATE INDEX by_pin ON safe (doc.pin AS LONG)';
  const unnamed = /^Index by_pin was not created\. A row does not suit it\.(?!.*secret)/;
  expect((await failure(builder.execute(statement))).message).toMatch(unnamed);
  const { id } = await builder.submit(statement);
  const messageFor = async (client) => (await client.operation(id, { waitMs: PATIENT_MS })).error.message;
  expect(await messageFor(admin)).toMatch(/secret name.*secret pin/);
  expect(await messageFor(overseer)).toMatch(unnamed);
  expect((await failure(as('ada').operation(id))).code).toBe('NOT_FOUND');
});

test('a user who may write but not read is told nothing of a row', async () => {
  const writer = await addUser('writer', 'writeonly');
  const [table, key] = [writer.table('safe'), { name: 'secret name' }];
  const refused = [
    () => table.put(key, { ifAbsent: true, returnPrevious: 'all-on-failure' }),
    () => table.delete(key, { returnPrevious: 'version' }),
    () => table.batch([{ put: key, ifAbsent: true, returnPrevious: 'all' }]),
    () => writer.query('UPDATE safe s SET s.doc.pin = s.doc.pin + 1 WHERE name = "secret name"'),
    () => writer.query('DELETE FROM safe s WHERE CAST(s.doc.pin AS LONG) = 1'),
    () => writer.query('UPSERT INTO safe (name) VALUES ("secret name") RETURNING *'),
  ];
  for (const call of refused) expect((await failure(call())).code).toBe('PERMISSION_DENIED');
  expect(JSON.stringify(await table.put(key, { ifAbsent: true }))).toBe('{"success":false}');
});

test.each([
  ['DROP USER %s', 'UNAUTHENTICATED'],
  ['REVOKE readwrite FROM USER %s', 'PERMISSION_DENIED'],
])('after %s, a shard refuses what a node that has not heard of it lets in', async (template, code) => {
  const user = `leaver_${code}`;
  const statement = template.replace('%s', user);
  await addUser(user, 'readwrite');
  const id = await idOnShard(1);
  const [unaware, aware] = [await through(2, user), await through(1, user)];
  const read = `SELECT n FROM tallies WHERE id = ${id}`;
  const before = await unaware.query(read);
  store.cutApart(0, 2);
  onTestFinished(() => store.cutApart());
  const submitted = (await through(0, 'admin')).send('submit', { statement });
  await until(async () => (await aware.query(read)) === code);
  expect(await unaware.send('getTopology', {})).not.toHaveProperty('code');
  const outcomes = [
    await unaware.query(read),
    await unaware.query(`UPDATE tallies SET n = -1 WHERE id = ${id}`),
    await unaware.query(`UPSERT INTO tallies VALUES (${id}, -1)`),
    await unaware.query(`DELETE FROM tallies WHERE id = ${id}`),
    (await unaware.send('scan', { table: 'tallies', key: object({ id }) })).code,
    (await unaware.send('get', { table: 'tallies', key: object({ id }) })).code,
  ];
  expect(outcomes).toEqual(Array(6).fill(code));
  store.cutApart();
  await submitted;
  expect(JSON.stringify((await admin.query(read))[0])).toBe(before);
});

describe('a sort that a node holds', () => {
  const source = { $case: 'statement', value: 'SELECT id FROM tallies ORDER BY id + 1' };
  const pageOf = ({ send }, continuation?) => send('query', { source, limit: 2, continuation });

  test("and a scan's continuation are of no use to another user who may read the table", async () => {
    const ada = await through(1, 'ada');
    const { continuation } = await pageOf(ada);
    const scanned = await ada.send('scan', { table: 'tallies', limit: 2 });
    const codesFor = async (user, shard) => {
      const caller = await through(shard, user);
      const scan = await caller.send('scan', { table: 'tallies', continuation: scanned.continuation });
      return [(await pageOf(caller, continuation)).code, scan.code];
    };
    for (const shard of [1, 2]) {
      expect(await codesFor('bo', shard)).toEqual(['INVALID_ARGUMENT', 'CONTINUATION_EXPIRED']);
      expect(await codesFor('ada', shard)).toEqual([undefined, undefined]);
    }
  });

  test('is not served to a dropped user through a node that has not heard of the drop', async () => {
    await addUser('gone', 'readonly');
    const [unaware, holder] = [await through(2, 'gone'), await through(1, 'gone')];
    const { continuation } = await pageOf(holder);
    expect(await pageOf(unaware, continuation)).toMatchObject({ readBytes: 0, rows: { length: 2 } });
    store.cutApart(0, 2);
    onTestFinished(() => store.cutApart());
    const submitted = (await through(0, 'admin')).send('submit', { statement: 'DROP USER gone' });
    await until(async () => (await pageOf(holder, continuation)).code === 'UNAUTHENTICATED');
    expect(await unaware.send('getTopology', {})).not.toHaveProperty('code');
    expect((await pageOf(unaware, continuation)).code).toBe('UNAUTHENTICATED');
    store.cutApart();
    await submitted;
  });

  test('is not served while the node cannot make sure of the accounts', async () => {
    const holder = await through(1, 'ada');
    const { continuation } = await pageOf(holder);
    const reinstate = await store.depose(1);
    const cutOff = await holder.send('query', { source, limit: 2, continuation }, 300).catch((error) => error);
    await reinstate();
    expect(['CONSISTENCY_NOT_MET', 'TIMEOUT']).toContain(cutOff.code);
    expect(await pageOf(holder, continuation)).toMatchObject({ readBytes: 0, rows: { length: 2 } });
  });
});

test('a REVOKE that finds the right gone is still an operation, which waits for every shard', async () => {
  expect((await admin.execute('REVOKE dbadmin FROM USER ada')).id).not.toBe('');
});
