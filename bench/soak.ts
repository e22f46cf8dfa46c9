// Whether memory stays flat and the disk bounded while a shard's records are overwritten many times.
// npm run bench -- soak [--minutes 20] [--records 50000] [--rate 2000] [--cache 64MiB]
import { readdirSync, statSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { median } from './report/results.js';
import { judge } from './report/table.js';
import { type LocalStore, specFile, withLocalStore } from './stores/local-store.js';
import { loadOn } from './ycsb/load.js';

const MIB = 1024 * 1024;
const REPLICAS = 3;
const SAMPLE_SECONDS = 30;
/** How far the last quarter may lie above the second. The first is left for caches and the retained log to fill. */
const FLAT = 1.1;

function bytesIn(directory: string): number {
  const paths = readdirSync(directory, { recursive: true, encoding: 'utf8' });
  return paths.reduce((sum, path) => sum + (statSync(join(directory, path), { throwIfNoEntry: false })?.size ?? 0), 0);
}

async function soak(store: LocalStore, minutes: number, records: number, rate: number): Promise<void> {
  const load = await loadOn(store);
  const [memoryMiB, diskMiB]: [number[], number[]] = [[], []];
  try {
    await load.fill(records);
    for (let seconds = SAMPLE_SECONDS; seconds <= minutes * 60; seconds += SAMPLE_SECONDS) {
      const sample = await load.run({ read: 0.2, update: 0.8, pick: 'uniform' }, { rate, seconds: SAMPLE_SECONDS });
      memoryMiB.push(Math.round(sample.residentBytes / REPLICAS / MIB));
      diskMiB.push(Math.round(bytesIn(store.directory) / REPLICAS / MIB));
      const sizes = `${memoryMiB.at(-1)} MiB resident and ${diskMiB.at(-1)} MiB on disk for each node`;
      console.log(`${seconds} s: ${sample.operations} operations, p99 ${sample.p99Ms.toFixed(1)} ms, ${sizes}`);
    }
  } finally {
    load.stop();
  }
  const quarter = (values: number[], which: number) =>
    median(values.slice((values.length * (which - 1)) / 4, (values.length * which) / 4));
  for (const [what, values] of Object.entries({ Memory: memoryMiB, Disk: diskMiB })) {
    judge(`${what} in the last quarter, over the second`, quarter(values, 4) / quarter(values, 2), 'at most', FLAT);
  }
}

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      minutes: { type: 'string', default: '20' },
      records: { type: 'string', default: '50000' },
      rate: { type: 'string', default: '2000' },
      cache: { type: 'string', default: '64MiB' },
    },
  });
  const directory = await mkdtemp(join(tmpdir(), 'kvstore-bench-'));
  // Streams keep less than their default, so that the cleaner is at work well within the first quarter.
  const spec = {
    shards: 1,
    replicationFactor: REPLICAS,
    engine: { cacheBytes: values.cache },
    streams: { maxSize: '128Mi' },
  };
  try {
    await withLocalStore(await specFile(directory, spec), (store) =>
      soak(store, Number(values.minutes), Number(values.records), Number(values.rate)),
    );
  } finally {
    await rm(directory, { recursive: true, force: true });
  }
}
