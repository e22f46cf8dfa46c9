// Nothing here reaches a store: each call is refused before it is sent.
import { afterAll, expect, test } from 'vitest';
import { connect } from './index.js';

const store = connect({ endpoint: '127.0.0.1:1', timeoutMs: 1 });
afterAll(() => store.close());
const [table, { keys }] = [store.table('boxes'), store];
const KEY = { id: 1 };

async function expectRefusal(call, name) {
  await expect((async () => call())()).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringContaining(name),
  });
}

test.each(
  Object.entries({
    connect,
    table: (options) => store.table('boxes', options),
    select: (options) => store.query('SELECT 1 FROM boxes', options),
    update: (options) => store.query('UPDATE boxes SET a = 1', options),
    pages: (options) => table.scan().pages(options),
    setRegion: (options) => store.setRegion('west', { endpoint: 'w' }, options),
    connection: (options) => store.setRegion('west', { endpoint: 'w', ...options }),
    limits: (options) => table.setLimits(options),
    write: (options) => table.batch([{ put: KEY, ...options }]),
    'raw write': (options) => keys.batch([{ delete: '/a', ...options }]),
    'raw key': (options) => keys.get({ major: ['a'], ...options }),
    'keys.put': (options) => keys.put('/a', 'v', options),
    ...callsOf('store', store, [], 'listTables listNamespaces listRegions status statistics close'),
    ...callsOf('store', store, ['x'], 'prepare execute submit operation deleteCheckpoint setLocalRegion'),
    ...callsOf('table', table, [], 'scan describe usage replicaStatistics'),
    ...callsOf('table', table, [KEY], 'get put delete multiDelete'),
    ...callsOf('table', table, [[]], 'batch'),
    ...callsOf('table', table, [{}], 'setLimits'),
    ...callsOf('table', table, ['west'], 'addReplica dropReplica'),
    ...callsOf('keys', keys, [], 'scan'),
    ...callsOf('keys', keys, [[]], 'batch'),
    ...callsOf('keys', keys, ['/a'], 'get delete multiGet multiDelete'),
  }),
)('%s refuses an unknown name', (_, call) => expectRefusal(() => call({ colour: 'red' }), 'colour'));

function callsOf(label, target, before, methods) {
  const callOf = (method) => [`${label}.${method}`, (options) => target[method](...before, options)];
  return Object.fromEntries(methods.split(' ').map(callOf));
}

const bound = { value: 1, inclusive: true };
const select = (options) => store.query('SELECT 1 FROM boxes', options);

test.each([
  ['retry.attempts', () => connect({ retry: { attempts: 2 } })],
  ['tls.rejectUnauthorized', () => connect({ tls: { rejectUnauthorized: false } })],
  ['signal', () => connect({ signal: new AbortController().signal })],
  ['timeoutMs', () => connect({ timeoutMs: Number.NaN })],
  ['mathContext.precision', () => connect({ mathContext: { rounding: 'UP' } })],
  ['consistency', () => table.get(KEY, { consistency: 'absolute' })],
  ['consistency.lagMs', () => table.get(KEY, { consistency: { kind: 'none-required', lagMs: 5 } })],
  ['durability', () => table.get(KEY, { durability: {} })],
  ['durability.replicaSync', () => table.put(KEY, { durability: { masterSync: 'SYNC' } })],
  ['ifVersion', () => table.put(KEY, { ifVersion: undefined })],
  ['ifAbsent', () => table.put(KEY, { ifAbsent: 'no' })],
  ['ifAbsent and ifPresent', () => table.put(KEY, { ifAbsent: true, ifPresent: true })],
  ['ifAbsent', () => table.delete(KEY, { ifAbsent: true })],
  ['ttl and expiresMs', () => table.put(KEY, { ttl: 'table', expiresMs: 0 })],
  ['ttl.count', () => table.put(KEY, { ttl: { count: 1.5, unit: 'DAYS' } })],
  ['ttl', () => keys.put('/a', 'v', { ttl: 'table' })],
  ['writes[1] needs either', () => table.batch([{ put: KEY }, { put: KEY, delete: KEY }])],
  ['writes[0].durability', () => table.batch([{ put: KEY, durability: {} }])],
  ['writes[0].value', () => keys.batch([{ put: '/a' }])],
  ['pageSize', () => table.scan({ pageSize: 2.5 })],
  ['continuation', () => table.scan({ continuation: '???' })],
  ['range needs', () => table.multiDelete(KEY, { range: { field: 'n' } })],
  ['range.end.inclusive', () => table.multiDelete(KEY, { range: { field: 'n', start: bound, end: { value: 2 } } })],
  ['range.start.value', () => table.scan({ range: { field: 'n', start: { ...bound, value: undefined } } })],
  ['range.to', () => keys.multiDelete('/a', { range: { start: { ...bound, value: 'a' }, to: 'b' } })],
  ['field lid', () => table.get({ id: 1, lid: undefined })],
  ['field lid', () => table.delete({ id: 1, lid: undefined })],
  ['field lid', () => table.batch([{ delete: { id: 1, lid: undefined } }])],
  ['field lid', () => table.multiDelete({ id: 1, lid: undefined })],
  ['field lid', () => table.scan({ key: { lid: undefined } })],
  ['key.minor', () => keys.multiDelete({ major: ['a'], minor: undefined })],
  ['key.major[1]', () => keys.get({ major: ['a', undefined] })],
  ['key must be', () => keys.multiDelete(undefined)],
  ['surrogate', () => keys.put('/a', '\udc00')],
  ['surrogate', () => store.query('INSERT INTO boxes VALUES ("\ud800")')],
  ['$lid', () => select({ variables: { $lid: undefined } })],
  ['variable 2', () => select({ variables: [1, [2, undefined]] })],
  ['options must be', () => select([1])],
  ['part', () => select({ part: { number: 3, of: 2 } })],
  ['namespace', () => store.query({ token: 'abcd', namespace: 'one' }, { namespace: 'two' })],
  ['continuation', () => store.query('DELETE FROM boxes', { continuation: 'abcd' })],
  ['limits', () => store.prepare('SELECT 1 FROM boxes', { limits: {} })],
  ['needs a user', () => store.setRegion('west', { endpoint: 'w', tls: { serverName: 'w' } })],
])('%s is named in a refusal (%#)', (name, call) => expectRefusal(call, name));

test('a password of the wrong type is not shown', () => {
  expect(() => connect({ user: 'una', password: 24680 })).toThrow(/^\D*$/);
});
