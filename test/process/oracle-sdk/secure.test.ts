// Oracle's Node SDK on a secure store with two shards.
import { once } from 'node:events';
import { get } from 'node:https';
import { text } from 'node:stream/consumers';
import { beforeAll, describe, expect, test } from 'vitest';
import { adminFile, allRows, codeOf, httpUrl } from '../../support/oracle-sdk.js';
import { eventually } from '../../support/store.js';
import { testQueryMethods } from './query-methods.js';
import { testRowMethods } from './row-methods.js';
import { testSchemaMethods } from './schema-methods.js';
import { shareSession } from './session.js';

const PASSWORD = 'SEcret12:!\u00e9';

const session = shareSession({ shards: 2, replicas: 1, args: ['--secure'] });

describe('rows', () => testRowMethods(session));
describe('queries', () => testQueryMethods(session));
describe('schemas', () => testSchemaMethods(session));

describe('security', () => {
  const as = (user, password = PASSWORD) => session.connect({ auth: { kvstore: { user, password } } });
  const withHeader = (header) => session.connect({ auth: { provider: async () => header }, retry: { handler: null } });
  const read = (sdk) => codeOf(sdk.get('wages', { id: 1 }));

  async function ask(step, authorization) {
    const options = { ca: adminFile(session.store, 'ca.crt'), headers: { authorization }, agent: false };
    const [response] = await once(get(`${httpUrl(session.store)}/V2/nosql/security/${step}`, options), 'response');
    const body = await text(response);
    return { status: response.statusCode, ...(body.startsWith('{') && JSON.parse(body)) };
  }
  const logIn = (user) => ask('login', `Basic ${Buffer.from(`${user}:${PASSWORD}`).toString('base64')}`);

  beforeAll(async () => {
    await session.ddl('CREATE TABLE wages (id INTEGER, PRIMARY KEY (id))');
    for (const id of [1, 2]) await session.sdk.put('wages', { id });
    await session.admin('CREATE ROLE clerk');
    await session.admin('GRANT READ_TABLE ON wages TO clerk');
    for (const user of ['ann', 'bob']) {
      await session.admin(`CREATE USER ${user} IDENTIFIED BY "${PASSWORD}"`);
      await session.admin(`GRANT clerk TO USER ${user}`);
    }
  });

  test('a wrong password, no token and a forged token are each refused in their own way', async () => {
    await expect(as('ann', 'wrong').precacheAuth()).rejects.toThrow(/Status code: 400.*password is wrong/);
    expect(await ask('login', 'Basic !')).toEqual({ status: 400 });
    expect(await ask('renew', 'Bearer none')).toEqual({ status: 400 });
    expect(await read(withHeader({}))).toBe('ILLEGAL_ARGUMENT');
    const forger = withHeader(`Bearer ${(await logIn('ann')).token.replace('ann', 'admin')}`);
    expect(await read(forger)).toBe('RETRY_AUTHENTICATION');
    expect(await codeOf(forger.put('wages', { id: 3, pad: 'x'.repeat(500_000) }))).toBe('RETRY_AUTHENTICATION');
  });

  test('every method needs its privilege, and a revoke ends a prepared statement and a continuation', async () => {
    const sdk = await as('bob').precacheAuth();
    const key = { id: 1 };
    for (const request of [
      () => sdk.put('wages', key),
      () => sdk.delete('wages', key),
      () => sdk.putMany('wages', [key]),
      () => sdk.deleteRange('wages', key),
      () => sdk.query('DELETE FROM wages'),
      () => sdk.tableDDL('DROP TABLE wages'),
      () => sdk.adminDDL('GRANT sysadmin TO USER bob'),
      () => sdk.listUsers(),
    ]) {
      expect(await codeOf(request()), String(request)).toBe('INSUFFICIENT_PERMISSION');
    }
    const prepared = await sdk.prepare('SELECT * FROM wages');
    expect(await allRows(sdk, prepared)).toHaveLength(2);
    const { continuationKey } = await sdk.query(prepared, { limit: 1 });
    await session.admin('REVOKE clerk FROM USER bob');
    expect(await codeOf(sdk.query(prepared, { continuationKey }))).toBe('INSUFFICIENT_PERMISSION');
    expect(await read(sdk)).toBe('INSUFFICIENT_PERMISSION');
  });

  test("a logout ends a login's tokens on every node, the renewed ones too, and no other login", async () => {
    const [first, other] = [await logIn('ann'), await logIn('ann')];
    const renewed = await ask('renew', `Bearer ${first.token}`);
    expect(renewed.expireAt).toBeGreaterThan(first.expireAt);
    expect(await read(withHeader(`Bearer ${renewed.token}`))).toBe('no error');
    expect(await ask('logout', `Bearer ${renewed.token}`)).toEqual({ status: 200 });
    for (const { token } of [first, renewed]) {
      // New connections go to the nodes in turn.
      const refused = async () => (await read(withHeader(`Bearer ${token}`))) === 'RETRY_AUTHENTICATION';
      await eventually('both nodes refuse the token', async () => (await refused()) && refused());
    }
    expect(await read(withHeader(`Bearer ${other.token}`))).toBe('no error');
  });

  test('the SDK logs in again when its token has been ended', async () => {
    let password = PASSWORD;
    const sdk = session.connect({ auth: { kvstore: { credentials: async () => ({ user: 'ann', password }) } } });
    expect(await read(sdk)).toBe('no error');
    password = 'OTher34??x';
    await session.admin(`ALTER USER ann IDENTIFIED BY "${password}"`);
    const retried = once(sdk, 'retryable');
    expect(await read(sdk)).toBe('no error');
    expect((await retried)[0].errorCode.name).toBe('RETRY_AUTHENTICATION');
  });
});
