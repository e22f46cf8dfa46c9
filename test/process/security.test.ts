// A store under `kvstore up --secure`, as its users meet it. The tests share the store, and the last reads its logs.
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { connect } from '../../client/index.js';
import { Connection } from '../../rpc/connection.js';
import { StoreServiceService } from '../../proto/gen/kvstore/v1/store.js';
import { systemClock as clock } from '../../runtime/clock.js';
import { tlsDial } from '../../rpc/dial.js';
import { pack } from '../../storage-node/sql/executor/packing.js';
import { packReleaseForm } from '../../storage-node/previous-release/sql/continuations.js';
import { packPrepared } from '../../storage-node/sql/executor/tokens.js';
import { callRaw, openRaw, RPCS } from '../support/raw-call.js';
import { eventually, PATIENT_MS, spawnKvstore, startStore } from '../support/store.js';

const PASSWORD = 'SEcret-42-pw!';
const OTHER_PASSWORD = 'SEcret-43-pw!';
const SHAPE = { shards: 2, replicas: 2, args: ['--secure'] };

let store, admin, dial;
/** One open stream to each node. */
let streams;
const secrets = ['SEcret'];

const adminFile = (name) => readFileSync(join(store.credentials, name), 'utf8');
const codeOf = (promise) =>
  Promise.resolve(promise).then(
    () => 'OK',
    ({ code }) => code,
  );
const as = (user, password = PASSWORD) => store.connect({ user, password });

async function run(...statements) {
  for (const statement of statements) await admin.execute(statement);
}

async function send(stream, method, value, token?) {
  const { requestSerialize, requestDeserialize } = StoreServiceService[method];
  const rpc = RPCS.find(({ originalName }) => originalName === method);
  const complete = requestDeserialize(requestSerialize(requestDeserialize(rpc.requestSerialize(value))));
  const call = { deadlineMs: clock.monotonicMs() + PATIENT_MS, token };
  return (await stream.call({ $case: method, value: complete }, call)).result.value;
}

const open = (address) => new Connection(address, { clock, dial, headers: {}, patience: 100, onClose() {} });

async function logIn(user, { password = PASSWORD, lifetimeMs = 0, node = 0 } = {}) {
  const { token, code } = await send(streams[node], 'login', { user, password, lifetimeMs });
  if (token) secrets.push(token.split('.').at(-1));
  return token ?? code;
}

const onEveryNode = (method, value, token) =>
  Promise.all(streams.map(async (stream) => (await send(stream, method, value, token)).code ?? 'OK'));

const everyNodeSays = (code, ...call) =>
  eventually(`every node says ${code}`, async () => (await onEveryNode(...call)).every((said) => said === code));

beforeAll(async () => {
  store = await startStore(SHAPE);
  admin = store.client;
  secrets.push(adminFile('password'));
  dial = tlsDial('localhost', () => ({ ca: adminFile('ca.crt') }));
  await run(
    'CREATE NAMESPACE shop',
    'CREATE TABLE shop:items (id INTEGER, name STRING, PRIMARY KEY (id))',
    'CREATE TABLE wages (id INTEGER, name STRING, PRIMARY KEY (id))',
  );
  for (const table of ['shop:items', 'wages']) {
    await Promise.all([1, 2, 3, 4, 5, 6].map((id) => admin.table(table).put({ id, name: table })));
  }
  streams = (await admin.status()).shards.flatMap(({ replicas }) => replicas.map(({ endpoint }) => open(endpoint)));
});

afterAll(async () => {
  for (const stream of streams ?? []) stream.close('the test is over');
  await store?.remove();
});

