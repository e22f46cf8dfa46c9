// Keys and values, key ranges and atomic batches, through the public client.
import { describe, expect, test } from 'vitest';
import {
  formatKeyPath,
  formatKeyRange,
  inKeyRange,
  isPrefixRange,
  parseKeyPath,
  parseKeyRange,
  prefixRange,
} from '../../client/index.js';
import { failure, shareStore } from '../support/shared-store.js';
import { eventually } from '../support/store.js';

const MIB = 1024 * 1024;

let store;
let keys;
shareStore({ shards: 2 }, (started) => {
  store = started;
  keys = store.client.keys;
});

const text = (entry) => entry?.value.toString();
const paths = async (entries) => (await entries).map(({ key }) => formatKeyPath(key));
const putAll = (names) => Promise.all(names.map((name) => keys.put(name, name)));

describe('one key', () => {
  test('a value is bytes that the store does not look into, whatever they start with', async () => {
    for (const value of [Buffer.alloc(0), ...[0, 1, 2, 6, 255].map((first) => Buffer.from([first, 0, 255]))]) {
      const { version } = await keys.put('/bytes', value);
      expect(await keys.get({ major: ['bytes'] })).toMatchObject({ value, version, expiresMs: undefined });
    }
  });

  test('any text can be a component, and the string form names the same key', async () => {
    const key = { major: ['a/b', '-', ''], minor: ['%', 'é\0', '__proto__'] };
    await keys.put(key, 'x');
    expect(await keys.get(formatKeyPath(key))).toMatchObject({ key });
    expect(await keys.get({ major: [...key.major, ...key.minor] })).toBeUndefined();
    expect(await failure(keys.get('no/slash'))).toMatchObject({ code: 'INVALID_ARGUMENT' });
  });

  test('a conditional write happens only if its condition holds', async () => {
    expect(await keys.put('/c', 'a', { ifPresent: true })).toMatchObject({ success: false, version: undefined });
    const first = await keys.put('/c', 'b', { ifAbsent: true });
    expect(await keys.put('/c', 'c', { ifAbsent: true })).toMatchObject({ success: false });
    const second = await keys.put('/c', 'd', { ifVersion: first.version });
    expect(await keys.put('/c', 'e', { ifVersion: first.version })).toMatchObject({ success: false });
    expect(await keys.delete('/c', { ifVersion: first.version })).toMatchObject({ success: false });
    expect(text(await keys.get('/c'))).toBe('d');
    expect(await keys.delete('/c', { ifVersion: second.version })).toMatchObject({ success: true });
    expect(await keys.delete('/c')).toMatchObject({ success: false });
  });

  test('a version that is missing or mangled is refused, never taken for no condition', async () => {
    for (const ifVersion of [undefined, '', 'junk']) {
      expect(await failure(keys.put('/guarded', 'x', { ifVersion }))).toMatchObject({ code: 'INVALID_ARGUMENT' });
    }
    expect(await keys.get('/guarded')).toBeUndefined();
  });

  test('the earlier value or version comes back only when asked for', async () => {
    expect(await keys.put('/p', 'a', { returnPrevious: 'all' })).toMatchObject({ previous: undefined });
    const b = await keys.put('/p', 'b');
    expect(b).toMatchObject({ previous: undefined, previousVersion: undefined });
    const c = await keys.put('/p', 'c', { returnPrevious: 'version' });
    expect(c).toMatchObject({ previous: undefined, previousVersion: b.version });
    const deleted = await keys.delete('/p', { returnPrevious: 'all' });
    expect([text(deleted.previous), deleted.previousVersion]).toEqual(['c', c.version]);
  });
});

