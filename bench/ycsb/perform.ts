// Carries out one task against a store, and checks every value that it reads.
import { setTimeout as sleep } from 'node:timers/promises';
import { checkValue, keyOf, newValue, zipfian } from './records.js';
import type { Outcome, Task } from './task.js';

const LONGEST_SCAN = 100;

export interface Binding {
  get(key: string): Promise<Buffer | undefined>;
  put(key: string, value: Buffer): Promise<unknown>;
  scan?(from: string, count: number): Promise<(readonly [key: string, value: Buffer])[]>;
}

class Operations {
  /** Every record below this number has been acknowledged. */
  records: number;
  #nextRecord: number;
  readonly #early = new Set<number>();
  readonly #rank: () => number;

  constructor(
    private readonly binding: Binding,
    private readonly task: Task,
  ) {
    this.records = this.#nextRecord = task.records;
    this.#rank = task.mix.pick === 'uniform' ? () => Math.floor(Math.random() * task.records) : zipfian(task.records);
  }

  async next(): Promise<void> {
    const { read = 0, insert = 0, scan = 0, modify = 0, pick } = this.task.mix;
    let draw = Math.random();
    if ((draw -= insert) < 0) return this.#insert();
    const record = pick === 'latest' ? this.records - 1 - this.#rank() : this.#rank();
    const key = keyOf(record);
    if ((draw -= scan) < 0) return this.#scan(key);
    if (draw < read + modify) checkValue(key, await this.binding.get(key));
    if (draw >= read) await this.binding.put(key, newValue(record));
  }

  async #insert(): Promise<void> {
    const record = this.#nextRecord++;
    await this.binding.put(keyOf(record), newValue(record));
    this.#early.add(record);
    while (this.#early.delete(this.records)) this.records++;
  }

  async #scan(from: string): Promise<void> {
    const found = await this.binding.scan?.(from, 1 + Math.floor(Math.random() * LONGEST_SCAN));
    if (found?.[0]?.[0] !== from) throw new Error(`A scan from ${from} did not start there.`);
    for (const [key, value] of found) checkValue(key, value);
  }
}

export async function perform(binding: Binding, task: Task): Promise<Outcome> {
  const operations = new Operations(binding, task);
  const latenciesMs: number[] = [];
  const startMs = performance.now();
  const endMs = startMs + task.seconds * 1000;
  let started = 0;
  let pause: Promise<unknown> | undefined;
  const worker = async () => {
    while (started < task.operations) {
      const dueMs = task.rate > 0 ? startMs + (started * 1000) / task.rate : performance.now();
      if (dueMs >= endMs) return;
      started++;
      while (task.rate > 0 && performance.now() < dueMs) await (pause ??= sleep(1).then(() => (pause = undefined)));
      await operations.next();
      latenciesMs.push(performance.now() - dueMs);
    }
  };
  await Promise.all(Array.from({ length: task.inFlight }, worker));
  const seconds = (performance.now() - startMs) / 1000;
  const sorted = Float64Array.from(latenciesMs).sort();
  const percentileMs = (share: number) => sorted[Math.floor(share * sorted.length)] ?? 0;
  return {
    operations: started,
    seconds,
    p50Ms: percentileMs(0.5),
    p99Ms: percentileMs(0.99),
    records: operations.records,
  };
}
