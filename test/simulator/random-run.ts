// One seed's run: a store of random shape, a random subset of the faults at random times, then the final checks.
import { below, pick, type Random, seededRandom } from '../../runtime/random.js';
import { FAULTS, type Fault, LOSSES, STORIES } from './faults.js';
import { World } from './world.js';

const FAULTY_MS = 9000;
/** Under these the voters might shrink to the one replica whose data is lost. */
const SHRINKING = ['change replication factor', 'replace'];

export interface RunSummary {
  faults: number;
  writes: number;
  reads: number;
  epochs: number;
  /** Equal in runs that did the same. */
  fingerprint: string;
}

function randomWorld(seed: number, random: Random, trace: boolean | undefined) {
  const tiny = random.fraction() < 0.6;
  return new World({
    seed,
    trace,
    spec: { replicationFactor: pick(random, [1, 2, 3, 3, 3, 3, 3, 3, 4, 5]), partitions: 4 },
    // With small files and nothing retained, a replica that was away for a moment needs a copy.
    settings: tiny
      ? {
          logFileBytes: '8 KiB',
          checkpointBytes: '8 KiB',
          cleanerIntervalBytes: '8 KiB',
          retainLogBytes: '0',
          nodeMaxEntries: '4',
        }
      : {},
    limits: tiny ? { windowBytes: 4096, messageBytes: pick(random, [512, 2048]), maxPendingBytes: 8192 } : {},
  });
}

export async function runSeed(seed: number, trace?: boolean): Promise<RunSummary> {
  const random = seededRandom(~seed);
  const world = randomWorld(seed, random, trace);
  const { scheduler, cluster } = world;
  const losesData = cluster.store.spec.replicationFactor >= 3 && random.fraction() < 0.5;
  // A few kinds a run: with all of them at once, the store would be down throughout and nothing would be tested.
  const kinds = Object.entries<Fault>(FAULTS).filter(([name]) => !(losesData && SHRINKING.includes(name)));
  const chosen = Array.from({ length: 2 + below(random, 5) }, () => pick(random, kinds));
  const heals = new Set<() => void>();
  let faults = 0;

  const inject = ([name, fault]: [string, Fault]) => {
    const master = world.master();
    const others = world.nodes.filter(({ pod }) => pod.shard === 0);
    if (others.length === 0) return;
    const victim = master && (name in STORIES || random.fraction() < 0.6) ? master : pick(random, others);
    world.note(`FAULT ${name} (${victim.pod.name})`);
    faults++;
    const end = fault(world, victim);
    if (!end) return;
    const heal = () => {
      if (!heals.delete(heal)) return;
      world.note(`HEAL ${name} (${victim.pod.name})`);
      end();
    };
    heals.add(heal);
    scheduler.after(name in STORIES ? 5000 : pick(random, [300, 2500, 5000]) * (0.5 + random.fraction()), heal);
  };

  // Some runs have faults from the first moment. Those that lose data need voters first.
  if (losesData || random.fraction() < 0.8) await world.settle();
  world.startClients(4, { weak: random.fraction() < 0.3, patienceMs: pick(random, [500, 20_000]), thinkMs: 120 });
  const endMs = scheduler.nowMs + FAULTY_MS;
  if (losesData)
    scheduler.after(random.fraction() * (FAULTY_MS - 1), () => inject(pick(random, Object.entries<Fault>(LOSSES))));
  if (random.fraction() < 0.2) {
    await world.run(500);
    inject(pick(random, Object.entries<Fault>(STORIES)));
    await world.run(3000);
  }
  while (scheduler.nowMs < endMs) {
    await world.run(random.fraction() * pick(random, [30, 1000, 4000]));
    inject(pick(random, chosen));
  }
  await world.run(1000);
  for (const heal of heals) heal();
  await world.verify();

  const { acknowledged: writes, reads } = world.ledger;
  const epochs = cluster.shards.get(0)?.record.epoch ?? 0;
  return { faults, writes, reads, epochs, fingerprint: [scheduler.events, scheduler.nowMs, writes, reads].join() };
}
