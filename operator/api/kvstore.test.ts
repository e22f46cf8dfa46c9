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
  [{ streams: { retention: '1 week' } }, /^spec\.streams\.retention: Write a duration/],
  [{ backup: { destination: 'gs://bucket' } }, /^spec\.backup\.destination: Write s3:/],
  [{ backup: { destination: 's3://key:secret@bucket' } }, /^spec\.backup\.destination: Write s3:/],
  [{ backup: { destination: 'dir', schedule: 'nightly' } }, /^spec\.backup\.schedule: Write five cron fields/],
  [{ backup: { destination: 'dir', schedule: '0 25 * * *' } }, /^spec\.backup\.schedule: That time never comes/],
  [{ backup: { destination: 'dir', schedule: '0 0 30 2 *' } }, /^spec\.backup\.schedule: That time never comes/],
  [{ restore: { source: 'dir', time: '2030-01-31T09:30:00' } }, /^spec\.restore\.time: Write a time with its zone/],
  [{ restore: { source: 'dir', time: '2030-02-30T09:30:00Z' } }, /^spec\.restore\.time: There is no such time/],
  [{ requests: { acceptDataLoss: [{ shard: 0 }] } }, /^spec\.requests\.acceptDataLoss\.0\.epoch: /],
])('%j is refused by the name of its field', (spec, message) => {
  expect(() => parseStoreSpec(spec)).toThrow(message);
});
