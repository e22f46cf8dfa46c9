// Namespaces, tables and indexes made and evolved with kubectl apply.
import { beforeAll, expect, test } from 'vitest';
import { systemRequestKind, tableKind } from '../../operator/kubernetes/kinds.js';
import { apply } from './cluster/index.js';
import { api, eventually } from './support/objects.js';
import { TestStore } from './support/store.js';

const store = new TestStore('tables');
const named = (name: string) => ({ namespace: store.namespace, name });
const request = (name: string, statement: string) =>
  store.resource('KVSystemRequest', name, { store: 'db', statement });
const statusOfRequest = async (name: string) => (await api.get(systemRequestKind, named(name)))?.status;

const id = { name: 'id', type: 'LONG' };
const email = { name: 'email', type: 'STRING' };
const address = { name: 'address', type: 'RECORD(city STRING, zip INTEGER)' };
const byEmail = { name: 'by_email', fields: ['email'] };
let users: object = {
  store: 'db',
  name: 'sales:users',
  columns: [id, email, address],
  primaryKey: ['id'],
  indexes: [byEmail],
};

/** The Ready condition, once the operator has finished with the latest spec. */
async function verdictOn(name: string) {
  const read = async () => {
    const { metadata, status } = (await api.get(tableKind, named(name)))!;
    return status?.observedGeneration === metadata.generation ? status.conditions[0] : undefined;
  };
  await eventually(async () => (await read())?.reason ?? 'Waiting').not.toMatch(/Updating|Waiting|StoreNotReady/);
  return read();
}

async function evolve(changes: object) {
  users = { ...users, ...changes };
  await apply(store.resource('KVTable', 'users', users));
  return verdictOn('users');
}

const described = async (table: string) =>
  JSON.parse(await store.plugin('sql', '-e', `DESCRIBE AS JSON TABLE ${table}`));

// The table comes before its namespace, and both before their store.
beforeAll(async () => {
  await apply(store.resource('KVTable', 'users', users), request('sales', 'CREATE NAMESPACE sales'));
  await store.apply({ replicationFactor: 1 });
});

test('kubectl apply creates a namespace, a table and an index', async () => {
  await store.kubectl('wait', '--for=condition=Complete', 'kvsystemrequest/sales', '--timeout=4m');
  await store.kubectl('wait', '--for=condition=Ready', 'kvtable/users', '--timeout=4m');
  await store.sql(`INSERT INTO sales:users VALUES (1, 'a@example.com', {"city": "Oslo", "zip": 150})`);
  expect(await described('sales:users')).toMatchObject({ primaryKey: ['id'], indexes: [byEmail] });
});

test('an edit adds columns and nested fields, and changes indexes, the TTL and the limits', async () => {
  const note = { name: 'note', type: 'STRING', default: '"), DROP email --', notNull: true };
  const wider = { ...address, type: 'RECORD(city STRING, zip INTEGER, country STRING)' };
  const indexes = [
    { ...byEmail, fields: ['lower(email)'] },
    { name: 'by_age', fields: ['info.age as integer'], withNoNulls: true },
  ];
  const columns = [id, email, wider, note, { name: 'info', type: 'JSON' }];
  expect(
    await evolve({ columns, indexes, ttl: '30 days', limits: { writeUnitsPerSecond: 500, storage: '1Gi' } }),
  ).toMatchObject({
    status: 'True',
  });
  expect(await store.sql('SELECT email, address, note FROM sales:users')).toEqual([
    { email: 'a@example.com', address: { city: 'Oslo', zip: 150, country: null }, note: note.default },
  ]);
  expect(await described('sales:users')).toMatchObject({
    ttl: '30 DAYS',
    limits: { writeUnitsPerSecond: 500, storageBytes: 2 ** 30 },
    indexes: [{ fields: ['lower(email)'] }, { name: 'by_age', types: ['INTEGER'], withNoNulls: true }],
  });
});

test('an edit that would lose data is refused until it is allowed', async () => {
  expect(await evolve({ columns: [id, address], indexes: [] })).toMatchObject({
    status: 'False',
    reason: 'WouldLoseData',
    message: expect.stringContaining('email, note, info, address.country'),
  });
  expect((await described('sales:users')).indexes).toHaveLength(2);
  expect(await evolve({ allowDrop: ['email', 'note', 'info', 'address.country'] })).toMatchObject({ status: 'True' });
  expect(await store.sql('SELECT * FROM sales:users')).toEqual([{ id: 1, address: { city: 'Oslo', zip: 150 } }]);
});

test('what the store refuses shows in the status', async () => {
  expect(await evolve({ indexes: [{ name: 'lost', fields: ['nowhere'] }] })).toMatchObject({
    reason: 'Failed',
    message: expect.stringContaining('nowhere'),
  });
  await apply(store.resource('KVTable', 'users-again', users));
  expect(await verdictOn('users-again')).toMatchObject({ reason: 'Duplicate' });
  await store.kubectl('delete', 'kvtable/users-again');
});

test('deleting a KVTable keeps its table, unless it says otherwise', async () => {
  const columns = [{ name: 'number', type: 'INTEGER', identity: { startWith: 100 } }];
  const child = { store: 'db', name: 'sales:users.orders', columns, primaryKey: ['number'], whenDeleted: 'Delete' };
  await apply(store.resource('KVTable', 'orders', child));
  expect(await verdictOn('orders')).toMatchObject({ status: 'True' });
  await store.kubectl('delete', 'kvtables', '--all');
  expect(await store.sql('SELECT id FROM sales:users')).toEqual([{ id: 1 }]);
  await expect(described('sales:users.orders')).rejects.toThrow(/orders/);
});

test('a system request runs once, even if the operator forgets that it sent it', async () => {
  await expect(apply(request('sales', 'DROP NAMESPACE sales CASCADE'))).rejects.toThrow(/spec cannot change/);
  // As a crash just after sending leaves it. A second CREATE NAMESPACE would fail.
  const forgotten = '--patch={"status":{"phase":"Running","operationId":null}}';
  await store.kubectl('patch', 'kvsystemrequest/sales', '--subresource=status', '--type=merge', forgotten);
  await eventually(async () => (await statusOfRequest('sales'))?.phase).not.toBe('Running');
  expect((await statusOfRequest('sales'))?.phase).toBe('Succeeded');

  await apply(request('again', 'CREATE NAMESPACE sales'), request('list', 'SHOW NAMESPACES'));
  await eventually(() => statusOfRequest('again')).toMatchObject({
    phase: 'Failed',
    conditions: [{ message: expect.stringMatching(/exists/) }],
  });
  await eventually(() => statusOfRequest('list')).toMatchObject({
    phase: 'Succeeded',
    result: expect.stringContaining('sales'),
  });
});
