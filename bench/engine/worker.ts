// Runs one engine for the benchmark. It reads a command a line, and answers each with a line: the operations done, and
// in milliseconds the time taken, p50 and p99. bench/peers/je/Worker.java does the same in Java.
import { createInterface } from 'node:readline';
import { Latencies } from '../report/latencies.js';
import { checkValue, KEY_BYTES, keyOf, mix, valueOf } from './records.js';
import type { OpenSubject, Subject } from './subject.js';

const PUTS_AT_ONCE = 1000;
const SCAN_RECORDS = 100;
/** Reading the clock costs a good part of what a get does, so only one in this many is timed. */
const GETS_PER_TIMING = 16;
/** A timed read checks one byte in this many. The `check` command, which is not timed, checks them all. */
const TIMED_CHECK_STEP = 33;
const MAX_CHECKED_RECORDS = 50_000;

const { open }: { open: OpenSubject } = await import(process.argv[2] as string);
let subject: Subject;
let latencies = new Latencies();
let draws = 0;
const scratchKey = Buffer.alloc(KEY_BYTES);
const anyKey = (records: number) => keyOf((mix(++draws) >>> 0) % records, scratchKey);

/** Repeats a step, timing each, until it returns false or the time is up. */
async function repeat(maxMs: number, step: () => Promise<boolean>): Promise<void> {
  for (let nowMs = performance.now(), endMs = nowMs + maxMs, more = true; more && nowMs < endMs; ) {
    const startMs = nowMs;
    more = await step();
    nowMs = performance.now();
    latencies.record(nowMs - startMs);
  }
}

/** Each resolves to the number of operations that it did. */
const commands: Record<string, (...numbers: number[]) => Promise<number>> = {
  async put(from, to, maxMs) {
    let next = from;
    await repeat(maxMs, async () => {
      const records = [];
      for (const end = Math.min(to, next + PUTS_AT_ONCE); next < end; next++) {
        const key = keyOf(next);
        records.push({ key, value: valueOf(key) });
      }
      await subject.putMany(records);
      return next < to;
    });
    return next - from;
  },

  async commit(writers, maxMs) {
    let next = 0;
    const write = async () => {
      const key = keyOf(next++);
      await subject.put(key, valueOf(key));
      return true;
    };
    await Promise.all(Array.from({ length: writers }, () => repeat(maxMs, write)));
    return next;
  },

  async get(records, maxMs) {
    const endMs = performance.now() + maxMs;
    for (let gets = 0; ; gets++) {
      const key = anyKey(records);
      const startMs = gets % GETS_PER_TIMING === 0 ? performance.now() : 0;
      if (startMs > endMs) return gets;
      const found = subject.get(key);
      checkValue(key, found instanceof Promise ? await found : found, TIMED_CHECK_STEP);
      if (startMs > 0) latencies.record(performance.now() - startMs);
    }
  },

  async scan(records, maxMs) {
    let seen = 0;
    const visit = (key: Uint8Array, value: Uint8Array) => {
      checkValue(key, value, TIMED_CHECK_STEP);
      seen++;
    };
    await repeat(maxMs, async () => {
      await subject.scan(anyKey(records), SCAN_RECORDS, visit);
      return true;
    });
    return seen;
  },

  async settle() {
    await subject.settle();
    let seen = 0;
    for (let before = -1, from = Buffer.of(0); seen > before; ) {
      before = seen;
      let last: Uint8Array = from;
      await subject.scan(from, PUTS_AT_ONCE, (key, value) => {
        checkValue(key, value, 1);
        last = key;
        seen++;
      });
      from = Buffer.concat([last, Buffer.of(0)]);
    }
    return seen;
  },

  async check(from, to) {
    for (let record = to - 1; record >= from; record -= Math.ceil((to - from) / MAX_CHECKED_RECORDS)) {
      checkValue(keyOf(record, scratchKey), await subject.get(scratchKey), 1);
    }
    return 0;
  },

  close: () => subject.close().then(() => 0),
};

async function obey([name = '', ...words]: string[]): Promise<number> {
  const command = commands[name];
  if (command) return command(...words.map(Number));
  if (name !== 'open') throw new Error(`There is no command ${name}.`);
  subject = await open({ cacheBytes: Number(words[0]), synced: words[1] === 'true', directory: words[2] as string });
  return 0;
}

for await (const line of createInterface({ input: process.stdin })) {
  latencies = new Latencies();
  const startMs = performance.now();
  const operations = await obey(line.split('\t'));
  const elapsedMs = performance.now() - startMs;
  const { p50Ms, p99Ms } = latencies.percentiles;
  console.log([operations, elapsedMs, p50Ms, p99Ms].join('\t'));
}
