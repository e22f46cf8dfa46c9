// The engine with far more data than cache: resident memory, time to reopen after kill -9, disk use after overwriting
// everything many times, and the longest stall of the event loop. Each step runs in a process of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import type { Job, Outcome } from './engine-scale/worker.js';

const MIB = 1024 * 1024;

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

function report(label: string, figure: number, limit: number, unit: string): void {
  console.log(`${figure <= limit ? 'met   ' : 'MISSED'} ${label}: ${figure.toFixed(2)} ${unit} (limit ${limit})`);
  if (figure > limit) process.exitCode = 1;
}

export async function run(args: string[]): Promise<void> {
  const text = (initial: string) => ({ type: 'string', default: initial }) as const;
  const { values } = parseArgs({
    args,
    options: {
      records: text('10000000'),
      'cache-mib': text('128'),
      overwrites: text('10'),
      order: text('random'),
      directory: text(tmpdir()),
      'blocking-reads': { type: 'boolean', default: false },
    },
  });
  if (values.order !== 'random' && values.order !== 'sequential') throw new Error('--order is random or sequential.');
  const base = {
    cacheBytes: Number(values['cache-mib']) * MIB,
    random: values.order === 'random',
    blockingReads: values['blocking-reads'],
  };
  const root = await mkdtemp(join(values.directory, 'kvstore-scale-'));
  const outcomes: Outcome[] = [];
  const step = async (job: Omit<Job, keyof typeof base | 'directory'>) => {
    const outcome = await runJob({ ...base, ...job, directory: join(root, String(job.records)) });
    const { writesPerSecond, residentBytes, longestStallMs, openMs } = outcome;
    console.log(
      `${job.step} at ${job.records} records: opened in ${openMs.toFixed(0)} ms, ${writesPerSecond.toFixed(0)} writes/s, ` +
        `${(residentBytes / MIB).toFixed(0)} MiB resident, longest stall ${longestStallMs.toFixed(0)} ms`,
    );
    outcomes.push(outcome);
    return outcome;
  };
  try {
    const full = Number(values.records);
    for (const records of [Math.floor(full / 10), full]) {
      await step({ step: 'load', records, rounds: 1 });
      // A crash may come at any distance from a checkpoint, so several are tried.
      const opensMs: number[] = [];
      for (let crash = 0; crash < 5; crash++) opensMs.push((await step({ step: 'reopen', records, rounds: 0 })).openMs);
      report(`slowest reopening at ${records} records`, Math.max(...opensMs) / 1000, 3, 's');
    }
    const last = await step({ step: 'overwrite', records: full, rounds: Number(values.overwrites) });
    console.log(`       files at their largest: ${(last.peakFileBytes / last.liveBytes).toFixed(2)} x keys and values`);
    report('files once the background cleaner is idle', last.fileBytes / last.liveBytes, 2.5, 'x keys and values');
    report('most resident', Math.max(...outcomes.map(({ residentBytes }) => residentBytes)) / MIB, 400, 'MiB');
    report('longest stall', Math.max(...outcomes.map(({ longestStallMs }) => longestStallMs)), 50, 'ms');
  } finally {
    await rm(root, { recursive: true, force: true });
  }
}
