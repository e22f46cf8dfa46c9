// A term as leader, for tests of one reconciler. A test fills the cache by hand, and gives the calls that it expects.
import { systemClock as clock } from '../../../runtime/clock.js';
import { parseStoreSpec } from '../../api/kvstore.js';
import { createCache } from '../cache.js';
import { testLifetime } from '../client/testing/faulty-server.js';

export function testContext(api) {
  const log = { debug() {}, warn() {} };
  const cache = createCache({ api, clock, log });
  return { api, cache, clock, log, events: { record() {} }, term: testLifetime().signal };
}

export const metadataOf = (name: string, more = {}) => ({
  namespace: 'default',
  name,
  uid: `uid-of-${name}`,
  resourceVersion: '2',
  generation: 1,
  ...more,
});

export const testStore = (name: string, spec = {}, metadata = {}) => ({
  metadata: metadataOf(name, metadata),
  spec: parseStoreSpec(spec),
});
