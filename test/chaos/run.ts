// `npm run test:chaos -- [--faults 30] [--seed 1] [--only FAULT]`: real faults against real processes, under load.
// Afterwards the history must be linearizable, no node may have exited by itself, and the replicas must be identical.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { systemClock } from '../../runtime/clock.js';
import { pick, seededRandom } from '../../runtime/random.js';
import { systemDisk } from '../../storage-node/engine/disk/system-disk.js';
import { loadSettings, openCore } from '../../storage-node/engine/open.js';
import { type CommandFailed, run } from '../support/command.js';
import { FAULTS, type Fault, STORIES } from './faults.js';
import { labTool } from './go-tools.js';
import { enterLab } from './lab.js';
import { type LabNode, LabStore } from './lab-store.js';
import { Workload } from './workload.js';

const { values } = parseArgs({
  options: {
    faults: { type: 'string', default: '30' },
    seed: { type: 'string', default: '1' },
    only: { type: 'string' },
  },
});
const kinds = Object.entries<Fault>({ ...FAULTS, ...STORIES }).filter(([name]) => (values.only ?? name) === name);
if (kinds.length === 0 || !(Number(values.faults) > 0)) throw new Error('Give a known fault, and a count above 0.');

const porcupine = await labTool('test/chaos/porcupine');
const lab = await enterLab();
const random = seededRandom(Number(values.seed));
// Small files, and little kept for absent replicas, so that the cleaner runs and some catch up by copy.
const engine = { logFileBytes: '256 KiB', checkpointBytes: '256 KiB', retainLogBytes: '256 KiB' };
const store = new LabStore(lab, { replicationFactor: 3, engine, streams: { retention: '0s' } });
await store.settle();
const workload = new Workload(
  store.nodes.map(({ endpoint }) => endpoint),
  seededRandom(~Number(values.seed)),
);

let injected = 0;
async function inject([name, fault]: [string, Fault], victim: LabNode) {
  console.log(`Fault ${++injected}: ${name}, ${victim.pod.name}${victim === store.master ? ' (master)' : ''}`);
  return fault({ store, victim, workload, random });
}

/** Each round has one story, or up to two faults that overlap on different machines. */
async function round(kind: [string, Fault]) {
  const isStory = kind[0] in STORIES;
  if (isStory) await store.settle();
  await workload.progress(20);
  const victim = (isStory || random.fraction() < 0.7) && store.master ? store.master : pick(random, store.nodes);
  const heals = [await inject(kind, victim)];
  const alone = (name: string) => name in STORIES || name === 'power loss everywhere';
  const seconds = kinds.filter(([name]) => !alone(name) && !alone(kind[0]));
  await sleep(random.fraction() * (alone(kind[0]) ? 200 : 2500));
  if (seconds.length > 0 && injected < Number(values.faults) && random.fraction() < 0.7) {
    heals.push(
      await inject(
        pick(random, seconds),
        pick(
          random,
          store.nodes.filter((node) => node !== victim),
        ),
      ),
    );
    await sleep(random.fraction() * 2000);
  }
  for (const heal of heals) await heal();
}

async function digestOf({ directory }: LabNode) {
  const data = join(directory, 'data');
  const settings = await loadSettings(systemDisk, data, { readOnly: true });
  const core = await openCore({ directory: data, disk: systemDisk, clock: systemClock, settings });
  const hash = createHash('sha256');
  let records = 0;
  for (const tree of core.treeNames().sort()) {
    for (let from: Buffer | undefined = Buffer.alloc(0); from; ) {
      const page = await core.range(tree, {
        from,
        fromExclusive: from.length > 0,
        maxRecords: 10_000,
        maxBytes: 2 ** 24,
      });
      for (const { key, value } of page.records)
        hash.update(`${tree},${key.length},${value.length}`).update(key).update(value);
      records += page.records.length;
      from = page.more ? page.records.at(-1)?.key : undefined;
    }
  }
  await core.close();
  return `${records} records, SHA-256 ${hash.digest('hex').slice(0, 16)}`;
}

const results: [passed: boolean, finding: string][] = [];
// Every kind gets its turn before any gets a second.
for (let turn = Number(values.seed); injected < Number(values.faults); turn++) await round(kinds[turn % kinds.length]);
await store.settle();
await workload.progress(20);
const history = await workload.finish();
console.log(`Checking ${history.length} operations...`);
results.push(
  await run([porcupine], { input: history.map((operation) => JSON.stringify(operation)).join('\n') }).then(
    (stdout) => [true, `Porcupine: ${stdout.trim()}`],
    (error: CommandFailed) => [false, `Porcupine: ${error.stdout.trim()}${error.stderr.trim()}`],
  ),
);
results.push([store.surprises.length === 0, store.surprises.join('; ') || 'No node exited by itself']);
console.log('Comparing the replicas...');
await store.waitForReplicas();
await store.stop();
const digests = new Set(await Promise.all(store.nodes.map(digestOf)));
results.push([
  digests.size === 1,
  `The replicas ${digests.size === 1 ? 'are identical' : 'differ'}: ${[...digests].join('; ')}`,
]);

const failed = results.filter(([passed]) => !passed).length;
for (const { machine } of failed > 0 ? store.nodes : []) {
  console.error(readFileSync(machine.logFile, 'utf8').split('\n').slice(-30).join('\n'));
}
console.log(`${injected} faults, ${store.record?.epoch} epochs, ${workload.acknowledged} writes acknowledged`);
for (const [passed, finding] of results) console.log(`${passed ? 'ok' : 'FAILED'}: ${finding}`);
console.log(`${results.length - failed} passed, ${failed} failed`);
process.exit(failed > 0 ? 1 : 0);