test('every call, unary and on a stream, refuses no token, an expired one, a forged one and a missing privilege', async () => {
  await run(`CREATE USER nobody IDENTIFIED BY "${PASSWORD}"`);
  const nobody = await logIn('nobody');
  const expired = await logIn('admin', { password: adminFile('password'), lifetimeMs: 1 });
  const forged = nobody.replace('nobody', 'admin');
  const row = { table: 'wages', key: { json: '{"id":1}' }, row: { json: '{"id":1}' } };
  const requests = {
    batch: { writes: [{ put: row }] },
    query: { statement: 'SELECT * FROM wages' },
    prepare: { statement: 'SELECT * FROM wages' },
    submit: { statement: 'DROP TABLE wages' },
    getTable: row,
    openStream: { tables: ['wages'] },
    readChanges: { tables: ['wages'] },
    getCheckpoint: { name: 'mine' },
    deleteCheckpoint: { name: 'mine' },
  };
  const forEveryUser = [
    'renewToken',
    'logout',
    'getTopology',
    'getTable',
    'listTables',
    'listNamespaces',
    'listRegions',
    'getCheckpoint',
    'deleteCheckpoint',
  ];
  const unary = RPCS.filter(({ path }) => path.startsWith('/kvstore.v1.StoreService/') && !path.endsWith('/Multiplex'));
  const raw = openRaw(dial, store.endpoint);
  const [anonymous, named] = [open(store.endpoint), open(store.endpoint)];
  onTestFinished(() => [raw, anonymous, named].forEach((each) => each.close('done')));
  for (const rpc of unary) {
    const method = rpc.originalName;
    const request = requests[method] ?? (/^key|^login/.test(method) ? {} : row);
    const special = { login: 'UNAUTHENTICATED', getOperation: 'NOT_FOUND', saveCheckpoint: 'INVALID_ARGUMENT' }[method];
    const lacking = special ?? (forEveryUser.includes(method) ? 'OK' : 'PERMISSION_DENIED');
    const tokens = [undefined, expired, forged, method === 'logout' ? await logIn('nobody') : nobody];
    const expected = [...Array(3).fill('UNAUTHENTICATED'), lacking];
    const answers = await Promise.all(tokens.map((token) => callRaw(raw, rpc, request, token)));
    expect(answers, method).toEqual(expected);
    if (method === 'logout') tokens[3] = await logIn('nobody');
    for (const [i, token] of tokens.entries()) {
      expect((await send(token ? named : anonymous, method, request, token)).code ?? 'OK', method).toBe(expected[i]);
    }
  }
});

test('a grant, a revoke and a drop reach the open streams of every node, even of a shard with no master', async () => {
  await run(`CREATE USER ann IDENTIFIED BY "${PASSWORD}"`, 'CREATE ROLE clerk', 'GRANT clerk TO USER ann');
  const token = await logIn('ann');
  const read = ['get', { table: 'shop:items', key: { json: '{"id":1}' } }, token];
  await run('GRANT READ_TABLE ON shop:items TO clerk');
  expect(await onEveryNode(...read)).toEqual(Array(4).fill('OK'));
  await run('REVOKE READ_TABLE ON shop:items FROM clerk');
  await everyNodeSays('PERMISSION_DENIED', ...read);

  // With its master frozen, nothing enters shard 1's log, and its replica hears of the drop only from shard 0.
  const { master, replicas } = await store.settled(1);
  const lonely = streams.find(({ address }) => address === replicas[0].endpoint);
  const mayList = async () => !(await send(lonely, 'getTopology', {}, token)).code;
  expect(await mayList()).toBe(true);
  const viaShard0 = streams[0];
  const adminToken = await logIn('admin', { password: adminFile('password') });
  process.kill(master.pid, 'SIGSTOP');
  const dropped = send(viaShard0, 'submit', { statement: 'DROP USER ann' }, adminToken);
  await eventually('the token is refused', async () => !(await mayList())).finally(() =>
    process.kill(master.pid, 'SIGCONT'),
  );
  await dropped;
  await run(`CREATE USER ann IDENTIFIED BY "${PASSWORD}"`);
  await everyNodeSays('UNAUTHENTICATED', ...read);
});

