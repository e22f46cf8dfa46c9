// The table and SQL layers need nothing of gRPC between nodes: here their Transport is in memory.
import { expect, onTestFinished, test } from 'vitest';
import { plain, TableCluster } from '../../test/support/table-cluster.js';
import { MemoryNetwork } from '../routing/testing/memory-network.js';

test('schema changes, scans, queries and a partition move work across a failover', async () => {
  const network = new MemoryNetwork();
  const cluster = await TableCluster.start({ shards: 3, network });
  onTestFinished(() => cluster.close());
  await cluster.ddl('CREATE TABLE crates (id INTEGER, weight INTEGER, PRIMARY KEY (id))');
  const ids = Array.from({ length: 40 }, (_, id) => id);
  for (const id of ids) await cluster.put('crates', { id, weight: id % 4 });
  await cluster.ddl('CREATE INDEX by_weight ON crates (weight)');

  const onShard = (shard) => cluster.tables.partitionMap.owners.filter((owner) => owner === shard).length;
  const before = onShard(2);
  await cluster.startMove(1, 2, 3);
  await cluster.nodes[2].failOver();
  await cluster.query('DELETE FROM crates WHERE weight = 3');
  await cluster.moveEnded();

  expect(onShard(2)).toBe(before + 3);
  expect((await cluster.scan('crates')).map((row) => plain(row).id)).toEqual(ids.filter((id) => id % 4 !== 3));
  expect(await cluster.query('SELECT count(*) AS n FROM crates WHERE weight = 1', { node: 1 })).toEqual(['{"n":10}']);
  expect(new Set(network.sentTo)).toEqual(new Set(['shard-0', 'shard-1', 'shard-2']));
});
