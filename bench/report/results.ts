// What each system did on each workload, round by round, and the medians, spreads and ratios that follow from that.
import { writeFile } from 'node:fs/promises';
import { availableParallelism, cpus, totalmem } from 'node:os';
import type { ProcessUsage } from './process-usage.js';

const JSON_FORMAT = 1;

/** One system on one workload in one round. */
export interface Sample extends ProcessUsage {
  readonly operations: number;
  readonly elapsedMs: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
}

/** Each figure is the median over the rounds. */
export interface Summary {
  readonly workload: string;
  readonly system: string;
  readonly perSecond: number;
  /** From the slowest round to the quickest, as a share of the median. */
  readonly spread: number;
  /** Our throughput over this system's. Undefined if we did not run the workload. */
  readonly ratio: number | undefined;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly cpuMsPerOperation: number;
  readonly residentBytes: number;
  readonly rounds: readonly Sample[];
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] ?? Number.NaN) + (sorted[sorted.length >> 1] ?? Number.NaN)) / 2;
}

const rateOf = ({ operations, elapsedMs }: Sample): number => (operations * 1000) / elapsedMs;

export class RunResults {
  readonly #workloads = new Map<string, Map<string, Sample[]>>();

  /** `ours` names the system that ratios are taken for. */
  constructor(readonly ours: string) {}

  add(workload: string, system: string, sample: Sample): void {
    const systems = this.#workloads.get(workload) ?? new Map<string, Sample[]>();
    systems.set(system, [...(systems.get(system) ?? []), sample]);
    this.#workloads.set(workload, systems);
  }

  /** By workload and then by system, each in the order first added. */
  summaries(): Summary[] {
    return [...this.#workloads].flatMap(([workload, systems]) => {
      const ourRates = systems.get(this.ours)?.map(rateOf);
      return [...systems].map(([system, rounds]) => {
        const rates = rounds.map(rateOf);
        const perSecond = median(rates);
        return {
          workload,
          system,
          perSecond,
          spread: (Math.max(...rates) - Math.min(...rates)) / perSecond,
          ratio: ourRates && median(ourRates) / perSecond,
          p50Ms: median(rounds.map(({ p50Ms }) => p50Ms)),
          p99Ms: median(rounds.map(({ p99Ms }) => p99Ms)),
          cpuMsPerOperation: median(rounds.map(({ cpuMs, operations }) => cpuMs / operations)),
          residentBytes: median(rounds.map(({ residentBytes }) => residentBytes)),
          rounds,
        };
      });
    });
  }
}

/** For `--json FILE`: the figures, with the machine they came from. It does nothing if no file was asked for. */
export async function writeJson(path: string | undefined, figures: object): Promise<void> {
  if (path === undefined) return;
  const machine = {
    processor: cpus()[0]?.model,
    cores: availableParallelism(),
    memoryBytes: totalmem(),
    node: process.version,
  };
  await writeFile(path, `${JSON.stringify({ format: JSON_FORMAT, machine, ...figures }, undefined, 2)}\n`);
}