test('a prepared statement or a continuation gains nothing, whether borrowed, forged or kept past a revoke', async () => {
  await run(`CREATE USER pat IDENTIFIED BY "${PASSWORD}"`, 'CREATE ROLE buyer', 'GRANT buyer TO USER pat');
  await run('GRANT READ_IN_NAMESPACE ON NAMESPACE shop TO buyer');
  const pat = as('pat');
  const [allowed, forbidden] = ['SELECT * FROM shop:items', 'SELECT * FROM wages'];
  const firstPage = async (results) => (await results.pages().next()).value;
  const own = await pat.prepare(allowed);
  const ownPage = await firstPage(pat.query(own, { pageSize: 2 }));
  const { continuation } = await firstPage(admin.query(forbidden, { pageSize: 2 }));
  const scanned = await firstPage(admin.table('wages').scan({ pageSize: 2 }));

  // Anyone can make these two.
  const forged = { ...own, token: packPrepared({ statement: forbidden }).toString('base64url') };
  const progress = { tableIds: '1', indexId: 0, nowMs: 0, count: 0, restarts: 0, pending: [] };
  const resealed = packReleaseForm(pack([allowed, '', pack([]), undefined, undefined]), progress).toString('base64url');
  expect(await admin.query(forged)).toHaveLength(6);
  expect({
    borrowed: await codeOf(pat.query(await admin.prepare(forbidden))),
    forged: await codeOf(pat.query(forged)),
    continued: await codeOf(pat.query(forbidden, { continuation })),
    moved: await codeOf(pat.query(allowed, { continuation })),
    resealed: await codeOf(pat.query(allowed, { continuation: resealed })),
    scan: await codeOf(pat.table('shop:items').scan({ continuation: scanned.continuation })),
  }).toEqual({
    borrowed: 'PERMISSION_DENIED',
    forged: 'PERMISSION_DENIED',
    continued: 'PERMISSION_DENIED',
    moved: 'INVALID_ARGUMENT',
    resealed: 'INVALID_ARGUMENT',
    scan: 'CONTINUATION_EXPIRED',
  });

  const goOn = () => codeOf(pat.query(own, { continuation: ownPage.continuation }));
  expect(await goOn()).toBe('OK');
  await run('REVOKE buyer FROM USER pat');
  await eventually('the next page is refused', async () => (await goOn()) === 'PERMISSION_DENIED');
});

test("a table's owner holds its privileges, and a new table of the same name inherits none", async () => {
  await run(`CREATE USER bob IDENTIFIED BY "${PASSWORD}"`, 'CREATE ROLE maker', 'CREATE ROLE guest');
  await run('GRANT CREATE_TABLE_IN_NAMESPACE ON NAMESPACE shop TO maker', 'GRANT maker TO USER bob');
  const bob = as('bob');
  const create = (table) => `CREATE TABLE IF NOT EXISTS ${table} (id INTEGER, PRIMARY KEY (id))`;
  await bob.execute(create('shop:notes'));
  await bob.execute(create('shop:items'));
  await bob.execute('GRANT READ_TABLE ON shop:notes TO guest');
  expect(await codeOf(bob.table('shop:notes').put({ id: 1 }))).toBe('OK');
  expect(await codeOf(bob.table('shop:items').get({ id: 1 }))).toBe('PERMISSION_DENIED');
  expect(await codeOf(bob.execute(create('notes')))).toBe('PERMISSION_DENIED');
  expect(await codeOf(admin.execute('DROP USER bob'))).toBe('FAILED_PRECONDITION');
  await bob.execute('DROP TABLE shop:notes');
  await run(create('shop:notes'));
  await eventually(
    'bob is refused',
    async () => (await codeOf(bob.table('shop:notes').get({ id: 1 }))) === 'PERMISSION_DENIED',
  );
  expect(JSON.parse((await admin.execute('SHOW AS JSON ROLE guest')).result).privileges).toEqual([]);
});

test('ten wrong passwords, spread over the nodes, lock a user out of all of them until an unlock', async () => {
  await run(`CREATE USER eve IDENTIFIED BY "${PASSWORD}"`);
  const token = await logIn('eve');
  await Promise.all(Array.from({ length: 10 }, (_, i) => logIn('eve', { password: OTHER_PASSWORD, node: i % 4 })));
  await eventually('eve is locked out', async () =>
    (await admin.execute('SHOW USER eve')).result.includes('locked: true'),
  );
  expect(await Promise.all(streams.map((_, node) => logIn('eve', { node })))).toEqual(Array(4).fill('UNAUTHENTICATED'));
  expect(await send(streams[3], 'renewToken', {}, token)).toHaveProperty('token');
  await run('ALTER USER eve ACCOUNT UNLOCK');
  expect(await logIn('eve', { node: 2 })).toMatch(/^kv1/);

  const stale = as('eve', OTHER_PASSWORD);
  for (let i = 0; i < 20; i++) expect(await codeOf(stale.listNamespaces())).toBe('UNAUTHENTICATED');
  expect(await logIn('eve')).toMatch(/^kv1/);
});

