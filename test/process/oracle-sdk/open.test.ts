// Oracle's Node SDK on an open store with replicas.
import { Consistency } from 'oracle-nosqldb';
import { describe, expect, onTestFinished, test } from 'vitest';
import { run } from '../../support/command.js';
import { blocksOf } from '../../support/docs.js';
import { allRows, codeOf, connectSdk } from '../../support/oracle-sdk.js';
import { eventually, startStore } from '../../support/store.js';
import { testQueryMethods } from './query-methods.js';
import { testRowMethods } from './row-methods.js';
import { testSchemaMethods } from './schema-methods.js';
import { shareSession } from './session.js';

const session = shareSession({ shards: 1, replicas: 3 });

describe('rows', () => testRowMethods(session));
describe('queries', () => testQueryMethods(session));
describe('schemas', () => testSchemaMethods(session));

test("the manual's example", async () => {
  const [example] = blocksOf('docs/moving-from-oracle.md', 'js');
  const input = example.replace('127.0.0.1:5089', session.store.httpEndpoint);
  expect(input).toContain(session.store.httpEndpoint);
  expect(await run([process.execPath, '--input-type=module'], { input })).toBe('Rex\n');
});

test('a replica is added in another store, merges counters, reports its lag and is dropped', async () => {
  const { sdk, store, admin, ddl } = session;
  const far = await startStore();
  onTestFinished(() => far.remove());
  const farSdk = connectSdk(far);
  onTestFinished(() => farSdk.close());
  await admin('SET LOCAL REGION near');
  await far.client.setLocalRegion('far');
  await store.client.setRegion('far', { endpoint: far.endpoint });
  await far.client.setRegion('near', { endpoint: store.endpoint });
  await ddl('CREATE TABLE likes (id INTEGER, n LONG AS MR_COUNTER, PRIMARY KEY (id))');
  await sdk.put('likes', { id: 1 });
  expect(await codeOf(sdk.addReplica('likes', 'nowhere'))).toBe('RESOURCE_NOT_FOUND');
  expect((await sdk.addReplica('likes', 'far', { complete: true })).replicas).toMatchObject([{ replicaName: 'far' }]);

  await eventually('the row is copied', async () => (await farSdk.get('likes', { id: 1 })).row);
  await Promise.all([sdk, farSdk].map((each) => each.query('UPDATE likes SET n = n + 1 WHERE id = 1')));
  await eventually('both have counted', async () => (await sdk.get('likes', { id: 1 })).row.n === 2);
  const stats = await eventually('there is a sample', async () => {
    const result = await sdk.getReplicaStats('likes', { region: 'far', startTime: Date.now() - 600_000 });
    return result.statsRecords.far && result;
  });
  expect(stats.nextStartTime > stats.statsRecords.far[0].collectionTime).toBe(true);
  expect((await sdk.dropReplica('likes', 'far', { complete: true })).replicas).toBeUndefined();
});

describe('faults', () => {
  test('a table over its limit is throttled with the code that the SDK backs off on', async () => {
    const limits = { readUnitsPerSecond: 1, writeUnitsPerSecond: 1 };
    await session.store.client.execute('CREATE TABLE slow (id INTEGER, s STRING, PRIMARY KEY (id))', { limits });
    const sdk = session.connect({ retry: { handler: null } });
    await sdk.put('slow', { id: 1, s: 'x'.repeat(500_000) });
    await sdk.get('slow', { id: 1 }, { consistency: Consistency.ABSOLUTE });
    expect(await codeOf(sdk.put('slow', { id: 2 }))).toBe('WRITE_LIMIT_EXCEEDED');
    expect(await codeOf(sdk.get('slow', { id: 1 }, { consistency: Consistency.ABSOLUTE }))).toBe('READ_LIMIT_EXCEEDED');
  });

  test('a write whose outcome is unknown is not sent again', async () => {
    const { store, ddl } = session;
    await ddl('CREATE TABLE tally (id INTEGER, n INTEGER, PRIMARY KEY (id))');
    const { replicas } = await store.settled();
    // Each has a connection to a node of its own, and the one to the master is the one that is answered.
    const clients = [0, 1, 2].map(() => session.connect({ retry: { baseDelay: 1 } }));
    for (const [id, sdk] of clients.entries()) await sdk.put('tally', { id, n: 0 });
    const resent = [];
    for (const sdk of clients) sdk.on('retryable', (error) => resent.push(error.message));
    for (const { pid } of replicas) process.kill(pid, 'SIGSTOP');
    const increment = (sdk, id) => sdk.query(`UPDATE tally SET n = n + 1 WHERE id = ${id}`, { timeout: 500 });
    const outcomes = clients.map((sdk, id) => increment(sdk, id).catch((error) => error));
    const first = await Promise.race(outcomes).finally(() =>
      replicas.forEach(({ pid }) => process.kill(pid, 'SIGCONT')),
    );
    await Promise.all(outcomes);
    expect(first.errorCode.name).toMatch(/REQUEST_TIMEOUT|UNKNOWN_ERROR/);
    expect(resent.filter((message) => message.includes('may have been applied'))).toEqual([]);
    await store.settled();
    const [{ n }] = await allRows(session.sdk, 'SELECT max(n) AS n FROM tally', { consistency: Consistency.ABSOLUTE });
    expect(n).toBeLessThanOrEqual(1);
  });

  test('writes and reads go on while the master is killed', async () => {
    const { store, sdk, ddl } = session;
    await ddl('CREATE TABLE log (id INTEGER, PRIMARY KEY (id))');
    const { epoch, master } = await store.settled();
    let written = 0;
    const write = () => sdk.put('log', { id: written++ });
    await write();
    process.kill(master.pid, 'SIGKILL');
    await eventually('another master has been elected', async () => {
      await write();
      return (await store.client.status()).shards[0].epoch > epoch;
    });
    expect(await allRows(sdk, 'SELECT id FROM log', { consistency: Consistency.ABSOLUTE })).toHaveLength(written);
  });
});
