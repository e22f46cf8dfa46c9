// One step of the engine-scale benchmark. It reports its figures and goes on writing until it is killed.
import { sleep, systemClock } from '../../runtime/clock.js';
import { systemDisk } from '../../storage-node/engine/disk/system-disk.js';
import { openCore } from '../../storage-node/engine/open.js';
import { Settings } from '../../storage-node/engine/settings/settings.js';
import { type KeyOrder, orderOf } from './key-order.js';
import { type Stalls, watchStalls } from './stalls.js';

export interface Job {
  readonly step: 'load' | 'reopen' | 'overwrite';
  readonly directory: string;
  readonly records: number;
  /** How many times to write every record. */
  readonly rounds: number;
  readonly cacheBytes: number;
  readonly logFileBytes: number;
  readonly order: KeyOrder;
  readonly blockingReads: boolean;
}

export interface Outcome {
  readonly openMs: number;
  readonly openCpuMs: number;
  /** What the rounds took. */
  readonly writingMs: number;
  readonly cpuMs: number;
  readonly residentBytes: number;
  readonly stalls: Stalls;
  /** Of keys and values. */
  readonly liveBytes: number;
  /** Once the cleaner is idle, and at any time. */
  readonly fileBytes: number;
  readonly peakFileBytes: number;
}

const TREE = 'bench';
const KEY_BYTES = 16;
const VALUE_BYTES = 100;
const RECORDS_PER_COMMIT = 100;
const CHECKED_RECORDS = 1000;
const ZERO = '0'.charCodeAt(0);
/** Before each crash, a random number of uniformly random writes up to this. It spans several checkpoints. */
const MAX_WRITES_BEFORE_CRASH = 200_000;

function cpuMsSince(before: NodeJS.CpuUsage): number {
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

const job: Job = JSON.parse(process.argv[2] as string);
const { directory, cacheBytes, logFileBytes, blockingReads } = job;
const [startMs, cpuAtStart] = [performance.now(), process.cpuUsage()];
const settings = new Settings({ cacheBytes, logFileBytes, blockingReads });
const core = await openCore({ directory, disk: systemDisk, clock: systemClock, settings });
const [openMs, openCpuMs] = [performance.now() - startMs, cpuMsSince(cpuAtStart)];

const key = Buffer.alloc(KEY_BYTES);
const value = Buffer.alloc(VALUE_BYTES, 'v');
const randomRecord = () => Math.floor(Math.random() * job.records);

/** Sets `key` and `value` to those of a record. The value tells which round wrote it. */
function select(record: number, round: number): void {
  for (let at = KEY_BYTES - 1, rest = record; at >= 0; at--, rest = (rest / 10) | 0) key[at] = ZERO + (rest % 10);
  value.writeUInt32LE(record, 0);
  value.writeUInt32LE(round, 4);
}

async function write(count: number, round: number, recordAt: (index: number) => number): Promise<void> {
  for (let index = 0; index < count; ) {
    const batch = core.begin();
    for (const end = Math.min(count, index + RECORDS_PER_COMMIT); index < end; index++) {
      select(recordAt(index), round);
      batch.put(TREE, key, value);
    }
    await core.commit(batch, 'NO_SYNC');
  }
}

async function check(round: number): Promise<void> {
  if ((await core.count(TREE)) !== job.records) throw new Error('Records are missing.');
  for (let checked = 0; checked < CHECKED_RECORDS; checked++) {
    select(randomRecord(), round);
    if (!(await core.get(TREE, key))?.equals(value)) throw new Error(`The record ${key.toString()} is wrong.`);
    await sleep(systemClock, 0);
  }
}

/** The size of the files once a second has gone by with nothing read or written. The cleaner is asked for nothing. */
async function settledFileBytes(): Promise<number> {
  for (let before = ''; before !== JSON.stringify(core.stats()); await sleep(systemClock, 1000)) {
    before = JSON.stringify(core.stats());
  }
  return core.stats().log.bytes;
}

const stalls = watchStalls();
let peakFileBytes = 0;
setInterval(() => (peakFileBytes = Math.max(peakFileBytes, core.stats().log.bytes)), 50);
const lastRound = job.step === 'overwrite' ? job.rounds : 0;
const [writingFromMs, cpuBefore] = [performance.now(), process.cpuUsage()];
for (let round = lastRound - job.rounds + 1; round <= lastRound; round++) {
  await write(job.records, round, orderOf(job.order, job.records));
}
await core.sync();
const [writingMs, cpuMs] = [performance.now() - writingFromMs, cpuMsSince(cpuBefore)];
const fileBytes = job.step === 'overwrite' ? await settledFileBytes() : 0;
await check(lastRound);
await write(Math.ceil(Math.random() * MAX_WRITES_BEFORE_CRASH), lastRound, randomRecord);

const outcome: Outcome = {
  openMs,
  openCpuMs,
  writingMs,
  cpuMs,
  residentBytes: process.resourceUsage().maxRSS * 1024,
  stalls,
  liveBytes: job.records * (KEY_BYTES + VALUE_BYTES),
  fileBytes,
  peakFileBytes,
};
process.send?.(outcome);
process.on('disconnect', () => process.exit(1));
await write(Infinity, lastRound, randomRecord);
