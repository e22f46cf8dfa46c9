// YCSB on one shard of three replicas, beside three members of etcd. Both sync on a majority and read linearizably.
// npm run bench -- cluster [--rounds 5] [--seconds 3] [--records 100000] [--only saturated,others,paced,single,ways] [--json FILE]
import { parseArgs } from 'node:util';
import { buildGoTool } from './peers/go-tool.js';
import { RunResults, type Summary, writeJson } from './report/results.js';
import { judge, resultsTable } from './report/table.js';
import { startEtcd } from './stores/etcd.js';
import { type LocalStore, startLocalStore } from './stores/local-store.js';
import { Load, loadOn } from './ycsb/load.js';
import { COMPARISON_OPTIONS } from './ycsb/options.js';
import { type Mix, type Task, WORKLOADS } from './ycsb/task.js';

const SHAPE = ['--shards', '1', '--replicas', '3'];
const JUDGED = ['A', 'B', 'C', 'F'] as const;
const OTHERS = ['D', 'E'] as const;
const SINGLE = { 'One read at a time': WORKLOADS.C, 'One update at a time': WORKLOADS.update };
/** The equal load, as a share of the most that etcd did. */
const PACE = 0.5;
const WARM_UP_SECONDS = 1;

type Systems = Record<string, Load>;

class Comparison {
  readonly results = new RunResults('kvstore');
  /** Last in, first out. */
  readonly cleanUps: (() => unknown)[] = [];

  constructor(
    private readonly rounds: number,
    private readonly seconds: number,
    private readonly records: number,
  ) {}

  async start(args: readonly string[]): Promise<LocalStore> {
    const store = await startLocalStore(args);
    this.cleanUps.unshift(() => store.remove());
    return store;
  }

  async filled(load: Load): Promise<Load> {
    this.cleanUps.unshift(() => load.stop());
    await load.fill(this.records);
    return load;
  }

  /** The systems take turns, so that a slow spell of the machine falls on all of them. */
  async measure(workload: string, mix: Mix, systems: Systems, limits: Partial<Task> = {}): Promise<void> {
    console.error(`${workload}...`);
    for (const load of Object.values(systems)) await load.run(mix, { ...limits, seconds: WARM_UP_SECONDS });
    for (let round = 0; round < this.rounds; round++) {
      for (const [system, load] of Object.entries(systems)) {
        this.results.add(workload, system, await load.run(mix, { ...limits, seconds: this.seconds }));
      }
    }
  }

  of(workload: string, system: string): Summary {
    const summary = this.results.summaries().find((each) => each.workload === workload && each.system === system);
    if (!summary) throw new Error(`${system} has not run ${workload}. Add "saturated" to --only.`);
    return summary;
  }

  judgeLatency(workload: string, percentile: 'p50Ms' | 'p99Ms'): void {
    const ratio = this.of(workload, 'kvstore')[percentile] / this.of(workload, 'etcd')[percentile];
    judge(`${workload}, our ${percentile.slice(0, 3)} over etcd's`, ratio, 'at most', 1);
  }
}

async function otherWays(comparison: Comparison, store: LocalStore, ours: Load): Promise<Systems> {
  const unary = await loadOn(store, 'unary');
  comparison.cleanUps.unshift(() => unary.stop());
  unary.records = ours.records;
  return {
    'kvstore, TLS': await comparison.filled(await loadOn(await comparison.start([...SHAPE, '--secure']))),
    'kvstore, unary gRPC': unary,
    'kvstore, HTTP': await comparison.filled(await loadOn(store, 'http')),
  };
}

async function compare(comparison: Comparison, parts: readonly string[]): Promise<void> {
  const program = await buildGoTool('bench/peers/etcd');
  const store = await comparison.start(SHAPE);
  const etcd = await startEtcd(program);
  comparison.cleanUps.unshift(() => etcd.remove());
  const both = {
    kvstore: await comparison.filled(await loadOn(store)),
    etcd: await comparison.filled(new Load([program, 'ycsb', etcd.endpoint], etcd.pids)),
  };
  for (const name of [...(parts.includes('saturated') ? JUDGED : []), ...(parts.includes('others') ? OTHERS : [])]) {
    await comparison.measure(`YCSB ${name}`, WORKLOADS[name], both);
  }
  for (const name of parts.includes('paced') ? JUDGED : []) {
    const rate = PACE * comparison.of(`YCSB ${name}`, 'etcd').perSecond;
    await comparison.measure(`YCSB ${name}, equal load`, WORKLOADS[name], both, { rate });
  }
  for (const [name, mix] of parts.includes('single') ? Object.entries(SINGLE) : []) {
    await comparison.measure(name, mix, both, { inFlight: 1 });
  }
  if (!parts.includes('ways')) return;
  const ways = await otherWays(comparison, store, both.kvstore);
  for (const name of ['A', 'C'] as const) await comparison.measure(`YCSB ${name}`, WORKLOADS[name], ways);
}

export async function run(args: string[]): Promise<void> {
  const { values } = parseArgs({
    args,
    options: {
      ...COMPARISON_OPTIONS,
      only: { type: 'string', default: 'saturated,others,paced,single,ways' },
      json: { type: 'string' },
    },
  });
  const parts = values.only.split(',');
  const comparison = new Comparison(Number(values.rounds), Number(values.seconds), Number(values.records));
  try {
    await compare(comparison, parts);
  } finally {
    for (const cleanUp of comparison.cleanUps) await cleanUp();
    console.log(resultsTable(comparison.results));
  }
  for (const workload of parts.includes('saturated') ? JUDGED.map((name) => `YCSB ${name}`) : []) {
    judge(`${workload}, our throughput over etcd's`, comparison.of(workload, 'etcd').ratio ?? 0, 'at least', 5);
    if (parts.includes('paced')) comparison.judgeLatency(`${workload}, equal load`, 'p99Ms');
  }
  for (const name of parts.includes('single') ? Object.keys(SINGLE) : []) comparison.judgeLatency(name, 'p50Ms');
  await writeJson(values.json, { summaries: comparison.results.summaries() });
}