describe('ranges', () => {
  const COMPONENTS = ['', '0123', '01234', 'alpha', 'b', 'ba', 'beta', 'chi', 'psi'];

  test.each([
    ['I/alpha/beta/E', ['alpha', 'b', 'ba']],
    ['E//0123/I', ['0123']],
    ['I/chi/', ['chi', 'psi']],
    ['E//', COMPONENTS.slice(1)],
    ['/chi/E', COMPONENTS.slice(0, -2)],
    ['//I', ['']],
    ['I/alpha/b/I', ['alpha', 'b']],
    ['I/b/b/I', ['b', 'ba', 'beta']],
  ])('%s selects the same children in the store as in memory', async (form, expected) => {
    await putAll(COMPONENTS.flatMap((name) => [`/minor/-/${name}`, `/major/${name}`]));
    const range = parseKeyRange(form);
    expect(formatKeyRange(range)).toBe(form);
    expect((await keys.multiGet('/minor', { range: form })).map(({ key }) => key.minor[0])).toEqual(expected);
    expect((await keys.scan({ parent: '/major', range })).map(({ key }) => key.major[1])).toEqual(expected);
    const inRange = (name) => inKeyRange(range, parseKeyPath('/minor'), parseKeyPath(`/minor/-/${name}`));
    expect(COMPONENTS.filter(inRange)).toEqual(expected);
    expect(COMPONENTS.filter((name) => inKeyRange(range, undefined, { major: [name], minor: [] }))).toEqual(expected);
  });

  test('a prefix is equal, inclusive ends, and a range is plain JSON', () => {
    expect(JSON.parse(JSON.stringify(prefixRange('b')))).toEqual(parseKeyRange('I/b/b/I'));
    expect(['I/b/b/I', 'I/b/c/I'].map((form) => isPrefixRange(parseKeyRange(form)))).toEqual([true, false]);
  });

  test.each([{}, 'I/b/a/I', 'I/b/b/E', '/', 'X/a/b/I'])('%j is not a range', async (range) => {
    expect(await failure(keys.multiGet('/minor', { range }))).toMatchObject({ code: 'INVALID_ARGUMENT' });
  });

  test('depth, direction and pages', async () => {
    const tree = ['/tree', '/tree/-/a', '/tree/-/a/x', '/tree/-/b'];
    await putAll([...tree, '/tree/other', '/trees']);
    expect(await paths(keys.multiGet('/tree'))).toEqual(tree);
    expect(await paths(keys.multiGet('/tree', { depth: 'descendants' }))).toEqual(tree.slice(1));
    expect(await paths(keys.multiGet('/tree', { depth: 'children' }))).toEqual(['/tree/-/a', '/tree/-/b']);
    expect(await paths(keys.multiGet('/tree', { depth: 'parent-and-children' }))).toEqual(tree.toSpliced(2, 1));
    expect(await paths(keys.multiGet('/tree', { reverse: true, pageSize: 1 }))).toEqual(tree.toReversed());
    const { items, continuation } = (await keys.multiGet('/tree', { pageSize: 3 }).pages().next()).value;
    expect([...(await paths(items)), ...(await paths(keys.multiGet('/tree', { continuation })))]).toEqual(tree);
  });

  test('a multi-delete takes exactly its range', async () => {
    await putAll(['/gone', '/gone/-/a', '/gone/-/a/x', '/gone/-/b', '/gone/-/c']);
    expect(await keys.multiDelete('/gone', { range: 'I/a/b/I', depth: 'descendants' })).toBe(3);
    expect(await paths(keys.multiGet('/gone'))).toEqual(['/gone', '/gone/-/c']);
  });

  test('a scan of the whole store gives each key once, and no row of a table', async () => {
    const names = Array.from({ length: 200 }, (_, i) => `/many/${String(i).padStart(3, '0')}`);
    await putAll(names);
    const before = await paths(keys.scan({ pageSize: 37 }));
    expect(before.filter((path) => path.startsWith('/many/'))).toEqual(names);
    await store.client.execute('CREATE TABLE many (id STRING, PRIMARY KEY (id))');
    await store.client.table('many').put({ id: '000' });
    expect(await paths(keys.scan())).toEqual(before);
  });
});

