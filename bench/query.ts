// Whether a narrow query costs the same on a large table as on a small one, and a full scan's memory stays flat.
// It starts a store of its own, with one replica for each shard, and reads the nodes' memory from /proc.
// npm run bench -- query [--rows 100000,1000000] [--shards 3] [--queries 2000]
import { parseArgs } from 'node:util';
import type { Store } from '../client/index.js';
import { below, seededRandom } from '../runtime/random.js';
import { usageOf } from './report/process-usage.js';
import { type LocalStore, withLocalStore } from './stores/local-store.js';

const ROWS_PER_DEVICE = 20;
const LOADERS = 16;
const MIB = 1024 * 1024;

/** Each takes the number of a device, and gives `rows` rows whatever the size of the table. */
const NARROW = [
  { name: 'primary key', rows: 1, sql: 'SELECT * FROM reading WHERE device = ? AND seq = 7' },
  { name: 'one shard key', rows: ROWS_PER_DEVICE, sql: 'SELECT * FROM reading WHERE device = ?' },
  { name: 'index', rows: ROWS_PER_DEVICE, sql: 'SELECT * FROM reading r WHERE r.doc.site = ?' },
  { name: 'index order', rows: 10, sql: 'SELECT * FROM reading r WHERE r.doc.site >= ? ORDER BY r.doc.site LIMIT 10' },
];

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      rows: { type: 'string', default: '100000,1000000' },
      shards: { type: 'string', default: '3' },
      queries: { type: 'string', default: '2000' },
    },
  });
  await withLocalStore(['--shards', values.shards, '--replicas', '1'], (store) =>
    measure(store, values.rows.split(',').map(Number), Number(values.queries)),
  );
}

async function measure({ client: store, pids }: LocalStore, sizes: readonly number[], queries: number): Promise<void> {
  await store.execute('CREATE TABLE reading (device INTEGER, seq INTEGER, doc JSON, PRIMARY KEY (SHARD(device), seq))');
  await store.execute('CREATE INDEX by_site ON reading (doc.site AS INTEGER)');
  let devices = 0;
  for (const size of sizes) {
    const loader = async () => {
      while (devices * ROWS_PER_DEVICE < size) await loadDevice(store, devices++);
    };
    await Promise.all(Array.from({ length: LOADERS }, loader));
    console.log(`${devices * ROWS_PER_DEVICE} rows`);
    for (const query of NARROW) await timeNarrow(store, query, devices, queries);
    await timeScan(store, await pids(), 'SELECT * FROM reading', devices * ROWS_PER_DEVICE);
    await timeScan(store, await pids(), 'SELECT seq, avg(r.doc.value) FROM reading r GROUP BY seq', ROWS_PER_DEVICE);
  }
}

function loadDevice(store: Store, device: number) {
  const rowOf = (seq: number) => ({ device, seq, doc: { site: device, value: seq / 4, note: 'x'.repeat(100) } });
  return store.table('reading').batch(Array.from({ length: ROWS_PER_DEVICE }, (_, seq) => ({ put: rowOf(seq) })));
}

async function timeNarrow(store: Store, { name, rows, sql }: (typeof NARROW)[number], devices: number, count: number) {
  const prepared = await store.prepare(sql);
  const random = seededRandom(1);
  const latenciesMs: number[] = [];
  let readBytes = 0;
  // The first half only warms up.
  for (let i = 0; i < 2 * count; i++) {
    const startMs = performance.now();
    let found = 0;
    for await (const page of store.query(prepared, { variables: [below(random, devices)] }).pages()) {
      found += page.items.length;
      readBytes += page.readBytes;
    }
    if (found !== rows) throw new Error(`${sql} gave ${found} rows, not ${rows}.`);
    if (i >= count) latenciesMs.push(performance.now() - startMs);
  }
  latenciesMs.sort((a, b) => a - b);
  const [p50, p99] = [0.5, 0.99].map((share) => latenciesMs[Math.floor(share * count)]?.toFixed(2));
  console.log(`  ${name}: p50 ${p50} ms, p99 ${p99} ms, ${Math.round(readBytes / (2 * count))} bytes read each`);
}

async function timeScan(store: Store, pids: readonly number[], sql: string, rows: number): Promise<void> {
  const residentBytes = () => usageOf(pids).residentBytes;
  const samples = [residentBytes()];
  const timer = setInterval(() => samples.push(residentBytes()), 20);
  const startMs = performance.now();
  let found = 0;
  try {
    for await (const page of store.query(sql).pages()) found += page.items.length;
  } finally {
    clearInterval(timer);
  }
  const seconds = ((performance.now() - startMs) / 1000).toFixed(2);
  if (found !== rows) throw new Error(`${sql} gave ${found} rows, not ${rows}.`);
  const peakBy = (share: number) => Math.round(Math.max(...samples.slice(0, 1 + share * samples.length)) / MIB);
  const memory = `${peakBy(0)} MiB before; at most ${[0.25, 0.5, 1].map(peakBy).join(', ')} after a quarter, half, all`;
  console.log(`  ${sql}: ${seconds} s; the nodes' memory: ${memory}`);
}
