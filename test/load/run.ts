// `npm run test:load`: three nodes of 512 MiB each take heavy use, and then input past each limit.
import { spawn } from 'node:child_process';
import { loadavg } from 'node:os';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { seededRandom } from '../../runtime/random.js';
import { CAP_MIB, CappedStore } from './capped-store.js';
import { documentedLimits } from './documented-limits.js';
import { GrpcDoor, HttpDoor } from './doors.js';
import { HEAVY_USE, prepare } from './heavy-use.js';
import { PROBES, type Probe, prepareProbes } from './probes.js';

const { values } = parseArgs({
  options: {
    seconds: { type: 'string', default: '600' },
    seed: { type: 'string', default: String(Date.now() % 1_000_000) },
    'sort-mib': { type: 'string', default: String(10 * CAP_MIB) },
    /** Runs only the kinds of use and the limits whose names match. */
    only: { type: 'string', default: '' },
    part: { type: 'string', multiple: true, default: ['use', 'limits'] },
  },
});
const REFUSED_WITHIN_MS = 5000;
const NAMES_ITS_LIMIT = /memory budget( for replies)? of \d+ MiB|the limit is \d+|memory budget was in use/;
const chosen = <T>(all: Record<string, T>) =>
  Object.entries(all).filter(([name]) => new RegExp(values.only).test(name));
const problems = new Set<string>();

/** Runs `part` on a store of its own, with small requests all along. */
async function onCappedStore(part: (store: CappedStore) => Promise<void>): Promise<void> {
  const store = new CappedStore();
  const problemsBefore = problems.size;
  let isSound = false;
  try {
    await store.open();
    const program = fileURLToPath(new URL('small-requests.ts', import.meta.url));
    const small = spawn(process.execPath, [...process.execArgv, program, store.endpoint], {
      stdio: ['pipe', 'pipe', 2],
    });
    const report = json(small.stdout);
    await part(store).finally(() => small.stdin.end());
    const { answered, slowestMs, failures } = await report;
    console.log(`Small requests: ${answered} answered, ${failures.length} failed, the slowest in ${slowestMs} ms.`);
    console.log(
      `Peak memory of the nodes: ${store.peaksMib().join(', ')} MiB. Load average: ${loadavg()[0].toFixed(1)}.`,
    );
    if (answered === 0) problems.add('No small request was answered.');
    for (const failure of failures) problems.add(`A small request failed: ${failure}`);
    for (const harm of await store.harm()) problems.add(harm);
    isSound = problems.size === problemsBefore;
  } finally {
    await store.close(!isSound);
    if (!isSound) console.log(`The store's data and logs are in ${store.directory}.`);
  }
}

async function heavyUse(store: CappedStore): Promise<void> {
  const sortMib = 4 * Math.ceil(Number(values['sort-mib']) / 4);
  await prepare(store.client, sortMib);
  const endMs = performance.now() + 1000 * Number(values.seconds);
  const repeat = async ([name, use], position: number) => {
    let [succeeded, refused] = [0, 0];
    const tolerate = (request) =>
      request.catch(({ message }) => {
        refused++;
        if (!NAMES_ITS_LIMIT.test(message)) problems.add(`${name}: ${message}`);
      });
    const random = seededRandom(100 * Number(values.seed) + position);
    const scene = { store, client: store.connect(), random, sortMib, tolerate };
    do {
      await sleep(2000 * random.fraction());
      succeeded += await use(scene);
    } while (performance.now() < endMs);
    // In a short run, a kind may have met nothing but a full node. It must get through when the others have ended.
    return async () => {
      succeeded ||= await use(scene);
      console.log(`  ${name}: ${succeeded} succeeded, ${refused} refused`);
      if (succeeded === 0) problems.add(`${name}: none succeeded.`);
    };
  };
  for (const finish of await Promise.all(chosen(HEAVY_USE).map(repeat))) await finish();
}

async function pastEachLimit(store: CappedStore): Promise<void> {
  for (const limit of documentedLimits()) if (!PROBES[limit]) problems.add(`There is no probe of "${limit}".`);
  await prepareProbes(store);
  for (const [limit, probes] of chosen(PROBES)) {
    const tookMs = [];
    for (const probe of probes) {
      const own = probe.ownStore && new CappedStore(probe.ownStore.shards, probe.ownStore.replicas);
      try {
        await own?.open();
        tookMs.push(...(await tryProbe(limit, probe, own ?? store)));
      } finally {
        await own?.close(false);
      }
    }
    console.log(`  ${limit}: ${tookMs.join(', ')} ms`);
  }
}

/** Gives how long each refusal took. */
async function tryProbe(limit: string, { says, only, before, past, after }: Probe, store: CappedStore) {
  const grpc = new GrpcDoor(store.endpoint);
  const tookMs = [];
  await before?.(store, grpc);
  for (const door of [grpc, new HttpDoor(store.httpEndpoint)].filter(({ name }) => (only ?? name) === name)) {
    const startMs = performance.now();
    const answer = await past(door, store).then(
      () => 'It was accepted.',
      ({ message }) => message,
    );
    tookMs.push(Math.round(performance.now() - startMs));
    if (!says.test(answer)) problems.add(`${limit}, by ${door.name}: ${answer.slice(0, 300)}`);
    if (tookMs.at(-1) > REFUSED_WITHIN_MS) problems.add(`${limit}, by ${door.name}: it took ${tookMs.at(-1)} ms.`);
  }
  await after?.(store);
  grpc.client.close();
  return tookMs;
}

const PARTS = { use: heavyUse, limits: pastEachLimit };
console.log(`Seed ${values.seed}.`);
for (const part of values.part) {
  if (!Object.hasOwn(PARTS, part)) throw new Error(`There is no part ${part}. Choose use or limits.`);
  await onCappedStore(PARTS[part]);
}
for (const problem of problems) console.log(`FAILED ${problem}`);
process.exit(problems.size === 0 ? 0 : 1);
