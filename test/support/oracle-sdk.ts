// Oracle's own Node SDK, unmodified, on a test's store. Its service type is always given: by default it would look for
// Oracle's cloud.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { NoSQLClient } from 'oracle-nosqldb';
import { PATIENT_MS, type TestStore } from './store.js';

export const adminFile = ({ credentials }: TestStore, name: string): string =>
  readFileSync(join(credentials as string, name), 'utf8');

export const httpUrl = (store: TestStore): string => `${store.credentials ? 'https' : 'http'}://${store.httpEndpoint}`;

/** On a secure store it logs in as the administrator, unless the settings say otherwise. The caller closes it. */
export function connectSdk(store: TestStore, settings: object = {}): NoSQLClient {
  const secure = store.credentials && {
    httpOpt: { keepAlive: true, ca: adminFile(store, 'ca.crt') },
    auth: { kvstore: { user: 'admin', password: adminFile(store, 'password') } },
  };
  return new NoSQLClient({
    timeout: PATIENT_MS,
    ddlTimeout: PATIENT_MS,
    tablePollDelay: 20,
    adminPollDelay: 20,
    httpOpt: { keepAlive: true },
    ...secure,
    ...settings,
    serviceType: 'KVSTORE',
    endpoint: httpUrl(store),
  });
}

export async function allRows(sdk: NoSQLClient, statement, options = {}) {
  const rows = [];
  for await (const page of sdk.queryIterable(statement, options)) rows.push(...page.rows);
  return rows;
}

/** The name of the error code with which the request fails. */
export const codeOf = (request: Promise<unknown>): Promise<string> =>
  request.then(
    () => 'no error',
    (error) => error.errorCode?.name ?? String(error),
  );
