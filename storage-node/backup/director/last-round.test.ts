// Nodes that stop, in a store whose next round of archiving is an hour away.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { destinationFailure } from '../destination/destination.js';
import { BackedCluster, ordersIn } from '../testing/backed-cluster.js';

const BOOKS = [...Array(12).keys()];

async function slowlyArchived(shards = 2) {
  const store = await BackedCluster.start({ shards });
  await store.archive(3_600_000);
  await store.take('only');
  return store;
}

const booksOf = async (store) => (await store.restored({}, ordersIn)).byKey.map(({ book }) => book);

test('a node that is ready to stop waits for those that are still answering requests, even if told later', async () => {
  const store = await slowlyArchived(3);
  const [first, second, third] = store.layers;
  second.announceStop();
  const firstDone = first.archiveLast().finally(() => store.cluster.nodes[0].stop());
  await sleep(50);
  third.announceStop();
  const secondDone = second.archiveLast();
  await sleep(300);
  for (const book of BOOKS) await store.cluster.put('orders', { book, line: 0 });
  expect(await Promise.all([firstDone, secondDone, third.archiveLast()])).toEqual([undefined, undefined, undefined]);
  expect(await booksOf(store)).toEqual(BOOKS);
});

test('the last shard to stop has its writes archived, although another has gone', async () => {
  const store = await slowlyArchived();
  const { cluster, layers } = store;
  for (const book of BOOKS) await cluster.put('orders', { book, line: 0 });
  const [{ book }] = (await cluster.query('SELECT book FROM orders $o WHERE shard($o) = 0')).map((row) =>
    JSON.parse(row),
  );
  await layers[1].archiveLast();
  await cluster.nodes[1].stop();
  const stoppedMs = Date.now();
  await cluster.put('orders', { book, line: 1 });
  await layers[0].archiveLast();
  expect(await booksOf(store)).toEqual([...BOOKS, book].sort((a, b) => a - b));
  // Of the shard that has gone, nothing is known from then on.
  expect(store.backups.status().restorableToMs).toBeLessThanOrEqual(stoppedMs);
});

test('a destination that is down does not keep a node from stopping', async () => {
  const store = await slowlyArchived();
  store.beforeChange = () => Promise.reject(destinationFailure('The bucket is away.'));
  await store.cluster.put('orders', { book: 1, line: 0 });
  expect(await store.layers[1].archiveLast()).toMatch(/may not be in the archive.*The bucket is away/);
});
