// The engine with far more data than cache: resident memory, time to reopen after kill -9, disk use after overwriting
// everything many times, and the longest stall of the event loop. Each step runs in a process of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { type KeyOrder, RUN_RECORDS } from './engine-scale/key-order.js';
import type { Job, Outcome } from './engine-scale/worker.js';
import { writeJson } from './report/results.js';
import { judge, showMs } from './report/table.js';

const MIB = 1024 * 1024;
/** A crash may come at any distance from a checkpoint, so several are tried. */
const CRASHES = 5;

async function runJob(job: Job): Promise<Outcome> {
  const worker = fork(new URL('engine-scale/worker.js', import.meta.url), [JSON.stringify(job)]);
  const exited = once(worker, 'exit');
  const [outcome] = await Promise.race([once(worker, 'message'), exited]);
  if (typeof outcome !== 'object' || outcome === null) throw new Error(`The ${job.step} step failed.`);
  // The worker is still writing when it reports, so this is a crash in mid-flight.
  worker.kill('SIGKILL');
  await exited;
  return outcome;
}

function describe({ step, records, rounds }: Job, outcome: Outcome): string {
  const { openMs, openCpuMs, writingMs, cpuMs, residentBytes, stalls } = outcome;
  const writes = records * rounds;
  const rate = `${Math.round((writes * 1000) / writingMs)} writes/s, ${showMs(cpuMs / writes)} of CPU each`;
  return (
    `${step} at ${records} records: opened in ${showMs(openMs)} (${showMs(openCpuMs)} of CPU), ${writes > 0 ? `${rate}, ` : ''}` +
    `${Math.round(residentBytes / MIB)} MiB resident, longest stall ${showMs(stalls.longestMs)} ` +
    `(ran ${showMs(stalls.ranMs)}, queued ${showMs(stalls.queuedMs)}), longest run ${showMs(stalls.longestRunMs)}`
  );
}

export async function run(args: string[]): Promise<void> {
  const text = (initial: string) => ({ type: 'string', default: initial }) as const;
  const { values } = parseArgs({
    args,
    options: {
      records: text('10000000'),
      'cache-mib': text('128'),
      'file-mib': text('16'),
      overwrites: text('10'),
      order: text('runs'),
      directory: text(tmpdir()),
      'blocking-reads': { type: 'boolean', default: false },
      json: { type: 'string' },
    },
  });
  const [full, overwrites] = [Number(values.records), Number(values.overwrites)];
  if (!Object.hasOwn(RUN_RECORDS, values.order)) throw new Error('--order is sequential, runs or random.');
  if (!(full > 0 && full % 1000 === 0)) throw new Error('--records is a whole number of thousands.');
  if (!(Number.isInteger(overwrites) && overwrites > 0)) throw new Error('--overwrites is a positive whole number.');
  const base = {
    cacheBytes: Math.round(Number(values['cache-mib']) * MIB),
    logFileBytes: Math.round(Number(values['file-mib']) * MIB),
    order: values.order as KeyOrder,
    blockingReads: values['blocking-reads'],
  };
  const root = await mkdtemp(join(values.directory, 'kvstore-scale-'));
  const steps: (Omit<Job, 'directory'> & Outcome)[] = [];
  const take = async (step: Job['step'], records: number, rounds: number) => {
    const job = { ...base, step, records, rounds, directory: join(root, String(records)) };
    const outcome = await runJob(job);
    console.log(describe(job, outcome));
    steps.push({ ...base, step, records, rounds, ...outcome });
    return outcome;
  };
  const most = (figure: (step: (typeof steps)[number]) => number) => Math.max(...steps.map(figure));
  try {
    for (const records of [full / 10, full]) {
      await take('load', records, 1);
      for (let crash = 0; crash < CRASHES; crash++) await take('reopen', records, 0);
    }
    const { fileBytes, peakFileBytes, liveBytes } = await take('overwrite', full, overwrites);
    for (const size of [full / 10, full]) {
      const openMs = most((step) => (step.records === size ? step.openMs : 0));
      judge(`slowest reopening at ${size} records`, openMs / 1000, 'at most', 3, 's');
    }
    judge('files once the cleaner is idle', fileBytes / liveBytes, 'at most', 2.5, 'x keys and values');
    judge('files at their largest', peakFileBytes / liveBytes, 'at most', 2.5, 'x keys and values');
    judge('most resident', most((step) => step.residentBytes) / MIB, 'at most', 400, 'MiB');
    const [wallMs, runMs] = [most(({ stalls }) => stalls.longestMs), most(({ stalls }) => stalls.longestRunMs)];
    judge('longest stall, by the clock', wallMs, 'at most', 50, 'ms');
    judge("longest stall, by the thread's processor time", runMs, 'at most', 50, 'ms');
    await writeJson(values.json, { steps });
  } finally {
    await rm(root, { recursive: true, force: true });
  }
}
