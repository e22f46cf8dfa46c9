// Sorts and groups that outgrow their memory, on nodes that have little.
import { existsSync, mkdirSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { systemClock } from '../../runtime/clock.js';
import { failure } from '../../test/support/shared-store.js';
import { TableCluster, until } from '../../test/support/table-cluster.js';
import { systemDisk } from '../engine/disk/system-disk.js';

const MIB = 2 ** 20;
const ROWS = 6000;
const MEMORY_BYTES = 4 * MIB;
const SORT = 'SELECT rank, label FROM part ORDER BY rank + 0';
const RANKS = Array.from({ length: ROWS }, (_, rank) => rank);
let store: TableCluster;
let skippedMs = 0;

const directoryOf = (node = 0) => join(store.nodes[node].replica.data.volume.directory, 'spill');
const filesOf = (node = 0) => (existsSync(directoryOf(node)) ? readdirSync(directoryOf(node)) : []);
const memoryOf = (node = 0) => store.nodes[node].tables.context.memory;
const parsed = async (statement, options = {}) => (await store.query(statement, options)).map((row) => JSON.parse(row));
const ranksOf = (rows) => rows.map((row) => JSON.parse(row).rank);
const restOf = (page, statement = SORT) =>
  store.pages((continuation = page.continuation) => store.page(statement, { continuation }));

async function firstRows(statement, options = {}) {
  let page;
  do page = await store.page(statement, { limit: 10, ...options, continuation: page?.continuation });
  while (page.items.length === 0);
  return page;
}

/** The disk is said to have so much free, beyond twice the log's reserve, before anything spills. */
function shrinkDisk(spareBytes) {
  const totalBytes = 1000 * MIB;
  const spilledBytes = () => filesOf().reduce((sum, name) => sum + readFileSync(join(directoryOf(), name)).length, 0);
  vi.spyOn(systemDisk, 'space').mockImplementation(async () => ({
    totalBytes,
    freeBytes: totalBytes / 5 + spareBytes - spilledBytes(),
  }));
}

beforeAll(async () => {
  const clock = { ...systemClock, monotonicMs: () => systemClock.monotonicMs() + skippedMs };
  store = await TableCluster.start({ shards: 2, memoryBytes: MEMORY_BYTES, shardOptions: () => ({ clock }) });
  await store.ddl(
    'CREATE TABLE part (bin INTEGER, n INTEGER, rank INTEGER, label STRING, PRIMARY KEY (SHARD(bin), n))',
  );
  for (let bin = 0; bin < ROWS / 500; bin++) {
    const rowOf = (n) => ({ bin, n, rank: ((bin * 500 + n) * 77) % ROWS, label: `${bin}/${n} `.padEnd(1000, '-') });
    await store.batch(Array.from({ length: 500 }, (_, n) => ({ table: 'part', row: rowOf(n) })));
  }
});

afterEach(async () => {
  vi.restoreAllMocks();
  await until(() => [0, 1].every((node) => filesOf(node).length === 0 && memoryOf(node).usedBytes === 0));
});

afterAll(() => store.close());

test('several sorts, each larger than the memory budget, end within it', async () => {
  let mostBytes = 0;
  const watch = setInterval(() => (mostBytes = Math.max(mostBytes, memoryOf().usedBytes)), 1);
  const sorts = await Promise.all([1, 2, 3, 4].map(() => store.query(SORT)));
  clearInterval(watch);
  for (const rows of sorts) expect(ranksOf(rows)).toEqual(RANKS);
  expect(mostBytes).toBeGreaterThan(MEMORY_BYTES / 4);
  expect(mostBytes).toBeLessThan(1.25 * MEMORY_BYTES);
});

test('groups, DISTINCT and count(DISTINCT) spill', async () => {
  const groups = await parsed('SELECT rank / 2 AS half, count(*) AS n, max(label) FROM part GROUP BY rank / 2');
  expect(groups.map(({ half, n }) => [half, n])).toEqual(RANKS.slice(0, ROWS / 2).map((half) => [half, 2]));
  expect(await store.query('SELECT DISTINCT label FROM part')).toHaveLength(ROWS);
  expect(await parsed('SELECT DISTINCT count(*) AS n FROM part GROUP BY label')).toEqual([{ n: 1 }]);
  expect(await parsed('SELECT count(DISTINCT label) AS labels, count(DISTINCT n) AS ns FROM part')).toEqual([
    { labels: ROWS, ns: 500 },
  ]);
});

test('an OFFSET skips spilled rows', async () => {
  expect(ranksOf(await store.query(`${SORT} LIMIT 3 OFFSET 5000`))).toEqual([5000, 5001, 5002]);
});

test('one group that cannot fit is refused by name', async () => {
  expect(await failure(store.query('SELECT array_collect(label) FROM part'))).toMatchObject({
    code: 'LIMIT_EXCEEDED',
    limit: 'GROUP_SIZE',
    message: expect.stringContaining('memory budget'),
  });
  const inOrder = store.query('SELECT bin, array_collect(label) FROM part GROUP BY bin', { maxMemoryBytes: 100_000 });
  expect(await failure(inOrder)).toMatchObject({
    limit: 'GROUP_SIZE',
    message: expect.stringContaining('maxMemoryBytes'),
  });
});

test('a large group that spans pages stays out of the continuation, and survives the loss of its node', async () => {
  const statement = 'SELECT bin, count(DISTINCT rank) AS n FROM part WHERE bin < 3 GROUP BY bin';
  let pages = 0;
  const rows = await store.pages(async (continuation) => {
    expect(continuation?.length ?? 0).toBeLessThan(500);
    if (++pages === 4) await store.nodes[1].failOver();
    return store.page(statement, { continuation, maxReadBytes: 200_000, node: pages % 2 });
  });
  expect(rows).toEqual([0, 1, 2].map((bin) => `{"bin":${bin},"n":500}`));
  expect(pages).toBeGreaterThan(6);
});

test('a held result gives its memory to other work, and goes on from the disk', async () => {
  const statement = 'SELECT rank, label FROM part WHERE rank < 300 ORDER BY rank + 0';
  const first = await firstRows(statement);
  expect(filesOf()).toEqual([]);
  (await memoryOf().wait(memoryOf().largeBytes - 100_000, 'The test', systemClock.monotonicMs() + 60_000)).release();
  expect(readFileSync(join(directoryOf(), filesOf()[0])).toString('latin1', 0, 8)).toBe('kvspill\x01');
  const rest = await store.page(statement, { continuation: first.continuation });
  expect([rest.readBytes, ranksOf([...first.items, ...rest.items])]).toEqual([0, RANKS.slice(0, 300)]);
});

test('a sort past the quota is refused by name, and one that the log needs the room of is given up', async () => {
  shrinkDisk(6 * MIB);
  expect(await failure(store.query(SORT))).toMatchObject({
    code: 'LIMIT_EXCEEDED',
    limit: 'SPILL_SPACE',
    message: expect.stringMatching(/spill space of [23] MiB/),
  });
  await until(() => filesOf().length === 0);
  shrinkDisk(100 * MIB);
  await firstRows(SORT);
  expect(filesOf()).not.toEqual([]);
  shrinkDisk(MIB);
  await until(() => filesOf().length === 0);
});

test('a spill file that is cut short costs only time', async () => {
  const first = await firstRows(SORT);
  truncateSync(join(directoryOf(), filesOf()[0]), 50_000);
  expect(ranksOf([...first.items, ...(await restOf(first))])).toEqual(RANKS);
});

test('files are removed when a node starts', async () => {
  await store.nodes[1].stop();
  mkdirSync(directoryOf(1), { recursive: true });
  writeFileSync(join(directoryOf(1), '7.run'), 'left by a crash');
  await store.nodes[1].start();
  await until(() => filesOf(1).length === 0);
  expect(ranksOf(await store.query(SORT, { node: 1 }))).toEqual(RANKS);
});

// Last, since the clock stays ahead.
test('files are removed when their query has been idle for two minutes', async () => {
  await firstRows(SORT);
  expect(filesOf()).not.toEqual([]);
  skippedMs = 121_000;
});