describe('batches', () => {
  test('each operation does what it does alone, and has its own result', async () => {
    const { version } = await keys.put('/b/-/old', 'old');
    await putAll(['/b/-/taken', '/b/-/doomed']);
    const { success, results } = await keys.batch([
      { put: '/b/-/new', value: 'new' },
      { put: '/b/-/taken', value: 'no', ifAbsent: true, returnPrevious: 'all', abortIfUnsuccessful: false },
      { put: '/b/-/missing', value: 'no', ifPresent: true, abortIfUnsuccessful: false },
      { put: '/b/-/old', value: 'newer', ifVersion: version, returnPrevious: 'version' },
      { delete: '/b/-/doomed' },
      { delete: '/b/-/absent', ifVersion: version, abortIfUnsuccessful: false },
    ]);
    expect([success, ...results.map((result) => result.success)]).toEqual([
      true,
      true,
      false,
      false,
      true,
      true,
      false,
    ]);
    expect(results.map(({ previous }) => text(previous))).toEqual([undefined, '/b/-/taken', ...Array(4)]);
    expect(results[3].previousVersion).toBe(version);
    expect((await keys.multiGet('/b')).map(text)).toEqual(['new', 'newer', '/b/-/taken']);
  });

  test.each([
    { put: '/abort/-/there', value: 'x', ifAbsent: true },
    { put: '/abort/-/absent', value: 'x', ifPresent: true },
    { delete: '/abort/-/absent' },
  ])('%j with abortIfUnsuccessful leaves nothing written', async (write) => {
    await putAll(['/abort/-/there']);
    const outcome = await keys.batch([
      { put: '/abort/-/first', value: 'x' },
      { ...write, abortIfUnsuccessful: true },
    ]);
    expect(outcome).toMatchObject({ success: false, abortedAt: 1, result: { success: false } });
    expect(await paths(keys.multiGet('/abort'))).toEqual(['/abort/-/there']);
  });

  test('keys of different major paths, and an empty batch, are refused', async () => {
    const writes = [
      { put: '/one', value: 'x' },
      { put: '/two', value: 'x' },
    ];
    for (const batch of [writes, []])
      expect(await failure(keys.batch(batch))).toMatchObject({ code: 'INVALID_ARGUMENT' });
    expect(await keys.get('/one')).toBeUndefined();
  });
});

describe('limits', () => {
  const batchOf = (name, count, bytes) =>
    Array.from({ length: count }, (_, i) => ({ put: `/${name}/-/${i}`, value: Buffer.alloc(bytes, i) }));

  test('a batch of 50 operations and 25 MiB is taken', async () => {
    expect(await keys.batch(batchOf('large', 50, MIB / 2))).toMatchObject({ success: true });
    expect((await keys.get('/large/-/49')).value.equals(Buffer.alloc(MIB / 2, 49))).toBe(true);
    expect(await keys.multiDelete('/large')).toBe(50);
  });

  test.each([
    ['a key', () => keys.put(`/over/-/${'k'.repeat(9000)}`, 'x')],
    ['a value', () => keys.put('/over', Buffer.alloc(16 * MIB + 1))],
    ['the operations of a batch', () => keys.batch(batchOf('over', 1001, 1))],
    ['the bytes of a batch', () => keys.batch(batchOf('over', 3, 11 * MIB))],
    ['a whole request', () => keys.put('/over', Buffer.alloc(72 * MIB))],
  ])('past the limit on %s, nothing is written and nothing is retried', async (_, write) => {
    expect(await failure(write())).toMatchObject({ code: 'LIMIT_EXCEEDED', retryable: false, mayHaveApplied: false });
    expect(await keys.multiGet('/over')).toEqual([]);
  });
});

describe('the client', () => {
  test('comes to send each request straight to its shard, and counts what it does', async () => {
    const client = store.connect();
    const round = () => Promise.all(Array.from({ length: 40 }, (_, i) => client.keys.get(`/spread/${i}`)));
    const { latencyMs, ...counts } = await eventually('no request is forwarded', async () => {
      await round();
      const { keyGet } = client.statistics({ reset: true });
      return keyGet.forwarded === 0 && keyGet.retries === 0 && keyGet;
    });
    expect(counts).toEqual({ requests: 40, retries: 0, forwarded: 0, errors: {} });
    expect(latencyMs.p50).toBeGreaterThan(0);
    expect(latencyMs.max).toBeGreaterThanOrEqual(latencyMs.p99);
    await failure(client.table('nowhere').get({ id: 1 }));
    expect(client.statistics().get.errors).toEqual({ TABLE_NOT_FOUND: 1 });
  });

  test('sends nothing under a signal that has aborted, or once it is closed', async () => {
    const client = store.connect();
    const aborted = await failure(client.keys.put('/unsent', 'x', { signal: AbortSignal.abort() }));
    expect(aborted).toMatchObject({ code: 'CANCELLED', mayHaveApplied: false });
    client.close();
    expect(await failure(client.keys.put('/unsent', 'x'))).toMatchObject({ code: 'INVALID_ARGUMENT' });
    expect(await keys.get('/unsent')).toBeUndefined();
  });

  test('fails a request with a bad option alone, not those that share its message', async () => {
    const [bad, good] = await Promise.allSettled([
      keys.put('/o', 'x', { ttl: { count: -1, unit: 'DAYS' } }),
      keys.put('/o', 'y'),
    ]);
    expect([bad.reason.code, good.value.success]).toEqual(['INVALID_ARGUMENT', true]);
  });
});
