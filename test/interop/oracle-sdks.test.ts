// Oracle's Python and Java SDKs, unmodified, on an open store and on a secure one.
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { run } from '../support/command.js';
import { httpUrl } from '../support/oracle-sdk.js';
import { shareStore } from '../support/shared-store.js';
import { installJars, installPython } from './packages.js';

let python;
let classPath;
beforeAll(async () => {
  python = await installPython('borneo-5.5.0', ['borneo==5.5.0']);
  classPath = await installJars('nosqldriver-5.4.18', 'test/interop/java-sdk/pom.xml');
});

describe.each([
  ['an open store', { shards: 2, replicas: 2 }],
  ['a secure store', { shards: 2, replicas: 1, args: ['--secure'] }],
])('on %s', (_, shape) => {
  let args;
  shareStore(shape, (store) => {
    const { credentials } = store;
    args = [httpUrl(store), ...(credentials ? ['ca.crt', 'password'].map((name) => join(credentials, name)) : [])];
  });

  test('the Python SDK goes through every method', async () => {
    // The variables for authorities would override the SDK's own setting.
    const env = { no_proxy: '127.0.0.1', REQUESTS_CA_BUNDLE: '', CURL_CA_BUNDLE: '' };
    expect(await run([python, 'test/interop/borneo_tour.py', ...args], { env })).toMatch(/Ran 7 tests.*OK\n$/s);
  });

  test('the Java SDK goes through every method', async () => {
    expect(await run(['java', '-cp', classPath, 'test/interop/java-sdk/Tour.java', ...args])).toBe('OK\n');
  });
});
