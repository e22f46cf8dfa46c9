// One step of the engine-scale benchmark. It reports its figures and goes on writing until it is killed.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { sleep, systemClock } from '../../runtime/clock.js';
import { systemDisk } from '../../storage-node/engine/disk/system-disk.js';
import { openCore } from '../../storage-node/engine/open.js';
import { Settings } from '../../storage-node/engine/settings/settings.js';

export interface Job {
  readonly step: 'load' | 'reopen' | 'overwrite';
  readonly directory: string;
  readonly records: number;
  /** How many times to write every record. */
  readonly rounds: number;
  readonly cacheBytes: number;
  readonly random: boolean;
  readonly blockingReads: boolean;
}

export interface Outcome {
  readonly openMs: number;
  readonly writesPerSecond: number;
  readonly residentBytes: number;
  readonly longestStallMs: number;
  readonly liveBytes: number;
  readonly fileBytes: number;
  readonly peakFileBytes: number;
}

const TREE = 'bench';
const KEY_BYTES = 16;
const VALUE_BYTES = 100;
const RECORDS_PER_COMMIT = 100;
const CHECKED_RECORDS = 1000;
/** Before each crash, a random number of random writes up to this. It spans several checkpoints. */
const MAX_WRITES_BEFORE_CRASH = 300_000;

const job: Job = JSON.parse(process.argv[2] as string);
const startMs = performance.now();
const core = await openCore({
  directory: job.directory,
  disk: systemDisk,
  clock: systemClock,
  settings: new Settings({ cacheBytes: job.cacheBytes, blockingReads: job.blockingReads }),
});
const openMs = performance.now() - startMs;

const key = Buffer.alloc(KEY_BYTES);
const value = Buffer.alloc(VALUE_BYTES, 'v');
const randomRecord = () => Math.floor(Math.random() * job.records);

/** Sets `key` and `value` to those of a record. */
function select(record: number): void {
  key.write(String(record).padStart(KEY_BYTES, '0'), 'latin1');
  value.writeDoubleLE(record);
}

/** A random order of all the records, with no memory: a keyed mixing of bits, repeated until it lands in range. */
function shuffled(): (index: number) => number {
  const bits = Math.max(2, Math.ceil(Math.log2(job.records)));
  const [mask, salt] = [2 ** bits - 1, randomRecord()];
  return (index) => {
    let record = index;
    do {
      for (let round = 0; round < 3; round++) {
        record = Math.imul(record + salt, 0x9e3779b1) & mask;
        record ^= record >>> (bits >> 1);
      }
    } while (record >= job.records);
    return record;
  };
}

let writes = 0;
async function write(count: number, recordAt: (index: number) => number): Promise<void> {
  for (let index = 0; index < count; ) {
    const batch = core.begin();
    for (const end = Math.min(count, index + RECORDS_PER_COMMIT); index < end; index++) {
      select(recordAt(index));
      batch.put(TREE, key, value);
    }
    await core.commit(batch, 'NO_SYNC');
  }
  writes += count;
}

async function check(): Promise<void> {
  if ((await core.count(TREE)) !== job.records) throw new Error('Records are missing.');
  for (let checked = 0; checked < CHECKED_RECORDS; checked++) {
    select(randomRecord());
    if (!(await core.get(TREE, key))?.equals(value)) throw new Error(`The record ${key.toString()} is wrong.`);
  }
}

/** The size of the files once a second has gone by with nothing read or written. The cleaner is asked for nothing. */
async function settledFileBytes(): Promise<number> {
  for (let before = ''; before !== JSON.stringify(core.stats()); await sleep(systemClock, 1000)) {
    before = JSON.stringify(core.stats());
  }
  return core.stats().log.bytes;
}

const stalls = monitorEventLoopDelay({ resolution: 1 });
stalls.enable();
let peakFileBytes = 0;
setInterval(() => (peakFileBytes = Math.max(peakFileBytes, core.stats().log.bytes)), 250);
const writingFromMs = performance.now();
for (let round = 0; round < job.rounds; round++) await write(job.records, job.random ? shuffled() : (index) => index);
await core.sync();
const idleFromMs = performance.now();
const fileBytes = job.step === 'overwrite' ? await settledFileBytes() : 0;
const idleMs = performance.now() - idleFromMs;
await check();
await write(Math.floor(Math.random() * MAX_WRITES_BEFORE_CRASH), randomRecord);

const outcome: Outcome = {
  openMs,
  writesPerSecond: (writes * 1000) / (performance.now() - writingFromMs - idleMs),
  residentBytes: process.resourceUsage().maxRSS * 1024,
  longestStallMs: stalls.max / 1e6,
  liveBytes: job.records * (KEY_BYTES + VALUE_BYTES),
  fileBytes,
  peakFileBytes: Math.max(peakFileBytes, fileBytes),
};
process.send?.(outcome);
process.on('disconnect', () => process.exit(1));
await write(Infinity, randomRecord);