test('an expired password can only be changed, and a retained one works until it is cleared', async () => {
  await run(`CREATE USER kim IDENTIFIED BY "${PASSWORD}" PASSWORD EXPIRE`);
  const kim = as('kim');
  await expect(kim.listNamespaces()).rejects.toThrow(/has expired/);
  await expect(kim.execute(`ALTER USER kim IDENTIFIED BY "${PASSWORD}"`)).rejects.toThrow(/last 3/);
  const { statement } = await kim.execute(`ALTER USER kim IDENTIFIED BY "${OTHER_PASSWORD}" RETAIN CURRENT PASSWORD`);
  expect(statement).toBe('ALTER USER kim IDENTIFIED BY "***" RETAIN CURRENT PASSWORD');
  const renewed = as('kim', OTHER_PASSWORD);
  for (const client of [kim, as('kim'), renewed]) expect(await codeOf(client.listNamespaces())).toBe('OK');
  await run('ALTER USER kim CLEAR RETAINED PASSWORD');
  await eventually('the old one is refused', async () => (await codeOf(kim.listNamespaces())) === 'UNAUTHENTICATED');
  expect(await codeOf(renewed.listNamespaces())).toBe('OK');
});

test("the administrator's password follows its file, and so does a client that is running", async () => {
  const before = adminFile('password');
  expect(await codeOf(admin.execute(`ALTER USER admin IDENTIFIED BY "${PASSWORD}"`))).toBe('FAILED_PRECONDITION');
  writeFileSync(join(store.credentials, 'password'), 'SEcret and long enough\n');
  await eventually(
    'the old one is refused',
    async () => (await logIn('admin', { password: before })) === 'UNAUTHENTICATED',
  );
  expect((await admin.execute('SHOW USERS')).result).toMatch(/^users\n {2}admin\n/);
});

test('a client with no credentials, or that expects another store, is told so', async () => {
  const plain = connect({ endpoint: store.endpoint, timeoutMs: 1000 });
  await eventually('it is told', () =>
    plain.listNamespaces().catch(({ message }) => /needs credentials/.test(message)),
  );
  await plain.close();
  const misled = store.connect({ tls: { serverName: 'db.shop.svc' }, timeoutMs: 1000 });
  await eventually('it is told', () =>
    misled.listNamespaces().then(
      () => false,
      ({ message }) => /db\.shop\.svc/.test(message),
    ),
  );
  const exposed = await spawnKvstore(['up', '--host=0.0.0.0', '--port=0', `--data=${store.directory}/open`]).finished;
  expect(exposed).toMatchObject({ code: 1, stderr: expect.stringMatching(/Add --secure, or --insecure/) });
});

test('the audit trail has logins, refusals and statements, and no log, error or data file has a secret', async () => {
  const mistyped = await store.cli(['sql', '-e', `CREATE USER zed IDENTIFIED "${PASSWORD}"`]);
  expect(mistyped).toMatchObject({ code: 1, stderr: 'error: line 1, column 28: Expected BY.\n' });
  expect(await logIn(PASSWORD)).toBe('UNAUTHENTICATED');
  await store.stop();

  const data = join(store.directory, 'data');
  const paths = readdirSync(data, { recursive: true }).filter((path) => statSync(join(data, path)).isFile());
  const read = (path) => readFileSync(join(data, path), 'latin1');
  for (const path of paths.filter((path) => !path.startsWith('security'))) {
    const text = read(path);
    expect(
      [...secrets, 'PRIVATE KEY'].filter((secret) => text.includes(secret)),
      path,
    ).toEqual([]);
  }
  const lines = paths.filter((path) => path.startsWith('logs')).flatMap((path) => read(path).split('\n'));
  const trail = lines.filter((line) => line.includes('"audit"')).map((line) => JSON.parse(line));
  for (const expected of [
    { audit: 'login-failed', user: 'eve', from: expect.stringContaining('127.0.0.1') },
    { audit: 'locked-out', user: 'eve' },
    { audit: 'refused', user: 'nobody', call: 'scan', reason: expect.stringContaining('READ_TABLE on wages') },
    { audit: 'statement', user: 'admin', statement: 'CREATE USER bob IDENTIFIED BY "***"', outcome: 'accepted' },
    { audit: 'statement', user: 'bob', statement: 'DROP TABLE shop:notes' },
  ]) {
    expect(trail).toContainEqual(expect.objectContaining(expected));
  }
  expect(statSync(store.credentials).mode & 0o077).toBe(0);
});

test('started again without the flag, the store is still secure and has its users', async () => {
  const { credentials } = store;
  await store.start();
  const bob = store.connect({ credentials, user: 'bob', password: PASSWORD });
  expect(await bob.listNamespaces()).toEqual(['shop', 'sysdefault']);
});
