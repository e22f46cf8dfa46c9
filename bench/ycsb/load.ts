// A driver process and the servers that it loads, measured together.
import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { usageOf, withUsage } from '../report/process-usage.js';
import type { Sample } from '../report/results.js';
import type { LocalStore } from '../stores/local-store.js';
import type { Mix, Outcome, Task } from './task.js';

const DRIVER = fileURLToPath(new URL('driver.js', import.meta.url));
const UNLIMITED = 2 ** 31;

export const IN_FLIGHT = 256;

export class Load {
  records = 0;
  readonly servers: readonly number[];
  readonly #driver: ChildProcessByStdio<Writable, Readable, null>;
  readonly #answers: AsyncIterator<string>;

  constructor([program = '', ...args]: readonly string[], servers: readonly number[]) {
    this.servers = servers;
    this.#driver = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.#answers = createInterface({ input: this.#driver.stdout })[Symbol.asyncIterator]();
  }

  /** The processor time is that of the driver and the servers. The memory is the servers' alone. */
  async run(mix: Mix, limits: Partial<Omit<Task, 'mix' | 'records'>>): Promise<Sample> {
    const defaults = { inFlight: IN_FLIGHT, seconds: UNLIMITED, operations: UNLIMITED, rate: 0 };
    const task: Task = { mix, records: this.records, ...defaults, ...limits };
    const { records, seconds, ...sample } = await withUsage([...this.servers, this.#driver.pid ?? 0], async () => {
      this.#driver.stdin.write(`${JSON.stringify(task)}\n`);
      const { value, done } = await this.#answers.next();
      if (done) throw new Error('The driver stopped.');
      return JSON.parse(value) as Outcome;
    });
    this.records = records;
    return { ...sample, elapsedMs: seconds * 1000, residentBytes: usageOf(this.servers).residentBytes };
  }

  fill(records: number): Promise<Sample> {
    return this.run({ insert: 1 }, { operations: records - this.records });
  }

  stop(): void {
    this.#driver.kill();
  }
}

/** A plain client is pointed at the master, as etcd's is at its leader. */
export async function loadOn(store: LocalStore, way: 'client' | 'unary' | 'http' = 'client'): Promise<Load> {
  const master = (await store.client.status()).shards[0]?.replicas.find(({ role }) => role === 'master');
  const endpoint = { client: store.endpoint, unary: master?.endpoint ?? '', http: store.httpEndpoint }[way];
  const credentials = store.credentials ? [store.credentials] : [];
  return new Load([process.execPath, DRIVER, way, endpoint, ...credentials], await store.pids());
}
