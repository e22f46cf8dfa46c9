import { expect, test } from 'vitest';
import { parseStoreSpec } from './kvstore.js';

test('an empty spec is a replicated, durable store that keeps its volumes', () => {
  expect(parseStoreSpec(undefined)).toMatchObject({
    shards: 1,
    replicationFactor: 3,
    durability: { masterSync: 'SYNC', replicaSync: 'SYNC', acks: 'MAJORITY' },
    storage: { whenDeleted: 'Retain' },
  });
});

test.each([
  [{ shards: 0 }, /^spec\.shards: /],
  [{ shards: 9, partitions: 8 }, /^spec\.shards must not be more than spec\.partitions/],
  [{ replicationFactor: 2.5 }, /^spec\.replicationFactor: /],
  [{ replicas: 3 }, /^spec: .*"replicas"/],
  [{ storage: { size: '10 GB' } }, /^spec\.storage\.size: Write a quantity/],
  [{ engine: { cachePercent: [40] } }, /^spec\.engine\.cachePercent: /],
  [{ requests: { acceptDataLoss: [{ shard: 0 }] } }, /^spec\.requests\.acceptDataLoss\.0\.epoch: /],
])('%j is refused by the name of its field', (spec, message) => {
  expect(() => parseStoreSpec(spec)).toThrow(message);
});
