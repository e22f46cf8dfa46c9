// One store and one SDK client for all the tests of a file.
import { afterAll, onTestFinished } from 'vitest';
import { connectSdk } from '../../support/oracle-sdk.js';
import { shareStore } from '../../support/shared-store.js';

export function shareSession(shape) {
  const session = {
    store: undefined,
    sdk: undefined,
    ddl: (statement, options = {}) => session.sdk.tableDDL(statement, { complete: true, ...options }),
    admin: (statement) => session.sdk.adminDDL(statement, { complete: true }),
    /** Another client, until the test ends. */
    connect(settings) {
      const sdk = connectSdk(session.store, settings);
      onTestFinished(() => sdk.close());
      return sdk;
    },
  };
  shareStore(shape, (store) => Object.assign(session, { store, sdk: connectSdk(store) }));
  afterAll(() => session.sdk?.close());
  return session;
}
