// A link between stores that is slow, or keeps breaking.
import { expect, test } from 'vitest';
import { until } from '../../test/support/table-cluster.js';
import { MAX_PART_BYTES, PartSize } from './part-size.js';
import { converged, linkedStores } from './testing/linked-stores.js';

async function slowlyLinked(bytesPerSecond) {
  const { stores, cables } = await linkedStores({ near: {}, far: {} });
  const [near, far] = [stores.near.client, stores.far.client];
  await near.execute('CREATE TABLE files (g INTEGER, id INTEGER, body STRING, PRIMARY KEY (SHARD(g), id))');
  await near.table('files').addReplica('far');
  await converged([near, far], 'files');
  const cable = cables['near>far'];
  cable.bytesPerSecond = bytesPerSecond;
  const arrived = async () => Number((await far.query('SELECT count(*) AS n FROM files'))[0].n);
  return { near, far, cable, arrived, sent: () => stores.near.metric('kvstore_table_replica_sent_total') };
}

test('one large write arrives in parts, and a break costs only the part under way', async () => {
  const { near, far, cable, arrived, sent } = await slowlyLinked(30_000);
  await near
    .table('files')
    .batch(Array.from({ length: 900 }, (_, id) => ({ put: { g: 0, id, body: 'x'.repeat(1000) } })));
  await until(async () => (await arrived()) > 0);
  expect(await arrived()).toBeLessThan(450);
  cable.cut();
  await until(async () => (await near.table('files').replicaStatistics()).replicas[0].problem);
  cable.bytesPerSecond = Number.POSITIVE_INFINITY;
  cable.mend();
  expect(await converged([near, far], 'files')).toHaveLength(900);
  expect(await sent()).toBe(900);
});

test('a row that takes longer than a client waits for a silent node is sent once', async () => {
  const { near, cable, arrived } = await slowlyLinked(40_000);
  await near.table('files').put({ g: 0, id: 1, body: 'y'.repeat(100_000) });
  await until(async () => (await arrived()) === 1);
  expect(Buffer.concat(cable.carried).length).toBeLessThan(120_000);
});

test.each([2, 100, 100_000])(
  'parts settle at a second of a link of %d bytes a millisecond, and any row gets its time',
  (speed) => {
    const size = new PartSize();
    const send = (bytes) => {
      const arrives = bytes / speed < size.timeoutMs(bytes);
      if (arrives) size.answered(bytes, bytes / speed);
      else size.unanswered();
      return arrives;
    };
    for (let i = 0; i < 6; i++) send(size.bytes);
    expect(size.bytes).toBe(Math.max(4096, Math.min(1000 * speed, MAX_PART_BYTES)));
    expect(send(2 * MAX_PART_BYTES)).toBe(true);
  },
);
