// The embedded engine beside Berkeley DB JE, LevelDB and LMDB. docs/performance.md has the method.
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { KEY_BYTES, VALUE_BYTES } from './engine/records.js';
import { ENGINES, WorkerProcess } from './engine/worker-process.js';
import { RunResults, type Sample, writeJson } from './report/results.js';
import { judge, resultsTable } from './report/table.js';

const OURS = 'kvstore';
const AMPLE_CACHE_BYTES = 1024 ** 3;
const WRITERS = 64;
const WARM_UP_RECORDS = 300_000;
const NO_LIMIT = 2 ** 31 - 1;

const PUTS = 'random puts';
const GETS = 'random gets';
const SCANS = 'range scans, records';
/** The least ratio wanted, by workload and peer. */
const TARGETS: Record<string, Record<string, number>> = {
  [PUTS]: { je: 1.5, 'classic-level': 1.5, lmdb: 1.5 },
  [GETS]: { je: 1, 'classic-level': 1, lmdb: 0.7 },
  [SCANS]: { je: 1, 'classic-level': 1, lmdb: 0.7 },
};

/** An engine has a process for each size of cache, so that the memory of one is not counted for the other. */
interface Contender {
  readonly ample: WorkerProcess;
  readonly tight: WorkerProcess;
}

async function runRound({ ample, tight }: Contender, root: string, records: number, stepMs: number) {
  const samples = new Map<string, Sample>();
  const within = async (
    worker: WorkerProcess,
    name: 'loaded' | 'synced' | 'unsynced',
    work: () => Promise<unknown>,
  ) => {
    await mkdir(join(root, name), { recursive: true });
    await worker.ask('open', worker.cacheBytes, name === 'synced', join(root, name));
    await work();
    await worker.ask('close');
  };
  for (const name of ['synced', 'unsynced'] as const) {
    await within(ample, name, async () => {
      const commits = await ample.ask('commit', WRITERS, stepMs);
      samples.set(`${name} commits, ${WRITERS} writers`, commits);
      await ample.ask('check', 0, commits.operations);
    });
  }
  await within(ample, 'loaded', async () => {
    samples.set(PUTS, await ample.ask('put', 0, records, NO_LIMIT));
    const { operations } = await ample.ask('settle');
    if (operations !== records) throw new Error(`${ample.engine} holds ${operations} of ${records} records.`);
    samples.set(GETS, await ample.ask('get', records, stepMs));
    samples.set(SCANS, await ample.ask('scan', records, stepMs));
  });
  await within(tight, 'loaded', async () => {
    await tight.ask('get', records, stepMs / 3);
    samples.set('gets, data 10 x cache', await tight.ask('get', records, stepMs));
    const puts = await tight.ask('put', records, NO_LIMIT, stepMs);
    samples.set('puts, data 10 x cache', puts);
    await tight.ask('check', records, records + puts.operations);
  });
  await rm(root, { recursive: true });
  return samples;
}

export async function run(args: string[]): Promise<void> {
  const text = (initial: string) => ({ type: 'string', default: initial }) as const;
  const { values } = parseArgs({
    args,
    options: {
      records: text('1000000'),
      rounds: text('5'),
      'step-ms': text('1500'),
      only: text(Object.keys(ENGINES).join()),
      directory: text(tmpdir()),
      json: { type: 'string' },
    },
  });
  const [records, rounds, stepMs] = [Number(values.records), Number(values.rounds), Number(values['step-ms'])];
  if (![records, rounds, stepMs].every(Number.isInteger) || records < 100_000 || rounds < 1 || stepMs < 1) {
    throw new Error('--records (100000 or more), --rounds and --step-ms take positive whole numbers.');
  }
  const tightCacheBytes = Math.floor((records * (KEY_BYTES + VALUE_BYTES)) / 10);
  const root = await mkdtemp(join(values.directory, 'kvstore-bench-'));
  const results = new RunResults(OURS);
  const contenders: Contender[] = [];
  try {
    for (const engine of values.only.split(',')) {
      const contender = {
        ample: new WorkerProcess(engine, AMPLE_CACHE_BYTES),
        tight: new WorkerProcess(engine, tightCacheBytes),
      };
      contenders.push(contender);
      await runRound(contender, root, Math.min(records, WARM_UP_RECORDS), stepMs);
    }
    for (let round = 1; round <= rounds; round++) {
      console.error(`Round ${round} of ${rounds}.`);
      for (const contender of contenders) {
        const samples = await runRound(contender, root, records, stepMs);
        for (const [workload, sample] of samples) results.add(workload, contender.ample.engine, sample);
      }
    }
  } finally {
    await Promise.all(contenders.flatMap(({ ample, tight }) => [ample.stop(), tight.stop()]));
    await rm(root, { recursive: true, force: true });
  }
  console.log(`${resultsTable(results)}\n`);
  for (const { workload, system, ratio } of results.summaries()) {
    const target = TARGETS[workload]?.[system];
    if (target && ratio) judge(`${workload}, over ${system}`, ratio, 'at least', target);
  }
  await writeJson(values.json, { records, summaries: results.summaries() });
}
