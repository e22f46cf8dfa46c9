// What a store costs when idle, and whether a request costs more with ten times the data or four times the shards.
// npm run bench -- cost [--rounds 5] [--seconds 3] [--records 100000] [--only idle,data,shards]
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { withUsage } from './report/process-usage.js';
import { RunResults, type Summary } from './report/results.js';
import { judge, resultsTable } from './report/table.js';
import { withLocalStore } from './stores/local-store.js';
import { IN_FLIGHT, type Load, loadOn } from './ycsb/load.js';
import { COMPARISON_OPTIONS } from './ycsb/options.js';
import { WORKLOADS } from './ycsb/task.js';

const MIB = 1024 * 1024;
/** V8 gives back what start-up took only after a quiet spell. */
const SETTLE_MS = 15_000;
/** Long enough that the few collections with which V8 shrinks an idle heap, once, count for little. */
const IDLE_MS = 120_000;
const WARM_UP_SECONDS = 3;

interface Plan {
  readonly rounds: number;
  readonly seconds: number;
  readonly records: number;
}

const shapeOf = (shards: number) => ['--shards', `${shards}`, '--replicas', '3'];

async function idle(): Promise<void> {
  const nodes = await withLocalStore(shapeOf(1), async (store) => {
    const pids = await store.pids();
    await sleep(SETTLE_MS);
    return Promise.all(pids.map((pid) => withUsage([pid], () => sleep(IDLE_MS, {}))));
  });
  const largestMiB = Math.max(...nodes.map(({ residentBytes }) => residentBytes / MIB));
  judge('The largest idle node', largestMiB, 'at most', 100, 'MiB');
  const busiest = Math.max(...nodes.map(({ cpuMs }) => (100 * cpuMs) / IDLE_MS));
  judge('The busiest idle node', busiest, 'at most', 1, '% of a core');
}

function withFilled<T>(shards: number, records: number, use: (load: Load) => Promise<T>): Promise<T> {
  return withLocalStore(shapeOf(shards), async (store) => {
    const load = await loadOn(store);
    try {
      await load.fill(records);
      await load.run(WORKLOADS.A, { seconds: WARM_UP_SECONDS });
      return await use(load);
    } finally {
      load.stop();
    }
  });
}

/** Runs YCSB A on two stores in turn. `secondInFlight` is for the second. */
async function inTurn(
  { rounds, seconds }: Plan,
  loads: Record<string, Load>,
  secondInFlight = IN_FLIGHT,
): Promise<[Summary, Summary]> {
  const results = new RunResults(Object.keys(loads)[0] ?? '');
  for (let round = 0; round < rounds; round++) {
    for (const [at, [name, load]] of Object.entries(loads).entries()) {
      const inFlight = at === 0 ? IN_FLIGHT : secondInFlight;
      results.add('YCSB A', name, await load.run(WORKLOADS.A, { seconds, inFlight }));
    }
  }
  console.log(resultsTable(results));
  return results.summaries() as [Summary, Summary];
}

async function data(plan: Plan, base: Load): Promise<void> {
  const { records } = plan;
  const [small, large] = await withFilled(1, 10 * records, (load) =>
    inTurn(plan, { [`${records} records`]: base, [`${10 * records} records`]: load }),
  );
  judge('Throughput with ten times the data, over that before', large.perSecond / small.perSecond, 'at least', 0.7);
}

/** Requests share messages and fsyncs only within a shard, so the second comparison gives each shard the same load. */
async function shards(plan: Plan, base: Load): Promise<void> {
  await withFilled(4, plan.records, async (load) => {
    for (const inFlight of [IN_FLIGHT, 4 * IN_FLIGHT]) {
      const [one, four] = await inTurn(plan, { '1 shard': base, [`4 shards, ${inFlight} in flight`]: load }, inFlight);
      const growth = four.cpuMsPerOperation / one.cpuMsPerOperation;
      judge(`CPU for an operation with ${four.system}, over that with 1 shard`, growth, 'at most', 1);
    }
  });
}

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      ...COMPARISON_OPTIONS,
      only: { type: 'string', default: 'idle,data,shards' },
    },
  });
  const plan = { rounds: Number(values.rounds), seconds: Number(values.seconds), records: Number(values.records) };
  const parts = values.only.split(',');
  if (parts.includes('idle')) await idle();
  if (parts.includes('data')) await withFilled(1, plan.records, (base) => data(plan, base));
  if (parts.includes('shards')) await withFilled(1, plan.records, (base) => shards(plan, base));
}
