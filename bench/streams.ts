// Change streams: whether a subscriber keeps up with the full write rate, how soon events arrive at half of it, and what
// subscribers that have stopped reading cost.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { connect, type Store, type Subscription } from '../client/index.js';
import { Latencies } from './report/latencies.js';
import { usageOf } from './report/process-usage.js';
import { judge, showMs } from './report/table.js';
import { type LocalStore, withLocalStore } from './stores/local-store.js';

const KEYS = 20_000;
const STALLED_SUBSCRIBERS = 20;
const MIB = 1024 * 1024;
const PADDING = 'x'.repeat(100);

interface Item {
  readonly id: number;
  /** When the writer began the put, on this process's clock. */
  readonly sentMs: number;
  readonly padding: string;
}

export async function run(args: string[]): Promise<void> {
  const text = (fallback: string) => ({ type: 'string', default: fallback }) as const;
  const { values } = parseArgs({
    args,
    options: { shards: text('1'), replicas: text('3'), seconds: text('10'), writers: text('256') },
  });
  await withLocalStore(['--shards', values.shards, '--replicas', values.replicas], (store) =>
    measure(store, Number(values.seconds) * 1000, Number(values.writers)),
  );
}

async function measure(store: LocalStore, durationMs: number, writers: number): Promise<void> {
  const { client, endpoint } = store;
  await client.execute('CREATE TABLE items (id INTEGER, sentMs DOUBLE, padding STRING, PRIMARY KEY (id))');
  const reader = connect({ endpoint, timeoutMs: 60_000 });
  const subscribe = () => reader.subscribe<Item>({ tables: ['items'] });
  const rateOf = (count: number) => Math.round((1000 * count) / durationMs);
  const residentMiB = async () => Math.round(usageOf(await store.pids()).residentBytes / MIB);
  const flatOut = async (label: string) => {
    const beforeMiB = await residentMiB();
    const count = await writeFlatOut(client, durationMs, writers);
    console.log(`${label}: ${rateOf(count)} writes/s; the nodes grew by ${(await residentMiB()) - beforeMiB} MiB`);
    return count;
  };
  try {
    await flatOut('warming up');
    const alone = await flatOut('no subscriber');
    const stalled = await Promise.all(Array.from({ length: STALLED_SUBSCRIBERS }, subscribe));
    const beside = await flatOut(`${STALLED_SUBSCRIBERS} subscribers that read nothing`);
    for (const subscription of stalled) subscription.cancel();
    const again = await flatOut('no subscriber');

    const full = await follow(await subscribe(), () => flatOut('one subscriber'));
    console.log(`  it had the last event ${showMs(full.behindMs)} after the last write; ${describe(full.latencies)}`);
    const halfRate = rateOf(alone + again) / 4;
    client.statistics({ reset: true });
    const half = await follow(await subscribe(), () => writeAtRate(client, durationMs, halfRate));
    console.log(`at half of the rate with no subscriber, ${rateOf(half.count)} writes/s: ${describe(half.latencies)}`);
    console.log(`  the puts themselves: p99 ${showMs(client.statistics().put?.latencyMs.p99 ?? Number.NaN)}`);

    judge('write rate beside stalled subscribers, to that without', (2 * beside) / (alone + again), 'at least', 0.9);
    judge('delay of the last event at the full rate', full.behindMs, 'at most', 500, 'ms');
    judge(
      'p99 from the start of a put to its event, at half the rate',
      half.latencies.percentiles.p99Ms,
      'at most',
      50,
      'ms',
    );
  } finally {
    await reader.close();
  }
}

const describe = ({ percentiles: { p50Ms, p99Ms } }: Latencies) =>
  `put to event p50 ${showMs(p50Ms)}, p99 ${showMs(p99Ms)}`;

const put = (client: Store, count: number) =>
  client.table<Item>('items').put({ id: count % KEYS, sentMs: performance.now(), padding: PADDING });

async function writeFlatOut(client: Store, durationMs: number, writers: number): Promise<number> {
  const endMs = performance.now() + durationMs;
  let count = 0;
  const write = async () => {
    while (performance.now() < endMs) await put(client, count++);
  };
  await Promise.all(Array.from({ length: writers }, write));
  return count;
}

/** On a schedule, whether or not earlier writes have been answered. */
async function writeAtRate(client: Store, durationMs: number, perSecond: number): Promise<number> {
  const startMs = performance.now();
  let count = 0;
  let unanswered = 0;
  let failure: unknown;
  for (let elapsedMs = 0; elapsedMs < durationMs; elapsedMs = performance.now() - startMs) {
    for (; count < (elapsedMs * perSecond) / 1000; count++, unanswered++) {
      void put(client, count)
        .catch((error: unknown) => (failure = error))
        .then(() => unanswered--);
    }
    await sleep(1);
  }
  while (unanswered > 0) await sleep(1);
  if (failure) throw failure;
  return count;
}

/** Reads every event of the writes that `write` makes and counts. */
async function follow(subscription: Subscription<{ type: string; row?: Item }>, write: () => Promise<number>) {
  const latencies = new Latencies();
  let received = 0;
  let lastMs = 0;
  const reading = (async () => {
    for await (const { row } of subscription) {
      lastMs = performance.now();
      latencies.record(lastMs - (row as Item).sentMs);
      received++;
    }
  })();
  const count = await Promise.race([write(), reading.then(() => 0)]);
  const endedMs = performance.now();
  while (received < count) await Promise.race([sleep(1), reading]);
  subscription.cancel();
  if (received !== count) throw new Error(`${count} writes brought ${received} events.`);
  return { count, latencies, behindMs: Math.max(0, lastMs - endedMs) };
}
