// The processor time and memory of running processes, as Linux counts them, so that every system is measured alike.
import { readFileSync } from 'node:fs';

/** /proc counts in hundredths of a second, whatever the kernel's own tick. */
const TICK_MS = 10;

export interface ProcessUsage {
  /** User and system time of all threads, since the processes started. */
  readonly cpuMs: number;
  readonly residentBytes: number;
}

/** The sum over the processes. */
export function usageOf(pids: readonly number[]): ProcessUsage {
  let [cpuMs, residentBytes] = [0, 0];
  for (const pid of pids) {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    // The command's name may hold spaces, so fields are counted from its closing bracket.
    const [userTicks, systemTicks] = stat
      .slice(stat.lastIndexOf(')') + 2)
      .split(' ')
      .slice(11, 13);
    cpuMs += (Number(userTicks) + Number(systemTicks)) * TICK_MS;
    residentBytes += Number(/^VmRSS:\s*(\d+) kB/m.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1]) * 1024;
  }
  return { cpuMs, residentBytes };
}

/** Adds to the result of `work` the processor time that the processes took during it, and their memory at its end. */
export async function withUsage<T>(pids: readonly number[], work: () => Promise<T>): Promise<T & ProcessUsage> {
  const before = usageOf(pids);
  const result = await work();
  const { cpuMs, residentBytes } = usageOf(pids);
  return { ...result, cpuMs: cpuMs - before.cpuMs, residentBytes };
}
