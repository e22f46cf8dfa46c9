// What a second backup sends after 1% of the rows have changed, and the nodes' memory during a backup and a restore.
// npm run bench -- backup [--records 50000]
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { usageOf } from './report/process-usage.js';
import { judge, showMs } from './report/table.js';
import { type LocalStore, specFile, withLocalStore } from './stores/local-store.js';
import { loadOn } from './ycsb/load.js';

const MIB = 1024 * 1024;
const SAMPLE_MS = 20;
/** A few of the 4 MiB pieces that a backup is sent in, whatever the size of the data. */
const FLAT_MIB = 32;
/** Both sizes of data are larger, so the cache is full in both. */
const SPEC = { shards: 1, replicationFactor: 3, engine: { cacheBytes: '32MiB' } };

async function backUp(store: LocalStore, destination: string) {
  const pids = await store.pids();
  let peakBytes = 0;
  const sample = () => (peakBytes = Math.max(peakBytes, ...pids.map((pid) => usageOf([pid]).residentBytes)));
  const beforeBytes = sample();
  const sampler = setInterval(sample, SAMPLE_MS);
  const startMs = performance.now();
  const printed = await store
    .cli(['backup', destination, '--no-archive', '--json'])
    .finally(() => clearInterval(sampler));
  const { uploadedBytes } = JSON.parse(printed) as { uploadedBytes: number };
  const memory = `the largest node went from ${Math.round(beforeBytes / MIB)} MiB to at most ${Math.round(peakBytes / MIB)}`;
  console.log(`  sent ${(uploadedBytes / MIB).toFixed(1)} MiB in ${showMs(performance.now() - startMs)}; ${memory}`);
  return { uploadedBytes, grownBytes: peakBytes - beforeBytes };
}

async function measure(records: number, root: string) {
  console.log(`${records} records:`);
  const destination = join(root, `backups-${records}`);
  const [first, second] = await withLocalStore(await specFile(root, SPEC), async (store) => {
    const load = await loadOn(store);
    try {
      await load.fill(records);
      const whole = await backUp(store, destination);
      await load.run({ update: 1, pick: 'uniform' }, { operations: records / 100 });
      return [whole, await backUp(store, destination)] as const;
    } finally {
      load.stop();
    }
  });
  const startMs = performance.now();
  const restoreArgs = [...(await specFile(root, { ...SPEC, replicationFactor: 1 })), '--restore', destination];
  await withLocalStore(restoreArgs, async (store) => {
    const { residentBytes } = usageOf(await store.pids());
    console.log(
      `  restored in ${showMs(performance.now() - startMs)}, ending at ${Math.round(residentBytes / MIB)} MiB`,
    );
    const load = await loadOn(store);
    load.records = records;
    await load.run({ read: 1, pick: 'uniform' }, { operations: records / 10 }).finally(() => load.stop());
  });
  judge(
    "  The second backup's bytes",
    (100 * second.uploadedBytes) / first.uploadedBytes,
    'at most',
    10,
    '% of the first',
  );
  judge('  What the first added to the largest node', first.grownBytes / MIB, 'at most', FLAT_MIB, 'MiB');
}

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({ args, options: { records: { type: 'string', default: '50000' } } });
  const root = await mkdtemp(join(tmpdir(), 'kvstore-bench-'));
  try {
    for (const times of [1, 10]) await measure(times * Number(values.records), root);
  } finally {
    await rm(root, { recursive: true, force: true });
  }
}
