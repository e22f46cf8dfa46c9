// Oracle's Node SDK on an open store with replicas.
import { Consistency } from 'oracle-nosqldb';
import { describe, expect, test } from 'vitest';
import { allRows, codeOf } from '../../support/oracle-sdk.js';
import { eventually } from '../../support/store.js';
import { testQueryMethods } from './query-methods.js';
import { testRowMethods } from './row-methods.js';
import { testSchemaMethods } from './schema-methods.js';
import { shareSession } from './session.js';

const session = shareSession({ shards: 1, replicas: 3 });

describe('rows', () => testRowMethods(session));
describe('queries', () => testQueryMethods(session));
describe('schemas', () => testSchemaMethods(session));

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
